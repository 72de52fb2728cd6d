"""Say where readings or rows are missing, and judge whether part of the log went unseen."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import cast

import polars as pl

from protemu.traces.roles.request import Column
from protemu.traces.roles.survey import Survey
from protemu.traces.table import Tally, median
from protemu.traces.table.tally import EVERYTHING

_MOST_MISSED = 2  # readings in a row; a logger that misses more was not looking
_MOST_TOLD = 4
_BRIEF_US, _BRIEF_ROWS, _RARELY = 30e6, 5, 10


@dataclass
class _Spacing:
    """The steps between one signal's samples."""

    subject: str
    last_us: int  # of its last sample, or of the log's first row
    last_row: int = -1  # counted from the coming frame's first
    last_line: int = 0
    has_begun: bool = False
    usual: list[tuple[float, int]] = field(default_factory=list)  # a frame's median and its steps
    longest: tuple[int, int] = (0, 0)  # µs and line of the longest gap with other rows in it

    def usual_us(self) -> float:
        half = sum(count for _, count in self.usual) / 2
        for step, count in sorted(self.usual):
            if (half := half - count) <= 0:
                return step
        return 0


class Gaps:
    """Follows gaps from one frame into the next."""

    def __init__(self, survey: Survey, period_us: float, tally: Tally) -> None:
        self._survey, self._period_us, self._tally = survey, period_us, tally
        self._open: dict[int, tuple[int, int]] = {}  # by column: a gap's first line and its rows
        self._long: dict[Column, int] = {}  # the line of each column's first long gap
        self._rows: Counter[Column] = Counter()
        self._missed: Counter[tuple[Column, str]] = Counter()
        self._last: pl.DataFrame | None = None
        self._spacings: dict[Column, _Spacing] = {}

    def is_sparse(self, column: Column) -> bool:
        """Whether most rows are for other columns, and this one comes round again and again."""
        return self._spacing(column) > 1

    def on_own_clock(
        self, column: Column, subject: str, rows: pl.DataFrame, is_new: pl.Series
    ) -> None:
        """Time the gaps of a signal that only some rows have. `finish` judges them."""
        times, lines = rows["t_us"], rows["line"]
        own = self._spacings.setdefault(column, _Spacing(subject, times[0], last_line=lines[0]))
        if (at := is_new.arg_true().cast(pl.Int64)).len():
            sampled = times if at.len() == rows.height else times.gather(at)
            steps = sampled - sampled.shift(1, fill_value=own.last_us)
            if (between := steps[not own.has_begun :]).len():
                some = between.gather_every(between.len() // 1000 + 1)
                own.usual.append((some.quantile(0.5, "lower") or 0, between.len()))
            if at.len() < rows.height or own.last_row < -1:
                steps *= at - at.shift(1, fill_value=own.last_row) > 1
                worst = steps.arg_max() or 0
                line = lines[at[worst - 1]] if worst else own.last_line
                own.longest = max(own.longest, (steps[worst], line))
            own.last_us, own.last_row, own.last_line = sampled[-1], at[-1], lines[at[-1]]
            own.has_begun = True
        own.longest = max(own.longest, (times[-1] - own.last_us, own.last_line))
        own.last_row -= rows.height

    def in_column(self, column: Column, subject: str, lines: pl.Series, raw: pl.Series) -> None:
        """Look for a long gap. `subject` is what it would leave unseen."""
        line, before = self._open.pop(column.at, (0, 0))
        self._rows[column] += len(raw)
        if not raw.null_count():
            return
        self._missed[column, subject] += raw.null_count()
        runs = raw.is_null().rle().struct.unnest()
        runs = runs.with_columns(line=lines.gather(runs["len"].cum_sum() - runs["len"]))
        if before and raw[0] is None:
            runs[0, "len"], runs[0, "line"] = runs[0, "len"] + before, line
        if raw[-1] is None:
            self._open[column.at] = runs["line"][-1], runs["len"][-1]
        is_long = runs["value"] & (runs["len"] >= (_MOST_MISSED + 1) * self._spacing(column))
        if is_long.any():
            self._long.setdefault(column, runs["line"].filter(is_long)[0])
            self._go_without(subject, max(runs["len"].filter(is_long)) * self._period_us)

    def _go_without(self, subject: str, lasted_us: float) -> None:
        is_brief = lasted_us <= max(_BRIEF_US, _BRIEF_ROWS * self._period_us)
        (self._tally.patchy if is_brief else self._tally.unseen).add(subject)

    def _spacing(self, column: Column) -> float:
        """The usual rows between readings: some loggers fill their columns in turn."""
        numbers = self._survey.excerpt.numbers(column.at)
        filled = [row for row, number in enumerate(numbers) if number is not None]
        return median([b - a for a, b in pairwise(filled)]) if len(filled) > 2 else 1

    def between_rows(self, rows: pl.DataFrame) -> None:
        """Weigh the lines lost before and among these rows by their number and their time."""
        kept = rows.select("line", "t_us")
        before, self._last = self._last, kept[-1]
        if not self._tally.lost_lines:
            return
        kept = kept if before is None else pl.concat([before, kept])
        lost = pl.Series("lost", self._tally.lost_lines).sort()
        is_passed = lost <= cast(int, kept["line"].max())
        self._tally.lost_lines = lost.filter(~is_passed).to_list()
        kept = kept.sort("line").with_columns(step=pl.col("t_us").diff().abs())
        usual = self._period_us or cast(float | None, kept["step"].median()) or 1
        lost = lost.filter(is_passed)
        ends = kept["line"].search_sorted(lost)  # for each lost line, the row that follows it
        is_long = ends.to_frame().select(pl.len().over(ends.name)).to_series() > _MOST_MISSED
        is_long |= (kept["step"].gather(ends) > (_MOST_MISSED + 1.5) * usual).fill_null(False)
        self._lose_stretch(lost.filter(is_long).to_list())

    def finish(self) -> None:
        for column, own in self._spacings.items():
            if own.longest[0] > (_MOST_MISSED + 1.5) * (own.usual_us() or self._period_us):
                self._long[column] = own.longest[1]
                self._go_without(own.subject, own.longest[0])
        for (column, subject), missed in self._missed.items():
            # A pack that falls silent for good may have cut out there.
            is_often = missed * _RARELY > self._rows[column]
            if subject in self._tally.patchy and (is_often or column.at in self._open):
                self._tally.unseen.add(subject)
        if len(self._tally.lost_lines) > _MOST_MISSED:
            self._lose_stretch(sorted(self._tally.lost_lines))
        for line in sorted(set(self._long.values()))[:_MOST_TOLD]:
            columns = [column for column, first in self._long.items() if first == line]
            self._tally.add(
                f"There is no reading in {self._survey.labels(columns)} for a long stretch from "
                "{rows}, so a trip there would not show.",
                line=line,
            )

    def _lose_stretch(self, lines: list[int]) -> None:
        if lines:
            sentence = "A stretch of the log is lost, so a trip there would not show: {rows}."
            self._tally.add(sentence, len(lines), lines[0], EVERYTHING)
