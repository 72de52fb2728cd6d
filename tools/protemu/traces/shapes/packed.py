"""Several readings in one field, such as `3.31;3.30;3.32`, as a column each."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from protemu.errors import ProtemuError
from protemu.quantities import counted
from protemu.traces.roles.survey import Survey
from protemu.traces.spelling.values import MISSING, packed_mark, shown
from protemu.traces.table import Excerpt, Frames, RowReader, Table, column_key
from protemu.traces.table.layout import check_width

_AROUND = "[](){} ;|,"
_TELLING_ROWS = 20
_LISTS = ("pack", "cells", "taps", "temp")


def unpacked(survey: Survey) -> Table | None:
    """The table with its packed fields split up, if it has any."""
    marks = {}
    for at, meaning in enumerate(survey.meanings):
        if meaning.role in _LISTS or (meaning.role is None and len(survey.meanings) <= 8):
            texts = [text for text in survey.excerpt.texts(at) if text][:_TELLING_ROWS]
            found = Counter(map(packed_mark, texts)).most_common(1)
            if found and found[0][0]:
                marks[at] = found[0][0]
    return PackedTable(survey.table, survey.excerpt, marks) if marks else None


def _split(texts: pl.Series, mark: str) -> pl.Series:
    texts = texts.cast(pl.String).str.strip_chars(_AROUND)
    if mark == " ":
        return texts.str.extract_all(r"\S+")
    return texts.str.split(mark)


class PackedTable:
    """The readings follow the log's own columns, as `cells[1]`, `cells[2]` and so on."""

    def __init__(self, table: Table, excerpt: Excerpt, marks: dict[int, str]) -> None:
        self._table, self._excerpt, self._marks = table, excerpt, marks
        names, units = list(table.layout.names), list(table.layout.units)
        self._parts: dict[int, range] = {}
        self._texts: dict[int, list[str]] = {}
        for at, mark in marks.items():
            lists = _split(pl.Series(excerpt.texts(at)), mark)
            width = max(lists.list.len())
            self._parts[at] = range(len(names), len(names) + width)
            check_width(len(names) + width)
            names += [f"{names[at] or 'field'}[{n + 1}]" for n in range(width)]
            units += [units[at]] * width
            names[at] = units[at] = ""
            for n, column in enumerate(self._parts[at]):
                texts = lists.list.get(n, null_on_oob=True).fill_null("")
                self._texts[column] = _plain(texts).to_list()
        self.layout = replace(table.layout, names=names, units=units)

    def excerpt(self, head_only: bool) -> Excerpt:
        inner, comma = self._excerpt, self.layout.decimal_comma

        def column(at: int) -> list[str]:
            if at in self._texts:
                return [text.replace(".", ",") if comma else text for text in self._texts[at]]
            return [""] * len(inner.lines) if at in self._parts else inner.texts(at)

        return replace(inner, column=column)

    def frames(self, reader: RowReader) -> Frames:
        fields = {at for at, parts in self._parts.items() if reader.numbers & set(parts)}
        inner = replace(
            reader,
            layout=self._table.layout,
            excerpt=self._excerpt,
            numbers=reader.numbers - self._texts.keys(),
            texts=reader.texts | fields,
        )
        for rows, done in self._table.frames(inner):
            for at in fields:
                rows = rows.with_columns(self._numbers(rows, at, reader)).drop(column_key(at))
            yield rows, done

    def _numbers(self, rows: pl.DataFrame, at: int, reader: RowReader) -> Iterator[pl.Series]:
        lists, parts = _split(rows[column_key(at)], self._marks[at]), self._parts[at]
        counts = lists.list.len().fill_null(0)
        for row in (counts > len(parts)).arg_true().head(1):
            place = self._table.layout.place(rows["line"][row], at)
            raise ProtemuError(f"{place} has {counted(counts[row], 'reading')}, not {len(parts)}")
        is_short = counts < len(parts)
        sentence = "A packed field lacks a reading, and nothing says which, so is skipped: {rows}."
        reader.tally.note(sentence, rows["line"].filter(is_short & (counts > 1)))
        for n, column in enumerate(parts):
            if column not in reader.numbers:
                continue
            texts = lists.list.get(n, null_on_oob=True).set(is_short, None)
            numbers = texts.cast(pl.Float64, strict=False)
            if numbers.null_count() > texts.null_count():
                texts = _plain(texts)
                numbers = texts.cast(pl.Float64, strict=False)
                is_odd = numbers.is_null() & ~texts.str.to_lowercase().is_in(["", *MISSING])
                for row in is_odd.arg_true().head(1):
                    place = self._table.layout.place(rows["line"][row], at)
                    raise ProtemuError(f"{place}: {shown(texts[row])} is not a number")
            yield numbers.set(~numbers.is_finite().fill_null(True), None).alias(column_key(column))


def _plain(texts: pl.Series) -> pl.Series:
    """The readings without quotes, and with a decimal comma turned into a point."""
    return texts.str.strip_chars(" '\"").str.replace(",", ".", literal=True)
