"""What a column's header says it holds, by its words and its unit."""

import re
from typing import NamedTuple

from protemu.traces.spelling.units import UNITS, MeasureUnit, fold, parse_unit

PINS = ("sense", "vm", "vmc", "vmd", "chi")
LEVELS = ("charger", "load", "ctl", "ctlc", "ctld", "psi", "thc_dx", "open_wire", "co", "do")
VOLTAGE_ROLES = ("cells", "taps", "highest", "lowest", "pack")
CURRENT_ROLES = ("current", "charge_current", "discharge_current")
# For each role, what goes unseen without it.
SUBJECTS: dict[str | None, str] = {"temp": "temperature", "ntc": "temperature"}
SUBJECTS |= dict.fromkeys((*VOLTAGE_ROLES, "channel"), "cells")
SUBJECTS |= dict.fromkeys((*CURRENT_ROLES, "sense"), "current")


class Meaning(NamedTuple):
    """A header's role. Of two with the same role, the lower `rank` is the likelier."""

    role: str | None
    unit: MeasureUnit | None = None
    number: tuple[int, ...] = ()
    rank: int = 0
    family: str = ""
    odd_unit: str = ""  # what stands where a unit would, and is none that we know

    @property
    def is_vague(self) -> bool:
        """Whether it has a word that we do not know, and none that says battery."""
        words = {word for word in self.family.split() if len(word) > 1}
        return bool(words - _SYNONYMS.keys()) and not words & _OWNERS

    @property
    def is_foreign(self) -> bool:
        """Whether it names something other than the battery, such as a motor or a supply."""
        return "foreign" in self.family.split()


_SYNONYMS = {
    "time": "timestamp datetime zeit uhrzeit zeitstempel laufzeit testzeit temps heure tiempo "
    "hora elapsed uptime runtime epoch unix unixtime utc clock ts rtc testtime 时间 時間 时刻",
    "date": "datum fecha 日期",
    "cell": "cells zelle zellen cellule celda cel 单体 电芯 單體 单节 串",
    "volt": "voltage voltages volts vol spannung tension tensione voltaje potential ewe 电压 電壓",
    "current": "curr cur strom courant corriente corrente amperage 电流 電流",
    "temp": "temperature temperatures temps temperatur temperatura tmp thermistor therm "
    "thermocouple 温度 溫度",
    "pack": "total tot sum stack module system gesamt terminal 总 總",
    "battery": "batt bat batterie akku 电池 電池",
    "max": "maximum highest high hi höchste maximale 最高 最大",
    "min": "minimum lowest low lo niedrigste minimale 最低 最小",
    "mean": "avg average filtered mittel 平均",
    "charge": "chg charging chrg lade laden 充电",
    "discharge": "dsg dchg dis dischg disch discharging entlade entladen 放电",
    "fet": "mos mosfet gate switch relay 开关",
    "state": "status mode md zustand 状态",
    "step": "schritt cycle phase 工步",
    "index": "number num no nr id idx pos position count cnt 编号 序号 位置 号",
    "aside": "ambient amb env environment board pcb bms cpu mcu chip internal chamber heatsink "
    "umgebung 环境",
    "foreign": "aux starter input supply solar pv panel motor servo fan grid mains ac usb vcc rail",
    "not": "limit lim set setpoint target threshold delta diff difference deviation drift "
    "balance balancing balancer bal resistance res ir capacity energy power soc soh alarm "
    "warning error fault flag protection ref offset range gps remaining left go empty open ocv "
    "cutoff nominal rated request requested over under ovp uvp interval zone dv dt since "
    "mid midpoint grenze differenz widerstand 压差 差 均衡 内阻 容量 保护 告警 剩余 设置",
}
_WORDS = {word: key for key, words in _SYNONYMS.items() for word in (key, *words.split())}
_CHINESE = sorted((word for word in _WORDS if word[0] >= "\u2e80"), key=len, reverse=True)
_TOKEN = re.compile("|".join(_CHINESE) + r"|[a-zß-ÿ]+|[0-9]{1,6}|[%ω]")
# Pieces of words that are written without a gap: vcell, ibat, zellspannung, cellvolt.
_PIECES = {"v": "volt", "u": "volt", "e": "volt", "i": "current", "t": "temp"}
# All that a header such as V1 or M1_C3 may say, besides its number.
_CELL_LETTERS = {"v", "u", "c", "b", "z", "m", "vc", "cv", "volt", "battery", "aside", "foreign"}
_OWNERS = {"battery", "pack", "cell"}
_VOLTS = {"volt", "v", "u"}
_CHANNELS = {"ch", "chan", "channel", "kanal", "ai", "ain", "adc"}
# Words that stand in brackets without being a unit.
_REMARKS = "top bottom measured actual calc calculated inst rms dc local out in net main"
_ODD_UNIT = re.compile(
    r"[(\[/]\s*((?:[^\W\d_]|[?�])[^\d()\[\]]{0,15})(?:[)\]]|$)|[_ ]([cdnp?�]A|raw|counts)$"
)
# A factor with no unit after it. Loggers differ on whether it has been applied, or is to be.
_FACTOR = re.compile(r"(?:[*×]|(?<![A-Za-z])[xX]|(?<=[a-z])X) ?(?:10+|0\.0*1)(?![0-9]| ?[\w°])")
_LOST_LETTER = r"[?�][AVs]\W*$"  # the µ of µA, after a change of encoding
_JOINERS = {"zell": "cell", "sense": "sense", "inst": "inst", "prog": "prog", "s": "s"}


