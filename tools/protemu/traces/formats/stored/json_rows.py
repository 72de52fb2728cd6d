"""JSON records as rows. Nested fields become `pack.volts` and `cells[0]`."""

import codecs
import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate, islice

import polars as pl

from protemu.errors import ProtemuError
from protemu.traces.formats.source import Source
from protemu.traces.formats.stored.records import Block, RecordTable
from protemu.traces.table import Table, Tally
from protemu.traces.table.layout import MAX_COLUMNS, check_width
from protemu.traces.table.tally import EVERYTHING

MAX_RECORD_BYTES = 1024**2
MAX_DEPTH = 32
_BLOCK_BYTES = 2 * 1024**2
_MOST_BROKEN = 2  # lines in a row, before part of the log counts as unseen
_NO_MARKS = bytes(set(range(256)) - set(b'[]{}"\n'))


def table(source: Source, blocks: Iterator[Block]) -> Table:
    try:
        found = RecordTable(source, blocks)
    except RecursionError:
        raise ProtemuError(f"its records are nested too deeply; the limit is {MAX_DEPTH}") from None
    lost = source.tally.lost_lines
    if any(b - a == _MOST_BROKEN for a, b in zip(lost, lost[_MOST_BROKEN:], strict=False)):
        source.tally.unseen |= EVERYTHING
    return found


def of_columns(source: Source, columns: dict[str, list[object]]) -> Table:
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    source.replace(json.dumps(row).encode() + b"\n" for row in rows)
    source.notes.append("a list for each column; messages count its entries as lines")
    return table(source, by_lines(source))


def by_lines(source: Source) -> Iterator[Block]:
    file, line = source.rewound(), 1
    while block := file.read(_BLOCK_BYTES):
        rest = file.readline(MAX_RECORD_BYTES)
        if len(rest) == MAX_RECORD_BYTES:
            raise _too_long(line + block.count(b"\n"))
        block = block + rest
        count = block.count(b"\n") + (not block.endswith(b"\n"))
        rows = _parsed(block)
        if rows is not None and rows.height == count:
            yield rows, pl.int_range(line, line + count, eager=True)
        else:
            yield _sound_lines(block, line, source.tally)
        line += count


def _sound_lines(block: bytes, first_line: int, tally: Tally) -> Block:
    records, lines = [], []
    for line, raw in enumerate(block.split(b"\n"), first_line):
        if not (text := raw.decode(errors="replace").strip(" \t\r\0\x1a,")):
            continue
        try:
            record = json.loads(text)
        except ValueError:
            record = None
        if isinstance(record, dict):
            records.append(record)
            lines.append(line)
        else:
            tally.lose("Skipped as no whole JSON record: {rows}.", [line])
    return _one_by_one(records), pl.Series(lines, dtype=pl.Int64)


def by_values(source: Source, offset: int = 0) -> Iterator[Block]:
    """Records in arrays, or one after another over several lines. An offset is of an inner list."""
    parse, between = json.JSONDecoder().raw_decode, re.compile(r"[\s,\[\]\x1a]*")
    decoder, file = codecs.getincrementaldecoder("utf-8")("replace"), source.rewound()
    text, at, line, depth, is_last = "", 0, 1, 0, False
    while before := file.read(min(offset - file.tell(), _BLOCK_BYTES)):
        line += before.count(b"\n")
    while not is_last:
        more = file.read(_BLOCK_BYTES)
        text, at, is_last = text[at:] + decoder.decode(more), 0, not more
        texts: list[str] = []
        lines: list[int] = []
        while is_last or len(text) - at > MAX_RECORD_BYTES:
            gap = between.match(text, at)[0]  # type: ignore[index]
            depth += gap.count("[") - gap.count("]")
            at, line = at + len(gap), line + gap.count("\n")
            if at == len(text) or (offset and depth <= 0):
                is_last |= at < len(text)
                break
            if len(texts) == 1 and gap.strip() == "," and (like := _like(text, at, gap)):
                rows = _parsed(_as_lines(texts + like))
                if rows is not None and rows.height == len(like) + 1:
                    breaks = gap.count("\n")
                    starts = list(accumulate((t.count("\n") + breaks for t in like), initial=line))
                    yield rows, pl.Series(lines + starts[:-1])
                    at += sum(map(len, like)) + len(gap) * len(like)
                    texts, lines, line = [], [], starts[-1]
                    continue
            try:
                record, end = parse(text, at)
            except json.JSONDecodeError as error:
                is_at_end = error.pos > len(text) - 24 or "Unterminated" in error.msg
                if is_at_end and not is_last:
                    raise _too_long(line) from None
                if is_at_end and (line > 1 or depth):
                    depth = 1
                    break
                where = line + text.count("\n", at, error.pos)
                raise ProtemuError(f"line {where} is not JSON: {error.msg.lower()}") from None
            if not isinstance(record, dict):
                raise ProtemuError(f"line {line} has a bare value, not a record of named fields")
            texts.append(text[at:end])
            lines.append(line)
            at, line = end, line + texts[-1].count("\n")
        if texts:
            rows = _parsed(_as_lines(texts))
            rows = _one_by_one(list(map(json.loads, texts))) if rows is None else rows
            yield rows, pl.Series(lines)
    if depth > 0:
        sentence = "The file is cut off; the records before the cut are read: {rows}."
        source.tally.add(sentence, 1, line)


