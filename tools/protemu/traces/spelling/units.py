"""The units that logs use, and their size in seconds, volts, amperes, degrees and ohms."""

import re
import unicodedata
from typing import NamedTuple


class MeasureUnit(NamedTuple):
    """A reading times `scale`, plus `offset`, is in the base unit of `kind`."""

    kind: str
    symbol: str
    scale: float = 1.0
    offset: float = 0.0
    wrap: float = 0.0  # stored unsigned: a reading over half of this is negative

    def signed(self, reading: float) -> float:
        return reading - self.wrap if 0 < self.wrap <= 2 * reading else reading


_SPELLINGS = {
    MeasureUnit("time", "s"): "s sec secs second seconds sek sekunden 秒",
    MeasureUnit("time", "ms", 1e-3): "ms msec millis millisecond milliseconds 毫秒",
    MeasureUnit("time", "µs", 1e-6): "us usec micros microsecond microseconds",
    MeasureUnit("time", "ns", 1e-9): "ns nanosecond nanoseconds",
    MeasureUnit("time", "min", 60): "min mins minute minutes minuten 分钟",
    MeasureUnit("time", "h", 3600): "h hr hrs hour hours std stunden 小时",
    MeasureUnit("time", "days", 86400): "d day days",
    MeasureUnit("voltage", "V"): "v volt volts vdc 伏",
    MeasureUnit("voltage", "mV", 1e-3): "mv millivolt millivolts 毫伏",
    MeasureUnit("voltage", "µV", 1e-6): "uv microvolt microvolts",
    MeasureUnit("voltage", "kV", 1e3): "kv kilovolt kilovolts",
    MeasureUnit("current", "kA", 1e3): "ka kiloamp kiloamps kiloampere",
    MeasureUnit("current", "A"): "a amp amps ampere amperes 安",
    MeasureUnit("current", "mA", 1e-3): "ma milliamp milliamps milliampere 毫安",
    MeasureUnit("current", "µA", 1e-6): "ua microamp microamps microampere",
    MeasureUnit("temperature", "°C"): "c degc celsius centigrade oc gradc 度",
    MeasureUnit("temperature", "°F", 5 / 9, -160 / 9): "f degf fahrenheit",
    MeasureUnit("temperature", "K", 1, -273.15): "k kelvin",
    MeasureUnit("resistance", "Ω"): "ohm ohms ω",
    MeasureUnit("resistance", "kΩ", 1e3): "kohm kohms kω",
    MeasureUnit("other", "other"): "% ah mah wh mwh kwh w mw kw mohm mω hz pct percent rpm",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
BASE_UNITS = {unit.kind: unit for unit in _SPELLINGS if (unit.scale, unit.offset) == (1, 0)}


def fold(text: str) -> str:
    """Lower case, with one spelling for full-width letters, micro signs and degree signs."""
    text = text.replace("Â", "").replace("º", "°").replace("â„ƒ", "°C")
    return unicodedata.normalize("NFKC", text).lower().replace("μ", "u")


def parse_unit(text: str) -> MeasureUnit | None:
    """Read `mV`, `[°C]` or a multiple such as `10mA`. A lost ° is harmless; a lost µ is not."""
    bare = re.sub(r"[\s()\[\]°]|[�?]+(?=[cf])|^in ", "", fold(text))
    bare = re.sub(r"deg(?:rees?)?\.?(?=[cf])", "", bare)
    match = re.fullmatch(r"(?:[x*]?(-?[0-9]{0,9}\.?[0-9]{1,9}))?(\D+)", bare)
    if not match or match[2] not in UNITS:
        return None
    unit = UNITS[match[2]]
    if not match[1]:
        return unit
    factor = float(match[1])
    if not factor:
        return None
    return unit._replace(symbol=f"{match[1]} {unit.symbol}", scale=unit.scale * factor)
