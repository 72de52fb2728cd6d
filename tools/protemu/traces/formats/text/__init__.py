"""Delimited text, with whatever loggers put around the table."""

import re
from collections.abc import Iterator
from functools import partial

import polars as pl

from protemu.traces.formats.source import Source
from protemu.traces.formats.text import blocks
from protemu.traces.formats.text.header import find_layout
from protemu.traces.formats.text.lines import decode, split_fields, without_nuls
from protemu.traces.spelling.values import SUMMARY, is_value
from protemu.traces.table import Excerpt, Frames, RowReader
from protemu.traces.table.excerpt import RUN_ROWS, RUNS

_WHOLE_BYTES = 512 * 1024
_EVEN_ROWS = 5  # that must agree in their last field before a shorter one counts as cut off


class TextTable:
    def __init__(self, source: Source) -> None:
        self._source = source
        self.layout, self._dialect = find_layout(source)

    def excerpt(self, head_only: bool) -> Excerpt:
        is_whole = self._source.size - self._dialect.offset <= _WHOLE_BYTES
        rows: list[list[str]] = []
        lines: list[int | None] = []
        for index, run in enumerate(self._runs(is_whole, head_only)):
            for line, raw in enumerate(run, self.layout.first_line):
                row = split_fields(decode(raw), self._dialect.separator)
                if raw.startswith(b"#") or row == self.layout.units:
                    continue
                if any(map(is_value, row)) and not re.match(SUMMARY, row[0]):
                    rows.append(row + [""] * (len(self.layout.names) - len(row)))
                    lines.append(None if index else line)
        comma = self.layout.decimal_comma
        return Excerpt(lambda at: [row[at] for row in rows], lines, is_whole, comma)

    def _runs(self, is_whole: bool, head_only: bool) -> Iterator[list[bytes]]:
        offset = self._dialect.offset
        if is_whole or head_only:
            lines = self._lines(offset, _WHOLE_BYTES)
            yield lines if is_whole else lines[:-1][:1000]
            return
        size = self._source.size - offset
        length = min(size // RUNS, max(4096, RUN_ROWS * 10 * self._dialect.row_width))
        for index in range(RUNS):
            start = offset + (size - length) * index // (RUNS - 1)
            yield self._lines(start, length)[bool(index) : -1]

    def _lines(self, offset: int, count: int) -> list[bytes]:
        return without_nuls(self._source.read(offset, count), self._dialect)[0].split(b"\n")

    def frames(self, reader: RowReader) -> Frames:
        dialect, line = self._dialect, self.layout.first_line
        read_clean = partial(blocks.split_clean, dialect=dialect, reader=reader)
        for block, done, rows in blocks.parse_ahead(self._source, dialect, read_clean):
            if rows is None:
                block, broken = without_nuls(block, dialect)
                sentence = "Skipped a run of NUL bytes, such as a power cut leaves: {rows}."
                reader.tally.lose(sentence, [line + at for at in broken])
            blocks.check_lengths(block, line)
            if done == 1 and not block.endswith(b"\n"):
                block = self._without_cut_line(block, line, reader)
                rows = read_clean(block)
            if rows is None:
                rows = blocks.split_any(block, dialect, reader, line)
                line += block.count(b"\n")
            else:
                rows = rows.with_columns(line=pl.int_range(line, line + rows.height, eager=True))
                line += rows.height
            yield rows, done

    def _without_cut_line(self, block: bytes, first_line: int, reader: RowReader) -> bytes:
        """Drop a last line that has no line end, if it is shorter than the lines before it."""
        *before, last = (
            split_fields(decode(line), self._dialect.separator)
            for line in block.rsplit(b"\n", _EVEN_ROWS + 1)[-_EVEN_ROWS - 1 :]
        )
        if not before or not any(map(is_value, last)):
            return block
        is_cut = len(last) < min(len(before[-1]), self._dialect.row_width)
        line = first_line + block.count(b"\n")
        if not is_cut and len(last) - 1 in reader.numbers and len(before) == _EVEN_ROWS:
            digits = {len(row[-1].rpartition(".")[2]) if row else 0 for row in before}
            lost_point = "." not in last[-1] and all(row and "." in row[-1] for row in before)
            if len(digits) == 1 and (lost_point or len(last[-1].rpartition(".")[2]) < min(digits)):
                if reader.is_plain:
                    reader.tally.add("The last value may be cut off: {rows}.", 1, line)
                is_cut = not reader.is_plain
        if not is_cut:
            return block
        reader.tally.add("Skipped as cut off: {rows}.", 1, line)
        return block[: block.rfind(b"\n") + 1]
