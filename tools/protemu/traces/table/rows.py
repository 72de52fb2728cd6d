"""Read a table's rows as numbers, skipping what is not a row and naming what is not a number."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from protemu.errors import ProtemuError
from protemu.traces.spelling import values
from protemu.traces.spelling.headers import describe
from protemu.traces.spelling.values import shown
from protemu.traces.table.excerpt import Excerpt
from protemu.traces.table.layout import Layout, column_key
from protemu.traces.table.tally import Tally


@dataclass
class RowReader:
    """Makes frames of `line`, the clock's readings and the wanted columns as written."""

    layout: Layout
    excerpt: Excerpt
    tally: Tally
    is_plain: bool
    numbers: set[int]
    levels: set[int]  # those of the numbers that may be written as words
    texts: set[int]
    time_at: int
    with_time: Callable[[pl.DataFrame], pl.DataFrame]  # adds `t_us`

    def typed(self, rows: pl.DataFrame) -> pl.DataFrame | None:
        """Take rows whose numbers are Float64; None if they need `written`. Safe in threads."""
        # A sum is finite only if every term is, which finds "nan" and "inf" in one sweep.
        if not all(math.isfinite(rows[column_key(at)].sum()) for at in self.numbers):
            return None
        rows = self.with_time(rows)
        return None if rows["t_us"].null_count() else rows

    def stored(self, stored: pl.DataFrame) -> pl.DataFrame:
        """Take `line` and columns of any type, as a typed format holds them."""
        numbers = [column_key(at) for at in self.numbers]
        kinds = stored.select(numbers).dtypes
        if all(kind.is_numeric() or kind == pl.Boolean for kind in kinds):
            floats = pl.col(numbers).cast(pl.Float64)
            floats = floats if self.is_plain else floats.fill_nan(None)
            if (rows := self.typed(stored.with_columns(floats))) is not None:
                return rows
        # Numbers stored as text, or a value that needs naming.
        fields = pl.exclude("line")
        texts = stored.with_columns(fields.cast(pl.String).fill_null("").str.strip_chars())
        return self.written(texts.with_columns(row=pl.concat_list(fields), excess=False))

    def written(self, texts: pl.DataFrame) -> pl.DataFrame:
        """Take rows of text, with `line`, all their fields as `row`, and `excess` if too many."""
        numbers = [self._parse(texts[column_key(at)], at) for at in self.numbers]
        rows = self.with_time(texts.with_columns(numbers))
        has_numbers = pl.any_horizontal(False, *(each.is_not_null() for each in numbers))
        has_readings = has_numbers & ~pl.col("row").list.first().str.contains(values.SUMMARY)
        is_row = rows.select(has_readings | pl.col("t_us").is_not_null()).to_series()
        self._skip_text(texts.filter(~is_row))
        texts, rows = texts.filter(is_row), rows.filter(is_row)
        self._refuse_misfits(texts, rows)
        if self.is_plain:  # in a field log, `checks` reports every gap
            short = rows["line"].filter(rows["row"].list.len() <= max(self.numbers))
            self.tally.note("Fields are missing, so the values before hold: {rows}.", short)
        timeless = rows["line"].filter(rows["t_us"].is_null())
        self.tally.lose("Skipped for want of a time: {rows}.", timeless.to_list())
        return rows.drop("row", "excess").drop_nulls("t_us")

    def _parse(self, texts: pl.Series, at: int) -> pl.Series:
        comma = self.layout.decimal_comma
        numbers = texts.cast(pl.Float64, strict=False)
        if comma or numbers.null_count() > texts.null_count() + (texts == "").sum():
            texts = texts.str.replace("−", "-", literal=True)
            if suffix := self.excerpt.suffix(at):
                texts = texts.str.strip_suffix(suffix).str.strip_chars()
            for grouped, mark in values.groupings(comma):
                if (fits := texts.str.contains(grouped)).any():
                    texts = texts.str.replace_all(mark, "").zip_with(fits, texts)
            texts = texts.str.replace(",", ".", literal=True) if comma else texts
            if at in self.levels:
                words = {word: str(level) for word, level in values.LEVEL_WORDS.items()}
                texts = texts.str.to_lowercase().replace(words)
            numbers = texts.cast(pl.Float64, strict=False)
        return numbers.set(~numbers.is_finite().fill_null(True), None)

    def _skip_text(self, texts: pl.DataFrame) -> None:
        """Pass over blank lines, repeated headers and remarks, but not a change of columns."""
        names = [name for name in self.layout.names if name]
        units = [unit for unit in self.layout.units if unit]
        for line, row in texts.select("line", "row").iter_rows():
            bare = (field.replace("\n", " ").strip(values.PADDING) for field in row)
            fields = list(filter(None, bare))
            if not fields or fields in (names, units):
                continue
            if 2 * len(set(fields) & set(names)) > len(names) or _moves_cells(fields, names):
                what = "a header with other columns"
                raise ProtemuError(f"line {line} is {what}; split the log there")
            if self.is_plain and len(fields) == len(names) == len(row):
                place = self.layout.place(line, self.time_at)
                raise ProtemuError(f"{place}: {shown(row[self.time_at])} is not a time")
            self.tally.add("Skipped as a remark or a summary: {rows}.", 1, line)

    def _refuse_misfits(self, texts: pl.DataFrame, rows: pl.DataFrame) -> None:
        """Raise the error for the earliest field that cannot be read."""
        plain, time_at = self.is_plain, self.time_at
        faults: list[tuple[int, int, str]] = []
        for line, row in texts.filter("excess").select("line", "row").head(1).rows():
            hint = "" if self.layout.decimal_comma else "; is the separator also a decimal mark?"
            fault = f"line {line} has {len(row)} fields, not {len(self.layout.names)}{hint}"
            faults.append((line, -1, fault))
        for at in sorted(self.numbers | {time_at}):
            text = texts[column_key(at)].fill_null("")
            unread = rows["t_us" if at == time_at else column_key(at)].is_null()
            if not (plain and at == time_at):
                unread &= text != ""
            if not plain and unread.any():
                unread &= ~text.str.to_lowercase().is_in(values.MISSING)
            for index in unread.arg_true().head(1):
                line, kind = rows["line"][index], "a time" if at == time_at else "a number"
                fault = f"{self.layout.place(line, at)}: {shown(text[index])} is not {kind}"
                faults.append((line, at, fault))
        if faults:
            raise ProtemuError(min(faults)[2])


def _moves_cells(fields: list[str], names: list[str]) -> bool:
    """Whether a row is a header as wide as the first, with its cells in other columns."""
    if len(fields) != len(names):
        return False
    own, first = ([describe(name).role == "cells" for name in row] for row in (fields, names))
    return sum(own) > 1 and own != first