def describe(header: str, unit_row: str = "") -> Meaning:
    """Find a header's role, unit and number: `Cell Voltage A3 [mV]` is cell 3 in millivolts."""
    words, unit = _words_and_unit(header[:200])
    stated = _stated_unit(unit_row)
    unit = stated or unit
    number = tuple(int(word) for word in words if word.isdigit())
    words = [word for word in words if not word.isdigit()]
    role, rank = _role(words, unit, bool(number))
    if not words and unit and unit.symbol in ("ns", "days"):
        role = None  # on its own, "Ns" counts a cycler's steps and "Day" is part of a date
    odd_unit = "" if stated else _odd_unit(f"({re.sub(r'[][()0-9.*]', '', unit_row).strip()[:16]})")
    odd_unit = unit_row if odd_unit else "" if unit else _odd_unit(header[:200])
    if factor := _FACTOR.search(header[:200]):
        odd_unit = factor[0]
    return Meaning(role, unit, number, rank, " ".join(words), odd_unit)


def _odd_unit(header: str) -> str:
    match = _ODD_UNIT.search(header)
    if not match or re.match(r"[IV]\([RL]", header):  # a simulator's I(Rs)
        return ""
    text = match[1] or match[2]
    words = {word for token in _TOKEN.findall(fold(text)) for word in _split(token)}
    is_remark = words & {*_SYNONYMS, *PINS, *LEVELS, *_REMARKS.split()} or fold(text) == "n/a"
    return "" if is_remark else text


def _words_and_unit(header: str) -> tuple[list[str], MeasureUnit | None]:
    unit = None
    for match in re.finditer(r"[(\[（]([^()\[\]（）]*)[)\]）]|/([^/]*)$", header):
        if unit := _stated_unit(match[1] or match[2] or ""):
            header = f"{header[: match.start()]} {header[match.end() :]}"
            break
    header = re.sub(r"(?<![A-Za-z])(m|u)([VA])(?![a-z])", lambda m: m[0].lower(), header)
    if "." in header:  # a record's `status.voltage` is no state
        header = re.sub(r"(?i)(?:status|state|^(?:binary_)?sensor)\.(?=\w)", " ", header)
    header = re.sub(r"^(ms|us)_([a-z]+)$", r"\2_\1", header)  # a unit that leads
    header = re.sub(r"(?i)^ts(?=[ _]?[0-9])", "temp", header)  # a monitor's thermistor pins
    header = re.sub(r"(?i)^i\s*\(", "current (", header)  # a simulator's I(R1)
    header = re.sub(r"(?i)^x[-_ ](value|axis)", "time", header)
    header = re.sub(r"(?i)^(ch|channel|kanal)[ _][a-h]\b", "ch", header)  # its A is no ampere
    tokens = _TOKEN.findall(fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header)))
    if unit is None and tokens and not re.search(_LOST_LETTER, header):
        if tokens[-1] in UNITS and (len(tokens) > 1 or len(tokens[0]) > 1):
            is_fault = header.endswith("OC")  # overcurrent or open circuit, where oC is °C
            if not is_fault and (tokens[-1] != "min" or _WORDS.get(tokens[0]) == "time"):
                unit = UNITS[tokens.pop()]
        elif len(tokens) > 1 and tokens[-1].isdigit() and tokens[-2] in ("mv", "ma", "amps"):
            unit = UNITS[tokens.pop(-2)]
    return [word for token in tokens for word in _split(token)], unit


def _stated_unit(text: str) -> MeasureUnit | None:
    """A unit, perhaps with a remark after it: `mA rms`."""
    first = parse_unit(re.split(r"[ ,_]", text.strip())[0])
    return parse_unit(text) or (first if first and first.kind in ("voltage", "current") else None)


