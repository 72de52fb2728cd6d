"""Follows a log's current: where it stops, and what the readings were doing up to there."""

from math import inf
from typing import NamedTuple, cast

import polars as pl

from protemu.replay.falls import MOST_ROWS_A_FALL, falls, noise_reach
from protemu.traces.options import IS_NEW

_LEAST_DEAD_BANDS = 10
_NOISE_OF_PEAK = 100  # a current below a hundredth of the log's peak is taken for noise
_CURRENTS = ("current_ua", "sense_uv", "sense", "vm_under_load")
_TAPERED = 0.3  # of the current with which a charge ran
_FLAT_ROWS, _FLAT_UV = 10, 3000


class Watch(NamedTuple):
    """A column that a chip could cut on, which way it goes wrong, and the longest it may wait."""

    column: str
    above: bool
    delay_us: int
    on_charge: bool
    on_discharge: bool


class Flow:
    """After `see`, `frame` is the block with the end of the one before, and `at` its stops."""

    def __init__(self, column: str, dead_band: float) -> None:
        self._column = column
        self.least = max(round(dead_band * 1e6 * _LEAST_DEAD_BANDS), 1)
        self.frame, self.at = pl.DataFrame(), pl.Series(dtype=pl.Int64)
        self._ohms: dict[str, float] = {}

    def see(self, frame: pl.DataFrame) -> None:
        if self._column + IS_NEW in frame.columns:
            frame = frame.filter(self._column + IS_NEW)
        tail = self.frame.tail(2 * MOST_ROWS_A_FALL)  # a fall may begin in the block before
        self.frame, self.at = pl.concat([tail, frame]) if tail.width else frame, self.at.clear()
        readings = self.frame[self._column].cast(pl.Int64)
        self.signed = readings if self._column == "current_ua" else -readings  # charge is positive
        self.sizes = readings.abs()
        if frame.is_empty():
            return
        least, most = cast(int, self.sizes.min()), cast(int, self.sizes.max())
        self.least = max(self.least, most // _NOISE_OF_PEAK)
        if least * 10 <= most:
            self.least = max(self.least, noise_reach(readings))
            self.at = falls(self.frame["t_us"], self.sizes, self.least, tail.height)

    def flows(self, watch: Watch) -> pl.Series:
        """The rows with a current that a trip would have stopped."""
        charges, discharges = self.signed >= self.least, self.signed <= -self.least
        return charges & watch.on_charge | discharges & watch.on_discharge

    def borne(self, watch: Watch) -> float:
        """The furthest level that was held for the whole delay while the current flowed on."""
        way = 1 if watch.above else -1
        levels = (self.frame[watch.column].cast(pl.Float64) * way).set(~self.flows(watch), -inf)
        before, times = pl.lit(levels.shift(1, fill_value=-inf)), self.frame["t_us"]
        if watch.column not in _CURRENTS:  # under a steady load, these move smoothly between rows
            is_steady = (self.sizes.diff().abs() * 10 < self.sizes) & levels.is_finite()
            part = (2 * max(watch.delay_us, 1) / times.diff()).clip(0, 1)
            between = pl.lit(levels) + (before - levels) * part
            before = pl.when(is_steady).then(between).otherwise(before)
        held = pl.min_horizontal(levels, before).rolling_min_by(times, f"{max(watch.delay_us, 1)}i")
        return way * float(pl.select(held.max().fill_null(-inf)).item())

    def reach(self, watch: Watch) -> pl.Series:
        """For each stop, how far the column may have got unseen. Null if no trip could stop it."""
        way, at = 1 if watch.above else -1, self.at
        levels, flows = self.frame[watch.column].cast(pl.Float64) * way, self.flows(watch)
        sag = self.signed * (self._resistance(watch.column) * way)

        def back(series: pl.Series, rows: int) -> pl.Series:
            return series.gather((at - rows).clip(0))

        last, unloaded, times = back(levels, 1), levels - sag, self.frame["t_us"]
        step, earlier = (back(unloaded, n) - back(unloaded, n + 1) for n in (1, 2))
        pace = (back(times, 0) - back(times, 1)) / (back(times, 1) - back(times, 2)).clip(1)
        if watch.column in _CURRENTS:  # only a steady ramp says anything of the next row
            ahead = pl.min_horizontal(step, earlier).clip(0) * (back(flows, 2) & back(flows, 3))
            reach = last + ahead * pace.clip(0, 2)
        else:
            # A cell's knee steepens. And what it reads at rest shows how far it had got.
            onward = step.clip(0) * (step / earlier).fill_nan(1).clip(1, 2) * pace.clip(0, 2)
            reach = pl.max_horizontal(last + onward, back(unloaded, 0) + back(sag, 1))
        could_be = back(flows, 1)
        if watch.column == "cell_max":  # a charger ends by itself once its current has tapered
            peak = self.sizes.to_frame("n").select(pl.col("n").cum_max().over(flows.rle_id()))["n"]
            is_tapered = back(self.sizes, 1) < _TAPERED * back(peak, 1)
            could_be &= ~is_tapered | (last - back(levels, _FLAT_ROWS) > _FLAT_UV)
        return pl.select(pl.when(could_be).then(reach * way)).to_series()

    def _resistance(self, column: str) -> float:
        """How far a cell moves for each unit of current, going by where a current sets in."""
        if column in ("cell_min", "cell_max", "vdd"):
            rises = self.sizes.diff() > cast(int, self.sizes.max()) / 4
            ratios = self.frame[column].diff().filter(rises) / self.signed.diff().filter(rises)
            if ratios.len():
                self._ohms[column] = max(cast(float, ratios.median()), 0)
        return self._ohms.get(column, 0)
