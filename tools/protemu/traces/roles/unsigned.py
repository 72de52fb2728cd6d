"""Spot negative readings that a logger stored unsigned, such as -3 A as 652.36."""

from typing import cast

import polars as pl

from protemu.errors import ProtemuError
from protemu.traces.roles.request import Column, option
from protemu.traces.roles.survey import Survey

# Each count's size in bits, and its step as written.
_COUNTS = [(bits, 10.0**-digits) for bits in (16, 32) for digits in range(4)]
_FINEST_STEP = {"current": 1e-3, "temp": 1e-2}


def check_unsigned(survey: Survey, role: str, column: Column, readings: pl.Series) -> None:
    """Stop where readings lie just under a power of two, with none halfway to it.

    A true 650 A looks the same, so only the user can tell. One who gave the unit is warned.
    """
    readings = readings.cast(pl.Float64)  # an empty column has no type
    least, most = cast(float | None, readings.min()), cast(float, readings.max())
    if least is None or least < 0 or (column.unit and column.unit.wrap):
        return
    counts = [(8, 1.0), *_COUNTS] if role == "temp" else _COUNTS
    bits, step = next(((b, s) for b, s in counts if 0.8 < most / s / 2**b < 1), (0, 0.0))
    if step * column.scale < _FINEST_STEP[role] * 0.99:
        return
    wrap = step * 2**bits
    top = (readings.filter(readings > wrap / 2) / step).round(3)
    is_count = (top % 1 == 0).all() and (top % (10 if wrap < 100 else 100) != 0).any()
    if not is_count or readings.is_between(0.3 * wrap, 0.7 * wrap).any():
        return
    if role == "temp":
        is_missing_probe = (top == 2**bits - 1).all()
        is_not_celsius = column.unit.offset if column.unit else bits == 8 and least > 128
        if is_missing_probe or is_not_celsius:
            return
    unit = column.unit.symbol.replace("°", "") if column.unit else _likely_unit(role, step, bits)
    units = [unit, "10mA"] if unit == "mA" and not column.unit else [unit]
    picks = option(role, [column], *(f"{each}@{wrap:.12g}" for each in units))
    fault = (
        f"{most:.12g} in {survey.labels([column])} may be {most - wrap:.6g}, stored unsigned; "
        f"if so, use {picks}"
    )
    if not survey.has_given_unit(column):
        raise ProtemuError(f"{fault}, and if not, {option(role, [column], unit)}")
    if not survey.tally.has_told("stored unsigned"):
        survey.tally.add(f"{fault}.")


def _likely_unit(role: str, step: float, bits: int) -> str:
    if role == "temp":
        return "0.1C" if (step, bits) == (1, 16) else "C"
    return "mA" if step == 1 else "A"
