"""Rows from all over a log, from which units, unused slots and the current's sign are judged."""

from collections.abc import Callable

from protemu.traces.spelling.units import MeasureUnit, parse_unit
from protemu.traces.spelling.values import to_number, unit_suffix

RUNS = 48
RUN_ROWS = 40
WHOLE_ROWS = 10_000  # of a format that can count its rows


class Excerpt:
    """Every row of a small log, or evenly spaced runs of a large one, read a column at a time."""

    def __init__(
        self,
        column: Callable[[int], list[str]],
        lines: list[int | None],
        is_whole: bool,
        decimal_comma: bool = False,
    ) -> None:
        self._column, self._decimal_comma = column, decimal_comma
        self._texts: dict[int, list[str]] = {}
        self._numbers: dict[int, list[float | None]] = {}
        self.lines = lines  # None where the format cannot tell without reading all before it
        self.is_whole = is_whole
        self.is_reversed = False

    def reverse(self) -> None:
        """Put the rows of a log that runs newest first into the order of time."""
        self.lines.reverse()
        self._texts.clear()
        self._numbers.clear()
        self.is_reversed = True

    def with_columns(self, column: Callable[[int], list[str]]) -> "Excerpt":
        return Excerpt(column, list(self.lines), self.is_whole, self._decimal_comma)

    def texts(self, column: int) -> list[str]:
        if column not in self._texts:
            self._texts[column] = self._column(column)[:: -1 if self.is_reversed else 1]
        return self._texts[column]

    def numbers(self, column: int) -> list[float | None]:
        """One entry a row; None where the field holds no number."""
        if column not in self._numbers:
            comma = self._decimal_comma
            self._numbers[column] = [to_number(text, comma) for text in self.texts(column)]
        return self._numbers[column]

    def present(self, column: int) -> list[float]:
        return [number for number in self.numbers(column) if number is not None]

    def suffix(self, column: int) -> str:
        """The unit written after the numbers of a column, if most of them carry it."""
        found = [unit_suffix(text) for text in self.texts(column)[:20] if text]
        common = max(found, key=found.count, default="")
        return common if 2 * found.count(common) > len(found) and parse_unit(common) else ""

    def suffix_unit(self, column: int) -> MeasureUnit | None:
        return parse_unit(self.suffix(column))


def telling_rows(height: int, head_only: bool) -> list[int]:
    """The rows for an excerpt of a table that is this long."""
    if head_only or height <= WHOLE_ROWS:
        return list(range(min(height, WHOLE_ROWS)))
    starts = ((height - RUN_ROWS) * n // (RUNS - 1) for n in range(RUNS))
    return [row for start in starts for row in range(start, start + RUN_ROWS)]


def median(values: list[float]) -> float:
    return sorted(values)[len(values) // 2] if values else 0.0
