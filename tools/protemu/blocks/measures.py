"""What a comparison watches in a log: a column of a block, less a fraction of another."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from math import floor
from typing import Any, NamedTuple

import polars as pl

from protemu.blocks.samples import Samples


class Measure(NamedTuple):
    column: str
    other: str = "vdd"
    fraction: Fraction = Fraction(0)

    @property
    def name(self) -> str:
        """The name of the block's column that holds this measure."""
        if self.other == "cell_min":
            return "spread"
        return f"{self.column} - {self.fraction} {self.other}" if self.fraction else self.column

    def of(self, frame: pl.DataFrame) -> pl.Series:
        if not self.fraction:
            return frame[self.column]
        other, (times, divisor) = frame[self.other], self.fraction.as_integer_ratio()
        part = (other.cast(pl.Int64) * times if times > 1 else other) // divisor
        return (frame[self.column] - part).cast(pl.Int32).alias(self.name)

    def bounds(self, ranges: Mapping[str, tuple[Any, Any]]) -> tuple[int, int]:
        """No row lies outside these, given each column's least and greatest."""
        (low, high), (least, most) = ranges[self.column], ranges[self.other]
        return low - floor(most * self.fraction), high - floor(least * self.fraction)


@dataclass(frozen=True)
class Threshold:
    """A column is at or above `edge`; or, with `above` false, below it."""

    column: str
    above: bool
    edge: int

    def passed(self, level: int) -> bool:
        return (level >= self.edge) == self.above

    def passing(self, levels: pl.Series) -> pl.Series:
        return levels >= self.edge if self.above else levels < self.edge

    def is_met_in(self, block: Samples) -> bool:
        """Whether a row of the block is past it, or the row before the block."""
        if self.column not in block.ranges:
            return True
        furthest = block.ranges[self.column][self.above]
        return self.passed(furthest) or self.passed(block.row_before[self.column])
