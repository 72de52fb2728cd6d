"""Turn columns of numbers, times of day and dates into microseconds."""

import re

import polars as pl

HOUR_US = 3_600_000_000
DAY_US = 24 * HOUR_US
YEAR_US = 365 * DAY_US
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH_NUMBERS = {name: str(number) for number, name in enumerate(_MONTHS, 1)}
_MONTH_NUMBERS |= {"mär": "3", "mai": "5", "okt": "10", "dez": "12"}
# How a time that is spread over this many columns is put together.
JOINED = {1: "{}", 2: "{} {}", 3: "{}:{}:{}", 4: "{} {}:{}:{}", 6: "{}-{}-{} {}:{}:{}"}

# These patterns suit both Python's engine and that of Polars.
DATE = (
    r"(?:[A-Za-z]{3,9},? )??(?P<a>[0-9]{1,4}|[A-Za-z]{3,9})[-/. 年]"
    r"(?P<b>[0-9]{1,2}|[A-Za-zä]{3,9})(?:[-/. 月]|, )(?P<c>[0-9]{1,4})日?"
)
_CLOCK = (
    r"(?P<h>[0-9]{1,6}):(?P<m>[0-9]{1,2})(?::(?P<s>[0-9]{1,2}))?(?:[.,:](?P<f>[0-9]{1,9})[0-9]*)?"
    r"\s*(?P<half>[AaPp])?(?:\.?[Mm]\.?)?"
)
_ZONE = r"\s*(?:Z|UTC|GMT)?\s*(?:(?P<zh>[-+][0-9]{2}):?(?P<zm>[0-9]{2})?)?(?: [A-Z]{3,4})?"
DATED = rf"^{DATE}(?:[ T_,-]+{_CLOCK}{_ZONE})?$"
_PACKED_TIME = r"([0-2][0-9])([0-5][0-9])([0-5][0-9])"
PACKED_DATE = r"^((?:19|20)[0-9]{2})([01][0-9])([0-3][0-9])[-_T ]?" + _PACKED_TIME
YEAR_LAST = r"^[A-Za-z]{3} ([A-Za-z]{3}) +([0-9]{1,2}) ([0-9:.]+)(?: [A-Z]{3,4})? ([0-9]{4})$"
_ISO = r"[0-9]{4}-[0-9]{2}-[0-9]{2}([ T])[0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]{1,6})?(Z?)"
UNDATED = rf"^(?:(?P<days>[0-9]{{1,4}})(?:\s*d(?:ays?)?,?\s*|[-. ]))?{_CLOCK}$"


def from_numbers(value: pl.Expr, seconds_per_unit: float) -> pl.Expr:
    """The values as µs. Whole units and fractions are scaled apart, so an epoch keeps its µs."""
    factor = seconds_per_unit * 1e6
    value = pl.when(value.abs() * factor < 4e18).then(value)
    if seconds_per_unit == 86400:  # a spreadsheet's dates are good to the millisecond
        return (value * 86_400_000).round().cast(pl.Int64, strict=False) * 1000
    if abs(factor - round(factor)) > 1e-9 * factor:
        return (value * factor).round().cast(pl.Int64, strict=False)
    whole = value.floor()
    fraction = ((value - whole) * factor).round().cast(pl.Int64, strict=False)
    return whole.cast(pl.Int64, strict=False) * round(factor) + fraction


def from_texts(texts: pl.Series, form: str) -> pl.Series:
    """The texts as µs, or null where one does not fit. `form` is a date order, `h:m:s` or `m:s`."""
    first = texts.drop_nulls().head(1).to_list() or [""]
    if form == "ymd" and (iso := re.fullmatch(_ISO, first[0])):
        pattern = f"%Y-%m-%d{iso[1]}%H:%M:%S%.f{iso[2]}"
        quick = texts.str.to_datetime(pattern, time_unit="us", strict=False, cache=False)
        if quick.null_count() == texts.null_count():
            return quick.cast(pl.Int64)
    if re.match(YEAR_LAST, first[0]):
        texts = texts.str.replace(YEAR_LAST, "${4}-${1}-${2} ${3}")
    elif ":" not in first[0]:
        texts = _spelt_out(texts, form)
    dated = ":" not in form
    parts = texts.str.extract_groups(DATED if dated else UNDATED).struct.unnest()

    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64, strict=False)

    hours, minutes, seconds = number("h"), number("m"), number("s").fill_null(0)
    if form == "m:s":
        hours, minutes, seconds = pl.lit(0, pl.Int64), number("h"), number("m")
    half = pl.col("half").str.to_lowercase()
    is_pm = (half == "p").cast(pl.Int64)  # left to choose the type, older Polars may panic
    hours = pl.when(half.is_null()).then(hours).otherwise(hours % 12 + is_pm * 12)
    fraction = (pl.col("f").str.pad_end(9, "0").cast(pl.Int64).fill_null(0) + 500) // 1000
    micros = ((hours * 60 + minutes) * 60 + seconds) * 1_000_000 + fraction
    if dated:
        zone = number("zh").abs() * 60 + number("zm").fill_null(0)
        zone = pl.when(pl.col("zh").str.starts_with("-")).then(-zone).otherwise(zone)
        micros = _midnight(form) + micros.fill_null(0) - zone.fill_null(0) * 60_000_000
    else:
        micros += number("days").fill_null(0) * DAY_US
    valid = (number("m").fill_null(0) < 60) & (seconds <= 60)
    return parts.select(pl.when(valid).then(micros)).to_series()


def _spelt_out(texts: pl.Series, form: str) -> pl.Series:
    """Put the marks into 20240102103000 and 103000."""
    if form == "ymd":
        return texts.str.replace(PACKED_DATE, "${1}-${2}-${3} ${4}:${5}:${6}")
    padded = texts.str.zfill(6).zip_with(texts.str.contains("^[0-9]+$"), texts)
    return padded.str.replace(f"^{_PACKED_TIME}$", "${1}:${2}:${3}")


def _midnight(order: str) -> pl.Expr:
    day, month, year = (pl.col("abc"[order.index(letter)]) for letter in "dmy")
    month = month.str.slice(0, 3).str.to_lowercase().replace(_MONTH_NUMBERS)
    year = pl.when(year.str.len_bytes() == 2).then("20" + year).otherwise(year)
    date = pl.concat_str(year, month, day, separator="-").str.to_date("%Y-%m-%d", strict=False)
    return date.cast(pl.Int64) * DAY_US
