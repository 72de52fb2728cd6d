"""What a log's rows can and cannot show about one limit and its delay."""

from math import inf

import polars as pl

from protemu.blocks.block import Block
from protemu.blocks.measures import Threshold
from protemu.blocks.samples import Samples

# A current can be anything between two rows. These stay near the rows on either side.
_SLOW = ("cell_max", "cell_min", "spread", "vdd", "ntc")
_MOST_SHOWN = 10_000
_DROPPED_OUT_UV = 500_000  # a reading that comes back from here is no rising cell


class Evidence:
    """Each signal behind the limit's column is weighed by its own samples."""

    def __init__(self, threshold: Threshold, delay_us: int) -> None:
        self._threshold, self._delay_us = threshold, delay_us
        # Excursions whose own rows span the delay: when that is reached, and their last row.
        self._shown_us: list[tuple[int, int]] = []
        self._hides_us: list[int] = []
        # By signal, for an excursion that is not over: its first row, and the row before.
        self._open: dict[str | None, tuple[int, int]] = {}
        self._end_us = 0

    def shows(self, from_us: int = 0, to_us: float = inf) -> bool:
        """Whether the rows themselves show it past the limit for the delay, at such a time."""
        return any(first <= to_us and last >= from_us for first, last in self._shown_us)

    def hides_us(self, between_rows: bool = True) -> list[int]:
        """The first and last time of a trip that the rows may hide; empty if they can hide none."""
        cut_short = [t for t, _ in self._open.values() if self._end_us - t < self._delay_us]
        times = self._hides_us * between_rows + cut_short
        return times and [min(times), max(times)]

    def see(self, block: Block) -> None:
        self._end_us, column = block.frame["t_us"][-1], self._threshold.column
        for signal, samples in block.behind(column).items():
            if samples and self._threshold.is_met_in(samples):
                self._see_excursions(signal, samples)
            if samples and samples.longest_gap_us > self._delay_us and column in samples.ranges:
                is_wide = samples.gaps_us > self._delay_us
                is_wide &= self._comes_near(samples) if column in _SLOW else True
                self._may_hide(samples.frame["t_us"].filter(is_wide))

    def _show(self, first_us: pl.Series, last_us: pl.Series) -> None:
        is_long = last_us - first_us >= self._delay_us
        if len(self._shown_us) < _MOST_SHOWN:
            reached_us = first_us.filter(is_long) + self._delay_us
            self._shown_us += zip(reached_us, last_us.filter(is_long), strict=True)

    def _may_hide(self, times_us: pl.Series) -> None:
        if len(times_us):
            times = [*self._hides_us, times_us[0], times_us[-1]]
            self._hides_us = [min(times), max(times)]

    def _see_excursions(self, signal: str | None, block: Samples) -> None:
        past = self._threshold.passing(block.frame[self._threshold.column].cast(pl.Int32))
        at = (past != past.shift(1, fill_value=signal in self._open)).arg_true()
        # Starts and ends in turn, each with the time of the row before it.
        times = block.frame["t_us"].gather(at)
        befores = times - block.gaps_us.gather(at)
        if begun := self._open.pop(signal, None):
            times, befores = (
                pl.concat([pl.Series([first], dtype=pl.Int64), rest])
                for first, rest in zip(begun, (times, befores), strict=True)
            )
        if len(times) % 2:
            self._open[signal] = times[-1], befores[-1]
            self._show(times[-1:], block.frame["t_us"][-1:])
            times, befores = times[:-1], befores[:-1]
        first, after = times.gather_every(2), times.gather_every(2, 1)
        before, last = befores.gather_every(2), befores.gather_every(2, 1)
        self._show(first, last)
        too_brief, has_room = after - first <= self._delay_us, after - before > self._delay_us
        self._may_hide(first.filter(too_brief & has_room))

    def _comes_near(self, block: Samples) -> pl.Series | bool:
        """For each row, whether the step that led to it would pass the limit if it went on."""
        threshold = self._threshold
        ends = *block.ranges[threshold.column], block.row_before[threshold.column]
        low, high = min(ends), max(ends)
        if threshold.column == "ntc":  # a thermistor moves by ratios
            furthest = high * high // max(low, 1) if threshold.above else low * low // max(high, 1)
        else:
            furthest = 2 * high - low if threshold.above else 2 * low - high
        if not threshold.passed(furthest):
            return False
        now, before = block.frame[threshold.column].cast(pl.Int64), block.previous(threshold.column)
        beyond = now * now // before.clip(1) if threshold.column == "ntc" else 2 * now - before
        heading_past = threshold.passing(beyond) & ~threshold.passing(now)
        if threshold.column == "cell_max":
            heading_past &= before > _DROPPED_OUT_UV
        return heading_past
