"""Cut a log into blocks of whole lines, and split each into the wanted columns."""

import csv
import io
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

import polars as pl

from protemu.errors import ProtemuError
from protemu.traces.formats.source import MAX_LINE_BYTES, Source, check_line_length
from protemu.traces.formats.text.lines import Dialect, decode, split_fields
from protemu.traces.spelling.values import PADDING, SPREADSHEET_ERROR
from protemu.traces.table import RowReader, column_key

BLOCK_BYTES = 4 * 1024**2
_BLOCKS_AHEAD = 2
_THOUSANDS_POINT = r"(?:^|[^0-9:.])[0-9]{1,3}\.[0-9]{3}(?:[^0-9]|$)"


def _read_blocks(source: Source, dialect: Dialect) -> Iterator[tuple[bytes, float]]:
    """Each block, with the fraction of the log that is read by its end."""
    offset, size = dialect.offset, source.size
    while offset < size:
        end = offset + BLOCK_BYTES
        if end < size:
            ahead = source.read(end, 2 * MAX_LINE_BYTES)
            end += ahead.find(b"\n") + 1 or len(ahead)
        block = source.read(offset, min(end, size) - offset)
        if dialect.separator != " " and b'"' in block and block.count(b'"') % 2:
            ahead = source.read(end, MAX_LINE_BYTES)  # a quoted field may run over the cut
            closed = ahead.find(b"\n", ahead.find(b'"')) + 1 if b'"' in ahead else 0
            block, end = block + ahead[:closed], end + closed
        yield block, min(end / size, 1.0)
        offset = end


def parse_ahead(
    source: Source, dialect: Dialect, parse: Callable[[bytes], pl.DataFrame | None]
) -> Iterator[tuple[bytes, float, pl.DataFrame | None]]:
    """Parse the next blocks in threads while the caller works on this one."""
    blocks = _read_blocks(source, dialect)
    if source.size - dialect.offset <= BLOCK_BYTES:
        yield from ((block, done, parse(block)) for block, done in blocks)
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(_BLOCKS_AHEAD) as pool:
        started = ((block, done, pool.submit(parse, block)) for block, done in blocks)
        waiting = deque(islice(started, _BLOCKS_AHEAD))
        while waiting:
            block, done, parsed = waiting.popleft()
            waiting.extend(islice(started, 1))
            yield block, done, parsed.result()


def check_lengths(block: bytes, first_line: int) -> None:
    """Refuse an overlong line, looking at about one line in each stretch of the limit's size."""
    start = 0
    while len(block) - start > MAX_LINE_BYTES:
        end = block.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            check_line_length(MAX_LINE_BYTES + 1, first_line + block.count(b"\n", 0, start))
        start = end + 1


def split_clean(block: bytes, dialect: Dialect, reader: RowReader) -> pl.DataFrame | None:
    """Parse a block with one row a line and nothing odd in it; None if it is not such a block."""
    layout, numbers, texts = reader.layout, reader.numbers, reader.texts
    width, separator = dialect.row_width, dialect.separator.encode()
    wanted = sorted(numbers | texts)
    if dialect.separator == " " and block[: block.find(b"\n")].rstrip(b"\r").endswith(b" "):
        width += 1
    quoted = b'"' in block
    if b"\0" in block or block[:1] in b"\r\n#":
        return None
    if wanted[-1] >= width or dialect.row_width > len(layout.names):
        return None
    if quoted and not _quotes_whole_fields(block, separator):
        return None
    if layout.decimal_comma and (quoted or (b"." in block and _holds(block, _THOUSANDS_POINT))):
        return None
    if dialect.separator == " " and (b"  " in block or b"\t" in block or block[:1] == b" "):
        return None
    skips = 2 * width > 3 * len(wanted)  # a few spare columns cost less to read than to count
    schema = {column_key(at): pl.Float64 if at in numbers else pl.String for at in range(width)}
    try:
        rows = pl.read_csv(
            block,
            has_header=False,
            raise_if_empty=False,  # the check would copy the block
            separator=dialect.separator,
            quote_char='"' if quoted else None,
            schema=schema,
            columns=wanted if skips else None,
            decimal_comma=layout.decimal_comma,
            encoding="utf8-lossy" if texts or len(wanted) < width else "utf8",
        )
    except pl.exceptions.PolarsError:
        return None
    # Polars lets short rows pass, and long ones too when it skips columns.
    rows = rows.select(map(column_key, wanted))
    in_doubt = skips or any(column.null_count() for column in rows)
    if in_doubt and block.count(separator) != rows.height * (width - 1):
        return None
    return reader.typed(rows.rechunk())


def _quotes_whole_fields(block: bytes, separator: bytes) -> bool:
    """Whether quotes come only in pairs around plain fields. Polars can panic on any other."""
    mark = f"\\x{separator[0]:02x}"
    field = f'(?:"[^"\\n{mark}]*"|[^"\\n{mark}]*)'
    return _holds(block, f"^(?:{field}(?:{mark}|\\r?\\n))*{field}$")


def _holds(block: bytes, pattern: str) -> bool:
    """Search with the engine of Polars, which is many times quicker than Python's."""
    return bool(pl.Series([decode(block)]).str.contains(pattern)[0])


def split_any(block: bytes, dialect: Dialect, reader: RowReader, first_line: int) -> pl.DataFrame:
    """Parse any block, by way of text columns."""
    layout, wanted = reader.layout, reader.numbers | reader.texts
    text = decode(block).removesuffix("\n")
    if '"' in text:
        rows = _split_quoted(text, dialect.separator, first_line)
    else:
        lines = pl.Series("row", text.split("\n"))
        blanks = dialect.separator == " "
        fields = lines.str.extract_all(r"\S+") if blanks else lines.str.split(dialect.separator)
        rows = fields.to_frame().with_columns(line=pl.int_range(pl.len()) + first_line)
    row = pl.col("row")
    first = row.list.first().fill_null("#")
    rows = rows.filter(~first.str.starts_with("#") | first.str.contains(SPREADSHEET_ERROR))
    excess = row.list.slice(len(layout.names)).list.join("").str.strip_chars(PADDING) != ""
    columns = {column_key(at): row.list.get(at, null_on_oob=True) for at in wanted}
    bare = {key: field.str.strip_chars(PADDING) for key, field in columns.items()}
    return reader.written(rows.select("line", "row", **bare, excess=excess))


def _split_quoted(text: str, separator: str, first_line: int) -> pl.DataFrame:
    lines, rows = [], []
    if separator == " ":
        rows = [split_fields(line, separator) for line in text.split("\n")]
        lines = list(range(first_line, first_line + len(rows)))
    else:
        file = io.StringIO(text.replace("\r", ""))
        reader = csv.reader(file, delimiter=separator, skipinitialspace=True)
        line = first_line
        try:
            for row in reader:
                # An unclosed quote would swallow the rows after it without a word.
                swallowed = (field.partition("\n")[2].count(separator) for field in row)
                if any(count >= len(row) - 1 > 0 for count in swallowed):
                    raise csv.Error
                lines.append(line)
                rows.append(row)
                line = first_line + reader.line_num
        except csv.Error:
            raise ProtemuError(f"line {line} opens a quote and does not close it") from None
    schema = pl.Schema({"row": pl.List(pl.String), "line": pl.Int64()})
    return pl.DataFrame({"row": rows, "line": lines}, schema=schema)
