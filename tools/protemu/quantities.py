"""Numbers with an SI prefix and a unit, read exactly and written for people."""

import re
from collections.abc import Collection
from fractions import Fraction
from functools import lru_cache

from protemu.errors import ProtemuError

_PREFIX_POWERS = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0}
_PREFIX_POWERS |= {"k": 3, "K": 3, "M": 6}
_SPELLINGS = {
    "ohm": ("ohms", "ohm", "ω", "r"),
    "°C": ("degc", "°c", "℃", "c"),
    "s": ("sec", "s"),
}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*(\S*)", re.ASCII)
_LONGEST = 40


def parse_quantity(text: str | float, unit: str) -> Fraction:
    """Read `5m`, `5mohm`, `0.005` or `0.1uF` as a value in `unit`, which may be left out."""
    return _parsed(" ".join(str(text).replace("−", "-").split()), unit)


@lru_cache(maxsize=2048)  # the parts repeat a few hundred figures many times
def _parsed(written: str, unit: str) -> Fraction:
    match = _QUANTITY.fullmatch(written) if len(written) <= _LONGEST else None
    if match:
        number, prefix = match.groups()
        for spelling in _SPELLINGS.get(unit, (unit.lower(),)):
            if spelling and prefix.lower().endswith(spelling):
                prefix = prefix[: -len(spelling)]
                break
        if prefix in _PREFIX_POWERS:
            return Fraction(number) * Fraction(10) ** _PREFIX_POWERS[prefix]
    examples = {"": "0.67", "°C": "55 or 55C"}.get(unit, f"0.005, 5m or 5m{unit}")
    kind = f"a value in {unit}" if unit else "a number"
    raise ProtemuError(f"{written[:_LONGEST]!r} is not {kind}; write it like {examples}")


def format_quantity(value: float | Fraction, unit: str) -> str:
    """Write a value with the prefix that suits it: `4.25 V`, `200 µs`, `3.611 kΩ`."""
    number = float(value) + 0.0  # never "-0"
    if unit in ("", "°C"):
        return f"{round(number, 2 if unit else 4) + 0.0:g} {unit}".rstrip()
    prefixes = [("M", 1e6), ("k", 1e3)] if unit == "ohm" else []
    prefixes += [("", 1.0), ("m", 1e-3), ("µ", 1e-6), ("n", 1e-9), ("p", 1e-12)]
    prefix, scale = next((p for p in prefixes if abs(number) >= p[1] * 0.9999999), ("", 1.0))
    digits = f"{number / scale:.6f}".rstrip("0").rstrip(".")
    return f"{digits} {prefix}{'Ω' if unit == 'ohm' else unit}"


def counted(count: object, noun: str) -> str:
    """`1 row`, `1,200 rows` or `3 or 4 cells`."""
    number = f"{count:,}" if isinstance(count, int) else str(count)
    return f"{number} {noun}{'s' * (number != '1')}"


def format_cells(count: object) -> str:
    return counted(count, "cell")


def format_time(t_us: int) -> str:
    """A moment in seconds, to the microsecond: `3977.402 s`."""
    seconds, fraction = divmod(t_us, 1_000_000)
    return f"{seconds}.{fraction:06d}".rstrip("0").rstrip(".") + " s"


def format_duration(duration_us: int) -> str:
    """A length of time: `200 µs`, `20.5 s`, `1 h 7 min 47 s`."""
    if duration_us < 120_000_000:
        return format_quantity(duration_us / 1e6, "s")
    minutes, seconds = divmod(round(duration_us / 1e6), 60)
    hours, minutes = divmod(minutes, 60)
    counts = zip((*divmod(hours, 24), minutes, seconds), ("d", "h", "min", "s"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in counts if count)


def parse_tolerance(text: str) -> float:
    """Read `1%` as 0.01. A bare number could be either, so it is refused."""
    try:
        if text.strip().endswith("%") or float(text) == 0:
            return float(text.strip().removeprefix("±").removesuffix("%")) / 100
    except ValueError:
        pass
    raise ProtemuError(f"{text[:40]!r} is not a tolerance; write it like 1% or 0.5%")


def either(choices: Collection[object], word: str = "or") -> str:
    *first, last = map(str, choices)
    return f"{', '.join(first)} {word} {last}" if first else last


def format_range(*ends: float, unit: str) -> str:
    low, high = (format_quantity(float(f"{end:.4g}"), unit) for end in ends)
    number, _, symbol = low.partition(" ")
    return low if low == high else f"{number if high.endswith(f' {symbol}') else low} to {high}"