def _split(token: str) -> list[str]:
    if token in _WORDS or token in PINS or token in LEVELS:
        return [_WORDS.get(token, token)]
    known = _WORDS | _JOINERS
    for cut in range(1, min(len(token), 12)):
        left, right = token[:cut], token[cut:]
        if left in _PIECES and right in known and len(right) > 2:
            return [_PIECES[left], known[right]]
        if left in known and len(left) > 2 and (right in known or right == "v"):
            return [known[left], known.get(right, "volt")]
    return [token]


def _role(words: list[str], unit: MeasureUnit | None, numbered: bool) -> tuple[str | None, int]:
    said = set(words)
    kind = unit.kind if unit else None
    if words == ["not", "wire"]:
        return "open_wire", 0
    exact = "_".join(word for word in words if word not in _VOLTS)
    if not numbered and exact in (*PINS, *LEVELS):
        # "Charger voltage" and "Load (A)" are measurements, not the plain trace's flags.
        measured = kind is not None or bool(said & _VOLTS)
        if not measured or (exact in (*PINS, "co", "do") and kind in (None, "voltage")):
            return exact, 0
    if said & {"not", "index"} or kind == "other":
        return None, 0
    if "ntc" in said and kind == "resistance":
        return "ntc", 0
    if kind == "temperature" and said == {"current"}:
        return "current", 3  # a C-rate, which needs the user's word
    if kind in ("temperature", "current") and "volt" in said and not said & {"temp", "current"}:
        return None, 0  # the letter names a phase or a pack
    aside = 4 * ("aside" in said) + 8 * ("foreign" in said)
    is_probe = numbered and said - _OWNERS == {"t"}
    if said & {"temp", "ntc"} or is_probe or kind == "temperature":
        if kind not in (None, "temperature") or "state" in said:
            return None, 0
        if said & {"max", "min"} and said & {"sensor", "probe"} and kind is None:
            return None, 0  # which sensor it is, not what it reads
        return "temp", (aside or 4 * ("fet" in said)) + bool(said & {"min", "mean"})
    if said & {"time", "date"} or (said <= {"t", "test", "pack"} and kind == "time"):
        if kind not in (None, "time") or said & {"charge", "discharge"}:
            return None, 0
        return "time", 4 * bool(said & {"step", "start", "end"})
    if said == {"t"} and kind is None:
        return "time", 1
    if "fet" in said and len(said & {"charge", "discharge"}) == 1 and kind in (None, "voltage"):
        return ("co" if "charge" in said else "do"), 1
    if words in (["cout"], ["dout"]):
        return words[0][:2], 1
    if "state" in said or words == ["step", "type"]:
        return "direction", len(said - _SYNONYMS.keys())
    if kind == "current" or (kind is None and ("current" in said or said - _OWNERS == {"i"})):
        if said & {"max", "min", "step", "hours", "hr"}:
            return None, 0
        way = said & {"charge", "discharge"}
        rank = 2 * ("mean" in said) + aside + bool(said & {"load", "charger"})
        rank += numbered or bool(said - _SYNONYMS.keys() - {"i"})
        return (f"{way.pop()}_current" if len(way) == 1 else "current"), rank
    if kind in (None, "voltage"):
        return _voltage_role(said, kind == "voltage", numbered)
    return None, 0


def _voltage_role(said: set[str], in_volts: bool, numbered: bool) -> tuple[str | None, int]:
    unknown = len(said - _SYNONYMS.keys())
    is_voltage = in_volts or bool(said & _VOLTS)
    if said & {"max", "min"} and (is_voltage or "cell" in said):
        if numbered or said & {"pack", "charge", "discharge", "foreign"}:
            return None, 0
        rank = ("cell" not in said) + 2 * (not is_voltage)
        return ("highest" if "max" in said else "lowest"), rank
    if numbered and "mean" not in said:
        if "tap" in said:
            return "taps", 0
        if "cell" in said:
            return "cells", 0 if is_voltage else 1 + unknown
        if said & _CHANNELS:
            return "channel", 0
        if (said - {"m"} and said <= _CELL_LETTERS) or (not said and in_volts):
            return "cells", 3
    if said & {"charge", "discharge", "charger", "load"}:
        return None, 0
    if said & {"ch", "channel"}:
        return "channel", 0
    if is_voltage and (said & {"volt", "pack", "battery", "cell"} or said <= {"v", "u"}):
        aside = 4 * ("aside" in said) + 8 * ("foreign" in said)
        return "pack", unknown + 2 * ("mean" in said) + aside + numbered
    if said and said <= _OWNERS:
        return "pack", 3
    return None, 0
