"""Packs that take turns in one table, where one's healthy rows cut short another's faults."""

import re
from dataclasses import replace
from itertools import pairwise

import polars as pl

from protemu.errors import ProtemuError
from protemu.shell import typed
from protemu.traces.roles.request import find_column, list_columns
from protemu.traces.roles.survey import Survey
from protemu.traces.spelling.headers import VOLTAGE_ROLES
from protemu.traces.spelling.values import PADDING, is_value, shown
from protemu.traces.table import Excerpt, Frames, RowReader, Table, column_key

_MOST_PACKS = 32
_OWNER = re.compile(r"(?i)(?:device|pack|battery|module|bms)[ _-]?(id|no|name)?")
_ROUGHER = 4  # times as far as each pack's voltage moves by itself


def refuse_several_packs(survey: Survey) -> None:
    for at, meaning in survey.unnamed():
        if (
            meaning.role not in (None, "channel")
            or meaning.unit
            or "step" in meaning.family.split()
        ):
            continue
        texts = survey.excerpt.column(at)  # not kept, as there may be a thousand such columns
        if not 1 < len(distinct := set(texts) - {""}) <= _MOST_PACKS:
            continue
        values = sorted(distinct, key=lambda text: (len(text), text))
        turns = sum(a != b for a, b in pairwise(texts))
        if turns <= 2 * len(values):
            continue
        # Packs with like readings show only by the header. A step of a test lasts for many rows.
        match = _OWNER.fullmatch(survey.layout.names[at])
        is_named = match and (match[1] or match[0].lower() == "device" or not is_value(values[0]))
        is_brief = 4 * turns > len(texts) or not survey.numeric("current")
        if is_named or (is_brief and _splits_smoothly(survey, texts)):
            column = survey.layout.names[at] or str(at + 1)
            picks = " or ".join(typed(["--only", f"{column}={each}"]) for each in values)
            raise ProtemuError(
                f"going by column {survey.layout.label(at)}, several packs take turns in it; pick "
                f"one with {picks}. If the rows are all one pack's, use --only none"
            )


def _splits_smoothly(survey: Survey, owners: list[str]) -> bool:
    for column in [each for role in VOLTAGE_ROLES for each in survey.numeric(role)[:32]]:
        numbers = survey.excerpt.numbers(column.at)
        rows = [(owner, n) for owner, n in zip(owners, numbers, strict=True) if n]
        by_owner = sorted(rows, key=lambda row: row[0])
        together = sum(abs(b / a - 1) for (_, a), (_, b) in pairwise(rows))
        apart = sum(abs(b / a - 1) for (p, a), (q, b) in pairwise(by_owner) if p == q)
        if together > max(_ROUGHER * apart, len(owners) / 1000):
            return True
    return False


class OnePack:
    """The rows of a table in which a column has one value, given as `COLUMN=VALUE`."""

    def __init__(self, table: Table, only: str) -> None:
        self._table, self.layout = table, table.layout
        name, _, self._value = only.rpartition("=")
        if (at := find_column(name, self.layout)) is None:
            columns = list_columns(self.layout)
            raise ProtemuError(f"--only takes COLUMN=VALUE, not {shown(only)}; {columns}")
        self._at = at

    def excerpt(self, head_only: bool) -> Excerpt:
        whole = self._table.excerpt(head_only)
        if not (rows := [n for n, text in enumerate(whole.texts(self._at)) if text == self._value]):
            label = self.layout.label(self._at)
            raise ProtemuError(f"no row has {shown(self._value)} in column {label}")
        return whole.with_rows(rows)

    def frames(self, reader: RowReader) -> Frames:
        owner = pl.col(column_key(self._at)).cast(pl.String).str.strip_chars(PADDING)
        for rows, done in self._table.frames(replace(reader, texts=reader.texts | {self._at})):
            yield rows.filter(owner == self._value), done
