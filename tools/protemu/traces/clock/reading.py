"""A clock, and what it reads on each row."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from math import gcd
from typing import NamedTuple

import polars as pl

from protemu.traces.roles.request import Column
from protemu.traces.roles.survey import Survey
from protemu.traces.spelling import stamps
from protemu.traces.table import Frames, RowReader, Tally, column_key, median

_UNSET_UNTIL_US = 981 * 10**12  # February 2001: unset clocks start in 1970, 1980, 2000 or 2001


class Wanted(NamedTuple):
    """Columns to read. Levels are numbers that may be written as words."""

    numbers: Collection[int] = ()
    levels: Collection[int] = ()
    texts: Collection[int] = ()


@dataclass
class Clock:
    """`form` is `number`, `h:m:s`, `m:s` or a date order; `stamps.JOINED` joins several columns."""

    columns: list[Column]
    form: str
    sampled_us: list[int | None]
    doubt: str | None = None  # why the clock cannot be used without an option
    epoch_us: int | None = None  # its reading at the start of 1970, if it tells the date
    is_local: bool = False  # it may follow summer time
    is_guess: bool = False  # nothing states or confirms its unit
    bridge: "Clock | None" = None  # a wall clock, for the time that passes where this one restarts

    @property
    def known_us(self) -> list[int]:
        return [micros for micros in self.sampled_us if micros is not None]

    @property
    def steps_us(self) -> list[int]:
        return [b - a for a, b in pairwise(self.known_us)]

    @property
    def period_us(self) -> float:
        return median([step for step in self.steps_us if step > 0])

    @property
    def is_wall(self) -> bool:
        return self.form != "number" or self.epoch_us is not None

    @property
    def step_us(self) -> int:
        """The least by which it was seen to advance."""
        return min((step for step in self.steps_us if step > 0), default=10**6)

    @property
    def grain_us(self) -> int:
        """The roundest of a minute, a second and so on that every reading is a multiple of."""
        common = gcd(*self.steps_us)
        return next(us for us in (60 * 10**6, 10**6, 10**5, 10**4, 1000, 1) if not common % us)

    @property
    def restarts(self) -> bool:
        known = self.known_us
        return any(b < a and c < a for a, b, c in zip(known, known[1:], known[2:], strict=False))

    def is_set_between(self, before_us: int, after_us: int) -> bool:
        """Whether it leaps from the date that a clock has at power-up to a real one."""
        is_leap = after_us - before_us > stamps.YEAR_US
        return is_leap and before_us < _UNSET_UNTIL_US + (self.epoch_us or 0) < after_us

    def positions(self, numeric: bool) -> set[int]:
        """The columns that it and its bridge need as numbers, or else as text."""
        own = {column.at for column in self.columns if (self.form == "number") == numeric}
        return own | self.bridge.positions(numeric) if self.bridge else own

    def frames(
        self, survey: Survey, tally: Tally, wanted: Wanted, is_plain: bool = False
    ) -> Frames:
        """The rows of the surveyed table, with `line`, `t_us` and the wanted columns."""
        numbers = {*wanted.numbers, *wanted.levels, *self.positions(numeric=True)}
        texts = {*wanted.texts, *self.positions(numeric=False)} - numbers
        columns = numbers, {*wanted.levels}, texts, self.columns[-1].at
        reader = RowReader(survey.layout, survey.excerpt, tally, is_plain, *columns, self._timed)
        return (frame for frame in survey.table.frames(reader) if frame[0].height)

    def _timed(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.with_columns(t_us=self._read(rows))
        return rows.with_columns(wall_us=self.bridge._read(rows)) if self.bridge else rows

    def _read(self, rows: pl.DataFrame) -> pl.Series:
        keys = [column_key(column.at) for column in self.columns]
        if self.form == "number":
            micros = stamps.from_numbers(pl.col(keys[0]), self.columns[0].scale)
            return rows.select(micros).to_series()
        if len(keys) == 1 and rows[keys[0]].dtype == pl.Datetime:
            return rows[keys[0]].dt.epoch("us")
        parts = [pl.col(key).cast(pl.String).str.strip_chars() for key in keys]
        texts = rows.select(pl.format(stamps.JOINED[len(parts)], *parts)).to_series()
        return stamps.from_texts(texts, self.form)
