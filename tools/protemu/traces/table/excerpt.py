"""Rows from all over a log, from which units, unused slots and the current's sign are judged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

from protemu.traces.spelling.units import parse_unit
from protemu.traces.spelling.values import to_number, unit_suffix

RUNS = 48
RUN_ROWS = 40
WHOLE_ROWS = 10_000  # of a format that can count its rows


@dataclass
class Excerpt:
    """Every row of a small log, or evenly spaced runs of a large one, read a column at a time."""

    column: Callable[[int], list[str]]
    lines: list[int | None]  # None where the format cannot tell without reading all before it
    is_whole: bool
    decimal_comma: bool = False
    is_reversed: bool = False

    def __post_init__(self) -> None:
        self.texts, self.numbers = cache(self.column), cache(self._numbers)

    def with_rows(self, rows: Sequence[int]) -> "Excerpt":
        lines = [self.lines[row] for row in rows]
        return replace(self, column=lambda at: [self.texts(at)[row] for row in rows], lines=lines)

    def reversed(self) -> "Excerpt":
        """The rows of a log that runs newest first, in the order of time."""
        return replace(self.with_rows(range(len(self.lines))[::-1]), is_reversed=True)

    def _numbers(self, column: int) -> list[float | None]:
        """One entry a row; None where the field holds no number."""
        return [to_number(text, self.decimal_comma) for text in self.texts(column)]

    def present(self, column: int) -> list[float]:
        return [number for number in self.numbers(column) if number is not None]

    def suffix(self, column: int) -> str:
        """The unit written after the numbers of a column, if most of them carry it."""
        found = [unit_suffix(text) for text in self.texts(column)[:20] if text]
        common = max(found, key=found.count, default="")
        return common if 2 * found.count(common) > len(found) and parse_unit(common) else ""


def telling_rows(height: int, head_only: bool) -> list[int]:
    """The rows for an excerpt of a table that is this long."""
    if head_only or height <= WHOLE_ROWS:
        return list(range(min(height, WHOLE_ROWS)))
    starts = ((height - RUN_ROWS) * n // (RUNS - 1) for n in range(RUNS))
    return [row for start in starts for row in range(start, start + RUN_ROWS)]


def median(values: list[float]) -> float:
    return sorted(values)[len(values) // 2] if values else 0.0
