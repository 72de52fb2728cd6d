"""What a format gives: named columns, an excerpt to judge them by, and rows as numbers."""

from collections.abc import Iterator
from typing import Protocol

import polars as pl

from protemu.traces.table.excerpt import Excerpt, median
from protemu.traces.table.layout import Layout, column_key
from protemu.traces.table.rows import RowReader
from protemu.traces.table.tally import Tally

__all__ = ["Excerpt", "Frames", "Layout", "RowReader", "Table", "Tally", "column_key", "median"]

Frames = Iterator[tuple[pl.DataFrame, float]]  # each with the fraction of the log read by then


class Table(Protocol):
    @property
    def layout(self) -> Layout: ...

    def excerpt(self, head_only: bool) -> Excerpt:
        """Rows from all over the log, or from its start alone."""

    def frames(self, reader: RowReader) -> Frames:
        """The rows, passed through `reader`."""