def _like(text: str, at: int, gap: str) -> list[str]:
    """The records ahead, split where one opens like this one. A wrong split fails to parse."""
    opening = re.compile(r'\{\s*"[^"]*"').match(text, at)
    if not opening or (end := text.rfind("}" + gap + opening[0], at)) < 0:
        return []
    return text[at : end + 1].replace("}" + gap + opening[0], "}\0" + opening[0]).split("\0")


def _as_lines(records: list[str]) -> bytes:
    return "\0".join(records).replace("\n", " ").replace("\0", "\n").encode()


def _parsed(lines: bytes) -> pl.DataFrame | None:
    """Read lines at once; None if one is damaged, or a field changes its shape."""
    _check_limits(lines)
    try:
        rows = pl.read_ndjson(io.BytesIO(lines), infer_schema_length=None)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None
    leaves = [*islice((leaf for column in rows for leaf in _leaves(column)), MAX_COLUMNS + 1)]
    check_width(len(leaves))
    return pl.DataFrame(leaves)


def _check_limits(lines: bytes) -> None:
    """Refuse deep records, which overflow Polars' stack, and many keys, which take it minutes."""
    bare = lines.replace(b"\\\\", b"").replace(b'\\"', b"") if b"\\" in lines else lines
    for marks in set(bare.translate(None, _NO_MARKS).split(b"\n")):
        brackets = b"".join(marks.split(b'"')[::2])
        if max(accumulate(1 if b in b"[{" else -1 for b in brackets), default=0) > MAX_DEPTH:
            raise RecursionError
    texts = pl.Series(lines.decode(errors="replace").split("\n"))
    keys = texts.str.extract_all(r'"[^"]*"\s*:').list.join("")
    names: set[str] = set()
    for text in texts.filter(keys.is_first_distinct()):
        with suppress(ValueError):
            names.update(name for name, _ in _fields("", json.loads(text)))
        if len(names) > MAX_COLUMNS:
            raise ProtemuError(f"its records have more fields than the limit of {MAX_COLUMNS}")


def _leaves(column: pl.Series) -> Iterator[pl.Series]:
    if column.dtype == pl.Struct:
        for inner in column.struct.unnest():
            yield from _leaves(inner.alias(f"{column.name}.{inner.name}"))
    elif column.dtype == pl.List:
        width = int(column.list.len().fill_null(0).max())  # type: ignore[arg-type]
        check_width(width)
        for at in range(width):
            yield from _leaves(column.list.get(at, null_on_oob=True).alias(f"{column.name}[{at}]"))
    elif column.null_count() < column.len():
        yield column


def _one_by_one(records: list[dict[str, object]]) -> pl.DataFrame:
    """As text, for records whose fields are of no one type."""
    rows = [{n: str(v) for n, v in _fields("", r) if v not in (None, [], {})} for r in records]
    names = dict.fromkeys(name for row in rows for name in row)
    check_width(len(names))
    columns = {name: [row.get(name) for row in rows] for name in names}
    return pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))


def _fields(name: str, value: object) -> Iterator[tuple[str, object]]:
    if value and isinstance(value, dict):
        for key, inner in value.items():
            yield from _fields(f"{name}.{key}" if name else key, inner)
    elif value and isinstance(value, list):
        for at, inner in enumerate(value):
            yield from _fields(f"{name}[{at}]", inner)
    else:
        yield name, value


def _too_long(line: int) -> ProtemuError:
    limit = f"{MAX_RECORD_BYTES >> 20} MiB"
    return ProtemuError(f"the record on line {line} is longer than the limit of {limit}")
