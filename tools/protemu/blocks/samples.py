"""Successive readings of a log, and the time between them."""

from functools import cached_property
from typing import Any, cast

import polars as pl


class Samples:
    """`ranges` has the least and greatest of some columns."""

    def __init__(
        self, frame: pl.DataFrame, ranges: dict[str, tuple[Any, Any]], row_before: dict[str, Any]
    ) -> None:
        self.frame, self.ranges, self.row_before = frame, ranges, row_before

    @cached_property
    def gaps_us(self) -> pl.Series:
        """Each row's distance from the row before it."""
        times = self.frame["t_us"]
        return times - self.previous("t_us")

    @cached_property
    def longest_gap_us(self) -> int:
        return cast(int, self.gaps_us.max())

    def previous(self, name: str) -> pl.Series:
        """A column one row earlier. The log's first row stands for the row before it."""
        return self.frame[name].shift(1, fill_value=self.row_before[name])
