"""A log with no clock, given a last column that counts its rows."""

from dataclasses import replace

import polars as pl

from protemu.traces.table import Excerpt, Frames, RowReader, Table, column_key

ROWS = "rows"


class Counted:
    def __init__(self, table: Table) -> None:
        self._table, own = table, table.layout
        self._at = len(own.names)
        self.layout = replace(own, names=[*own.names, ROWS], units=[*own.units, ""])

    def excerpt(self, head_only: bool) -> Excerpt:
        inner = self._table.excerpt(head_only)
        counts = list(map(str, range(len(inner.lines))))
        return replace(inner, column=lambda at: counts if at == self._at else inner.texts(at))

    def frames(self, reader: RowReader) -> Frames:
        numbers, count = reader.numbers - {self._at}, 0
        is_row = pl.any_horizontal(pl.col(map(column_key, numbers)).is_not_null())
        inner = replace(reader, layout=self._table.layout, numbers=numbers, time_at=min(numbers))
        inner.with_time = lambda rows: rows.with_columns(t_us=pl.when(is_row).then(0))
        for rows, done in self._table.frames(inner):
            counts = pl.int_range(count, count := count + rows.height).cast(pl.Float64)
            yield reader.with_time(rows.with_columns(counts.alias(column_key(self._at)))), done
