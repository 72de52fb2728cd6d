"""Parquet, read by column and by type, so that only an excerpt of an unused one is read."""

from base64 import b64decode
from typing import Any

import polars as pl

from protemu.errors import ProtemuError
from protemu.traces.formats.source import Source, reporting_damage
from protemu.traces.options import ReadOptions
from protemu.traces.spelling.headers import describe
from protemu.traces.table import Excerpt, Frames, Layout, RowReader, column_key
from protemu.traces.table.excerpt import telling_rows
from protemu.traces.table.layout import check_width

FRAME_ROWS = 200_000


def load(source: Source, options: ReadOptions) -> "ParquetTable":
    schema = b64decode(pl.read_parquet_metadata(source.rewound()).get("ARROW:schema", ""))
    return ParquetTable(pl.scan_parquet(source.rewound()), _units(schema) if schema else {})


def _units(schema: bytes) -> dict[str, str]:
    """Each column's unit, from Arrow's FlatBuffers schema, since Polars drops field metadata."""

    def number(at: int, size: int = 4) -> int:
        return int.from_bytes(schema[at : at + size], "little", signed=True)

    def slot(table: int, index: int) -> int:
        """Where a table's field points; 0 if it has none."""
        index_at = table - number(table)
        offset = number(index_at + 4 + 2 * index, 2) * (4 + 2 * index < number(index_at, 2))
        return offset and table + offset + number(table + offset)

    def items(at: int) -> list[int]:
        places = range(at + 4, len(schema), 4)[: at and number(at)]
        return [each + number(each) for each in places]

    def text(at: int) -> str:
        return schema[at + 4 : at + 4 + (at and number(at))].decode()

    start = 8 if number(0) == -1 else 4
    return {
        text(slot(field, 0)): text(slot(pair, 1))
        for field in items(slot(slot(start + number(start), 2), 1))
        for pair in items(slot(field, 6))
        if text(slot(pair, 0)).lower() in ("unit", "units")
    }


class ParquetTable:
    def __init__(self, scan: pl.LazyFrame, units: dict[str, str]) -> None:
        self._scan = scan
        self._columns: list[pl.Expr] = []
        names: list[str] = []
        fields: list[tuple[str, pl.Expr, Any]]
        fields = [(n, pl.nth(at), k) for at, (n, k) in enumerate(scan.collect_schema().items())]
        for name, column, kind in fields:  # nested ones go last, so the others keep their numbers
            if isinstance(kind, pl.Struct):
                fields += [(f"{name}.{own}", column.struct[own], inner) for own, inner in kind]
            elif isinstance(kind, pl.List | pl.Array) and describe(name).role:
                listed = column.cast(pl.List(kind.inner))
                width = scan.select(listed.list.len().max()).collect(engine="streaming").item() or 0
                check_width(width)
                parts = (listed.list.get(at, null_on_oob=True) for at in range(width))
                fields += [(f"{name}[{at}]", part, kind.inner) for at, part in enumerate(parts)]
            if kind.is_nested() or kind == pl.Binary:
                continue
            if kind == pl.Duration:
                name, column = f"{name} (s)", column.dt.total_microseconds() / 1e6
            elif kind == pl.Time:  # a cast would drop the fraction
                column = column.dt.to_string("%H:%M:%S%.6f")
            elif kind == pl.Float32:  # widened, its 46.1 would be 46.099998
                column = column.cast(pl.Float64).round_sig_figs(7)
            self._columns.append(column.alias(column_key(len(names))))
            names.append(name.strip())
        check_width(len(names))
        stated = [units.get(name) or units.get(name.partition("[")[0], "") for name in names]
        self.layout = Layout(names, stated)
        self._height: int = scan.select(pl.len()).collect().item()
        if not (names and self._height):
            raise ProtemuError("it has no rows of numbers")

    def excerpt(self, head_only: bool) -> Excerpt:
        rows = telling_rows(self._height, head_only)
        is_telling = pl.col("index").is_in(rows)

        def column(at: int) -> list[str]:
            scan = self._scan.select(self._columns[at]).head(rows[-1] + 1).with_row_index()
            with reporting_damage():
                picked = scan.filter(is_telling).collect(engine="streaming")
                return picked[column_key(at)].cast(pl.String).fill_null("").to_list()

        lines: list[int | None] = [row + self.layout.first_line for row in rows]
        return Excerpt(column, lines, len(rows) == self._height)

    def frames(self, reader: RowReader) -> Frames:
        wanted = self._scan.select(self._columns[at] for at in reader.numbers | reader.texts)
        for start in range(0, self._height, FRAME_ROWS):
            with reporting_damage():
                stored = wanted.slice(start, FRAME_ROWS).collect()
            line = pl.int_range(pl.len(), dtype=pl.Int64) + start + self.layout.first_line
            rows = reader.stored(stored.with_columns(line=line))
            yield rows, (start + stored.height) / self._height
