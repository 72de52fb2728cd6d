"""InfluxDB's line protocol, as a table with one signal a row."""

import re
import warnings
from collections.abc import Iterator

import polars as pl

from protemu.errors import ProtemuError
from protemu.traces.formats.source import MAX_LINE_BYTES, Source, check_line_length
from protemu.traces.formats.text.lines import decode
from protemu.traces.options import ReadOptions
from protemu.traces.table import Table

_BLOCK_BYTES = 1024**2
_FIELD = r'(?:[^\s,=\\]|\\.)+=(?:"(?:[^"\\]|\\.)*"|[^\s,"]+)'
_POINT = rf"^((?:[^\s\\]|\\.)+) +({_FIELD}(?:,{_FIELD})*) +(-?[0-9]+)$"


def recognises(source: Source) -> bool:
    head = source.read(0, 4096)
    if b"=" not in head:
        return False
    lines = [line.strip() for line in decode(head).split("\n")]
    points = [line for line in lines if line and not line.startswith(("#", "CREATE "))]
    return bool(points and re.match(_POINT, points[0]) and points[0][-9:].isdigit())


def load(source: Source, options: ReadOptions) -> Table:
    from protemu.traces.formats.stored.records import RecordTable

    return RecordTable(source, _blocks(source))


def _blocks(source: Source) -> Iterator[tuple[pl.DataFrame, pl.Series]]:
    file, first, digits = source.rewound(), 1, 0
    while block := file.read(_BLOCK_BYTES):
        rest = file.readline(MAX_LINE_BYTES + 1)
        check_line_length(len(rest), first + block.count(b"\n"))
        text = decode(block + rest)
        lines = pl.Series("text", text.removesuffix("\n").split("\n")).str.strip_chars(" \t\r\x1a")
        rows = lines.to_frame().with_row_index("line", first)
        first += rows.height
        rows = rows.filter((lines != "") & ~lines.str.contains("^(?:#|CREATE )"))
        stamp = pl.col("text").str.extract(" (-?[0-9]+)$")
        rows = rows.with_columns(_time=stamp, is_point=pl.col("text").str.contains(_POINT))
        digits = digits or len(rows["_time"].head(1).fill_null("").str.join().item())
        broken = rows.filter(~pl.col("is_point") | (pl.col("_time").str.len_bytes() != digits))
        for line in broken["line"].head(1):
            if line != first - 1 or text.endswith("\n"):
                point = f"a point with fields and a time of {digits} digits"
                raise ProtemuError(f"line {line} is not {point}")
            source.tally.add("Skipped as cut off: {rows}.", 1, line)
            rows = rows[:-1]
        series = pl.col("text").str.extract(r"^(?:[^\s\\]|\\.)+", 0)
        rows = rows.with_columns(series=series, _time=pl.col("_time").cast(pl.Int64))
        fields = pl.col("text").str.strip_prefix(pl.col("series")).str.extract_all(_FIELD)
        rows = rows.select("line", "_time", "series", field=fields)
        with warnings.catch_warnings(action="ignore"):  # about empty lists, and there are none
            rows = rows.explode("field")
        name, value = (pl.col("field").str.splitn("=", 2).struct[at] for at in (0, 1))
        points = rows.select(
            "_time",
            pl.col("series").str.replace_all("\\", "", literal=True),
            _field=name.str.replace_all("\\", "", literal=True),
            _value=value.str.strip_chars_end("iu").str.strip_chars('"'),
        )
        yield points, rows["line"]
