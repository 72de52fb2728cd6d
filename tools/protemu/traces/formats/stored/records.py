"""Typed rows whose columns are known only once all have been seen, kept on disk in blocks."""

import io
from collections.abc import Iterable

import polars as pl

from protemu.errors import ProtemuError
from protemu.traces.formats.source import Source
from protemu.traces.table import Excerpt, Frames, Layout, RowReader, column_key
from protemu.traces.table.excerpt import telling_rows
from protemu.traces.table.layout import check_width

Block = tuple[pl.DataFrame, pl.Series]  # named columns, and the lines that the rows came from


class RecordTable:
    def __init__(self, source: Source, blocks: Iterable[Block]) -> None:
        self._file = source.scratch()
        self._blocks: list[tuple[int, int, int, list[str]]] = []  # offset, bytes, rows, columns
        keys: dict[str, str] = {}
        for rows, lines in blocks:
            if not rows.height:
                continue
            rows = rows.rename({n: keys.setdefault(n, column_key(len(keys))) for n in rows.columns})
            check_width(len(keys))
            packed = rows.with_columns(line=lines.cast(pl.Int64)).write_ipc(None).getbuffer()
            self._blocks.append((self._file.tell(), len(packed), rows.height, rows.columns))
            self._file.write(packed)
        if not keys:
            raise ProtemuError("it has no rows of numbers")
        self.layout = Layout(list(keys), [""] * len(keys), first_line=1)

    def _block(self, number: int, keys: list[str]) -> pl.DataFrame:
        offset, size, _, own = self._blocks[number]
        self._file.seek(offset)
        present = ["line", *(key for key in keys if key in own)]
        rows = pl.read_ipc(io.BytesIO(self._file.read(size)), columns=present)
        return rows.with_columns(pl.lit(None, pl.Float64).alias(k) for k in keys if k not in own)

    def excerpt(self, head_only: bool) -> Excerpt:
        height = sum(block[2] for block in self._blocks)
        wanted = pl.Series(telling_rows(height, head_only))
        keys = list(map(column_key, range(len(self.layout.names))))
        parts = []
        for number, (_, _, rows, _) in enumerate(self._blocks):
            if (own := wanted.filter(wanted.is_between(0, rows - 1))).len():
                texts = pl.col(keys).cast(pl.String).fill_null("").str.strip_chars()
                parts.append(self._block(number, keys)[own].select("line", texts))
            wanted -= rows
        found = pl.concat(parts)
        lines = found["line"].to_list()
        return Excerpt(lambda at: found[keys[at]].to_list(), lines, found.height == height)

    def frames(self, reader: RowReader) -> Frames:
        keys = list(map(column_key, reader.numbers | reader.texts))
        for number in range(len(self._blocks)):
            yield reader.stored(self._block(number, keys)), (number + 1) / len(self._blocks)
