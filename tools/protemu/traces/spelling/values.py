"""The ways a number, a level or a missing reading is written in a field."""

import re
from functools import cache

# Patterns in this file suit both Python's engine and that of Polars.
NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
GROUPED_BY_COMMA = r"^[-+]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]*)?$"
GROUPED_BY_POINT = r"^[-+]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]*)?$"
GROUPED_BY_SPACE = "^[-+]?[1-9][0-9]{0,2}(?:[ '’\u00a0\u202f][0-9]{3})+(?:[.,][0-9]*)?$"
PADDING = " \t\r\0\"'\u00a0\u202f\u200b\ufeff\x1a"
MISSING = ("n/a", "na", "#n/a", "nan", "null", "none", "-", "--", "---", "unknown", "unavailable")
LEVEL_WORDS = dict.fromkeys(("true", "on", "yes", "high", "wahr", "ein", "开", "开启"), 1.0)
LEVEL_WORDS |= dict.fromkeys(("false", "off", "no", "low", "falsch", "aus", "关", "关闭"), 0.0)
SPREADSHEET_ERROR = r"^#(?:N/A|[A-Z/0]+[!?])"  # starts as a comment does, but is a value
SUMMARY = r"(?i)^(?:totals?|sum|summe|average|avg|mean|min|max|合计|总计):?$"
DISCHARGING = r"(?i)^d$|dis|dch|dsg|entlad|放电"

_NUMBER = re.compile(NUMBER)
_WITH_UNIT = re.compile(r"([-+−]?[0-9][0-9.,]*)\s?([A-Za-zµμ°℃Ω%]{1,4})")
_VALUE = re.compile(
    r"[-+−]?[.,]?[0-9][0-9.,'\u00a0\u202f]*(?:[eE][-+]?[0-9]+)?\s?(?:[mu]?[VAs]|°?C|℃|%)?"
    r"|[0-9]{1,4}[-/.年][0-9A-Za-z]{1,9}[-/.月][0-9]{1,4}日?"
    r"|(?:[-/.,0-9A-Za-z年月日]+[ T_]+){0,4}[0-9]+:[0-9]{1,2}(?:[-+:.,0-9 ]|[APap][Mm]|Z|UTC)*"
)


def is_value(text: str) -> bool:
    """Whether a field looks like a number, a date or a time."""
    return len(text) < 60 and _VALUE.fullmatch(text) is not None


def packed_mark(text: str) -> str | None:
    """What parts the readings of a field that holds several: `3.31;3.30` or `[3310, 3300]`."""
    bare = text.strip("[](){} ;|,")
    for mark in ";|/, ":
        if mark in bare:
            parts = [part.strip(" '\"") for part in bare.split(None if mark == " " else mark)]
            if not all(_NUMBER.fullmatch(part.replace(",", ".", 1)) for part in parts):
                return None
            # 3,31 and 1 234 567 are numbers, and 1/2/2024 is a date.
            is_number = to_number(text, False) is not None or to_number(text, True) is not None
            is_number &= not all(len(part) > 3 for part in parts)
            return None if is_number or (mark == "/" and is_value(text)) else mark
    return None


def is_comment(line: str) -> bool:
    return line.startswith("#") and not re.match(SPREADSHEET_ERROR, line)


def unit_suffix(text: str) -> str:
    """The `V` of `3.712V`."""
    match = _WITH_UNIT.fullmatch(text)
    return match[2] if match else ""


@cache
def groupings(decimal_comma: bool) -> list[tuple[str, str]]:
    """Each way to group thousands, with the marks to take out."""
    own = (GROUPED_BY_POINT, r"\.") if decimal_comma else (GROUPED_BY_COMMA, ",")
    return [(GROUPED_BY_SPACE, r"[^-+0-9.,]"), own]


def to_number(text: str, decimal_comma: bool) -> float | None:
    """Read one field of the excerpt; `rows` reads whole columns by the same rules."""
    if decimal_comma or not _NUMBER.fullmatch(text):
        text = text.removesuffix(unit_suffix(text)).strip().replace("−", "-")
        for grouped, marks in groupings(decimal_comma):
            text = re.sub(marks, "", text) if re.match(grouped, text) else text
        text = text.replace(",", ".") if decimal_comma else text
        if not _NUMBER.fullmatch(text):
            return None
    return number if abs(number := float(text)) < 1e30 else None


def has_decimal_commas(fields: list[str]) -> bool:
    commas = [f for f in fields if re.fullmatch(r"[-+−]?[0-9. ]*,[0-9]+(?:[eE].*|\s?\D{0,3})", f)]
    if any(not re.match(GROUPED_BY_COMMA, field) for field in commas):
        return True
    points = [field for field in fields if re.fullmatch(r"[-+]?[0-9,]*\.[0-9]+", field)]
    return bool(commas) and all(re.match(GROUPED_BY_POINT, field) for field in points)


def shown(text: str) -> str:
    """A user's text, short and without control characters, for a message."""
    # Long names of signals share their start, so the end must stay.
    return repr(text if len(text) <= 60 else f"{text[:24]}…{text[-35:]}")
