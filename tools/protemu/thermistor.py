"""Thermistors, as tables with ln R interpolated and the ends clamped."""

import math
import re
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from unicodedata import normalize

from protemu.errors import ProtemuError
from protemu.quantities import format_quantity, parse_quantity
from protemu.text_files import read_text

ROOM_C = 25.0
TABLE_SUFFIXES = ".csv", ".tsv", ".txt"
_KELVIN = 273.15
_RANGE_C = -55, 150  # of a thermistor that is given by its B value
_WIDEST_C = -100, 400
_MOST_OHMS = 1e9
_DEGREES = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)? ?(°?C)?", re.IGNORECASE)
_OHMS = re.compile(r"\+?[\d.?]+(e[-+]?\d+)? ?[kM]?(ohms?|Ω|R)?", re.IGNORECASE)
# After a number, as in the title "NTC 10 kΩ", it is no column's unit.
_KILOHMS = re.compile(r"(?<!\d)(?<!\d )k ?_?(ohm|Ω)", re.IGNORECASE)
_FAHRENHEIT = re.compile(r"(°|deg|[_(\[]) ?F\b|fahrenheit", re.IGNORECASE)


@dataclass(frozen=True)
class Thermistor:
    name: str
    coldest_c: int
    step_c: int
    ohms: tuple[float, ...] = field(repr=False)

    @property
    def hottest_c(self) -> int:
        return self.coldest_c + self.step_c * (len(self.ohms) - 1)

    @cached_property
    def log_ohms(self) -> tuple[float, ...]:
        return tuple(map(math.log, self.ohms))

    def resistance_ohm(self, temp_c: float) -> float:
        position = (min(max(temp_c, self.coldest_c), self.hottest_c) - self.coldest_c) / self.step_c
        index = min(int(position), len(self.ohms) - 2)
        low, high = self.log_ohms[index : index + 2]
        return math.exp(low + (high - low) * (position - index))

    def temperature_c(self, ohms: float) -> float:
        log = math.log(min(max(ohms, self.ohms[-1]), self.ohms[0]))
        index = max(bisect_left(self.log_ohms, -log, key=lambda value: -value) - 1, 0)
        low, high = self.log_ohms[index : index + 2]
        return self.coldest_c + self.step_c * (index + (log - low) / (high - low))


# fmt: off
SEMITEC_103AT = Thermistor("103AT", -50, 5, (
    329500, 247700, 188500, 144100, 111300, 86430, 67770, 53410, 42470, 33900,  # -50 to -5 °C
    27280, 22050, 17960, 14690, 12090, 10000, 8313, 6940, 5827, 4911,  # 0 to 45 °C
    4160, 3536, 3020, 2588, 2228, 1924, 1668, 1451, 1266, 1108,  # 50 to 95 °C
    973.1, 857.2, 757.6,  # 100 to 110 °C
))
# fmt: on
resistance_ohm, temperature_c = SEMITEC_103AT.resistance_ohm, SEMITEC_103AT.temperature_c


def read_thermistor(given: object, beside: Path = Path()) -> Thermistor:
    """From `103AT`, from ohms at 25 °C and B as in `100k/4250`, or from a table or its file."""
    if isinstance(given, Thermistor):
        return given
    if isinstance(given, Mapping):
        return _from_table("a table", given)
    text = str(given).strip()
    if text.upper() == SEMITEC_103AT.name:
        return SEMITEC_103AT
    if match := re.fullmatch(r"(\d[^/\\]*)/ ?B?=?([\d.]+) ?K?", text):
        return _from_beta(
            float(parse_quantity(match[1].strip(), "ohm")), float(parse_quantity(match[2], ""))
        )
    if not text.lower().endswith(TABLE_SUFFIXES):
        raise ProtemuError(
            f"{text[:40]!r} is no thermistor: give its ohms at 25 °C and its B, as in 100k/4250, "
            "or a .csv file of °C and ohms"
        )
    return _from_file(beside / text)


