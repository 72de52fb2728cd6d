"""Checks the quantities that a test gives a pack."""

import math
from collections.abc import Iterable, Sequence

from protemu.errors import ProtemuError
from protemu.quantities import counted, parse_quantity

Quantity = float | str
Each = Quantity | Sequence[Quantity]  # one value, or one for each cell


def listed(value: Each, count: int) -> list[Quantity]:
    is_one = isinstance(value, str) or not isinstance(value, Iterable)
    return [value] * count if is_one else list(value)  # type: ignore[list-item,arg-type]


def each(value: Each, unit: str, cells: int) -> list[float]:
    values = listed(value, cells)
    if len(values) != cells:
        wanted = counted(cells, "cell")
        raise ProtemuError(f"give one value, or one for each of {wanted}, not {len(values)}")
    return [v if isinstance(v, int | float) else number(v, unit) for v in values]


def number(value: Quantity, unit: str) -> float:
    is_plain = isinstance(value, float) and math.isfinite(value)
    return float(value if is_plain else parse_quantity(value, unit))


def at_least_0(value: Quantity, unit: str) -> float:
    if (found := number(value, unit)) < 0:
        raise ProtemuError(f"{value} {unit} cannot be negative")
    return found


def positive(value: Quantity, unit: str) -> float:
    if (found := number(value, unit)) <= 0:
        raise ProtemuError(f"{value} {unit} must be above 0")
    return found


def counted_from_1(value: object, noun: str, most: int) -> int:
    if type(value) is not int or not 1 <= value <= most:
        raise ProtemuError(f"the {noun} is a number from 1 to {most}, not {value!r}")
    return value