def _from_beta(room_ohm: float, beta: float) -> Thermistor:
    if not (100 <= room_ohm <= 1e6 and 1000 <= beta <= 6000):
        raise ProtemuError("a thermistor has 100 Ω to 1 MΩ at 25 °C, and a B of 1000 to 6000")
    kelvins = (degrees + _KELVIN for degrees in range(_RANGE_C[0], _RANGE_C[1] + 1))
    ohms = (room_ohm * math.exp(beta * (1 / each - 1 / (ROOM_C + _KELVIN))) for each in kelvins)
    name = f"{format_quantity(room_ohm, 'ohm')}, B = {float(beta):g}"
    return Thermistor(name, _RANGE_C[0], 1, tuple(ohms))


def _from_file(path: Path) -> Thermistor:
    """Two columns, °C and ohms. A header that says kΩ is heeded."""
    table: dict[str, str] = {}
    prefix = ""
    text = normalize("NFKC", read_text(path)).replace("−", "-").replace("–", "-")
    for number, line in enumerate(text.splitlines(), 1):
        if ";" in line or "\t" in line:  # such spreadsheets may write a decimal comma
            line = (line if prefix else re.sub(r",(?=\d{3}\b)", "?", line)).replace(",", ".")
        fields = [each for each in re.split(r"\s*[,;\t]\s*", line.replace('"', "").strip()) if each]
        if not fields or re.match("#(?!(N/A|[A-Z/0]+!)$)", fields[0]):  # #VALUE! is no comment
            continue
        is_row = len(fields) == 2 and _OHMS.fullmatch(fields[1])
        fields = fields if len(fields) != 1 else fields[0].split()
        if not (table or is_row or _DEGREES.fullmatch(fields[0])):
            if _FAHRENHEIT.search(line):
                raise ProtemuError(f"{path}, line {number}: give the temperatures in °C, not °F")
            prefix = "k" if _KILOHMS.search(line) else prefix
        elif (
            len(fields) != 2
            or not (_DEGREES.fullmatch(fields[0]) and _OHMS.fullmatch(fields[1]))
            or "?" in line
            or fields[0] in table
        ):
            raise ProtemuError(
                f"{path}, line {number}: write a new temperature and its ohms, as in 25, 10000, "
                "with no further column or thousands separator"
            )
        else:
            table[fields[0]] = fields[1] + prefix * fields[1][-1].isdigit()
    try:
        return _from_table(path.name, table)
    except ProtemuError as error:
        raise ProtemuError(f"{path}: {error}") from None


def _from_table(name: str, table: Mapping[str, str | float]) -> Thermistor:
    """A thermistor from a table of °C and ohms, resampled at each whole degree."""
    points = sorted(
        (float(parse_quantity(degrees, "°C")), float(parse_quantity(ohms, "ohm")))
        for degrees, ohms in table.items()
    )
    if len(points) < 3 or not _WIDEST_C[0] <= points[0][0] < ROOM_C < points[-1][0] <= _WIDEST_C[1]:
        raise ProtemuError(
            "a thermistor's table needs three rows or more, of °C and then ohms, either side of 25"
        )
    ohms = []
    for (cold_c, high), (hot_c, low) in pairwise(points):
        if not (0 < low < high <= _MOST_OHMS and cold_c < hot_c):
            raise ProtemuError(f"a thermistor's ohms must fall from {cold_c:g} °C to {hot_c:g} °C")
        last = math.floor(hot_c) if hot_c == points[-1][0] else math.ceil(hot_c) - 1
        for degrees in range(math.ceil(cold_c), last + 1):
            ohms.append(high * (low / high) ** ((degrees - cold_c) / (hot_c - cold_c)))
    found = Thermistor(name, math.ceil(points[0][0]), 1, tuple(ohms))
    if len(ohms) < 2 or found.resistance_ohm(ROOM_C) < 500:
        raise ProtemuError(
            "the table has under 500 Ω at 25 °C; if it is in kΩ, say so in its header"
        )
    return found
