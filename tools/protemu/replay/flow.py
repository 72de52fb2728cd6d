"""Follows a log's current: where it stops, and what the readings were doing up to there."""

from math import inf
from typing import NamedTuple, cast

import polars as pl

from protemu.replay.falls import MOST_ROWS_A_FALL, falls, noise_reach
from protemu.traces.options import IS_NEW

_LEAST_DEAD_BANDS = 10
_NOISE_OF_PEAK = 100  # a current below a hundredth of the log's peak is taken for noise
_CURRENTS = ("current_ua", "sense_uv", "sense", "vm_under_load")
_CELLS = ("cell_min", "cell_max")
_TAPERED = 0.3  # of the current with which a charge ran
_FLAT_UV, _SMOOTH_UV, _MOST_UNSEEN_UV = 5000, 150_000, 300_000


class Watch(NamedTuple):
    """A column that a chip could cut on, which way it goes wrong, and the longest it may wait."""

    column: str
    above: bool
    delay_us: int
    on_charge: bool
    on_discharge: bool


class Flow:
    """After `see`, `frame` is the block with the end of the one before, and `at` its stops.

    A current of `floor` or more flows. One below `least` is too small for its stop to be listed.
    """

    def __init__(self, column: str, dead_band: float) -> None:
        self._column = column
        self.floor = self.least = max(round(dead_band * 1e6 * _LEAST_DEAD_BANDS), 1)
        self.frame, self.at = pl.DataFrame(), pl.Series(dtype=pl.Int64)
        self._ohms: dict[str, float] = {}

    def see(self, frame: pl.DataFrame) -> None:
        self._is_held = self._column + IS_NEW in frame.columns
        if self._is_held:
            sample = pl.col(self._column + IS_NEW).cum_sum().shift(1, fill_value=0)
            since = pl.col("cell_min").min().over(sample), pl.col("cell_max").max().over(sample)
            frame = frame.with_columns(each.name.suffix(" since") for each in since)
            frame = frame.filter(self._column + IS_NEW)
        tail = self.frame.tail(2 * MOST_ROWS_A_FALL)  # a fall may begin in the block before
        self.frame, self.at = pl.concat([tail, frame]) if tail.width else frame, self.at.clear()
        readings = self.frame[self._column].cast(pl.Int64)
        self.signed = readings if self._column == "current_ua" else -readings  # charge is positive
        self.sizes = readings.abs()
        if frame.is_empty():
            return
        least, most = cast(int, self.sizes.min()), cast(int, self.sizes.max())
        if least * 10 <= most:
            self.floor = max(self.floor, noise_reach(readings))
            self.at = falls(self.frame["t_us"], self.sizes, self.floor, tail.height)
        self.least = max(self.least, self.floor, most // _NOISE_OF_PEAK)

    def flows(self, watch: Watch) -> pl.Series:
        """The rows with a current that a trip would have stopped."""
        if watch.on_charge and watch.on_discharge:
            return self.sizes >= self.floor
        return self.signed >= self.floor if watch.on_charge else self.signed <= -self.floor

    def borne(self, watch: Watch, so_far: float | None = None) -> float:
        """The furthest level that was held for the whole delay while the current flowed on."""
        way = 1 if watch.above else -1
        levels = (self.frame[watch.column].cast(pl.Float64) * way).set(~self.flows(watch), -inf)
        so_far = -inf * way if so_far is None else so_far
        if cast(float, levels.max()) <= so_far * way:
            return so_far
        before, times = pl.lit(levels.shift(1, fill_value=-inf)), self.frame["t_us"]
        if watch.column in _CELLS:  # under a steady load, these move smoothly between rows
            is_steady = (self.sizes.diff().abs() * 10 < self.sizes) & (levels.diff() < _SMOOTH_UV)
            part = (2 * max(watch.delay_us, 1) / times.diff()).clip(0, 1)
            between = pl.lit(levels) + (before - levels) * part
            before = pl.when(is_steady & levels.is_finite()).then(between).otherwise(before)
        held = pl.min_horizontal(levels, before).rolling_min_by(times, f"{max(watch.delay_us, 1)}i")
        return way * max(float(pl.select(held.max().fill_null(-inf)).item()), so_far * way)

    def has_tapered(self) -> pl.Series:
        """For each stop, whether it is a charger's own: the current eased at a steady voltage."""
        last = self.signed.gather(self.at - 1)
        if not (could_be := (last > 0) & (last < _TAPERED * cast(int, self.signed.max()))).any():
            return could_be
        stretch = (self.signed >= self.floor).rle_id()
        peak = self.sizes.to_frame("n").select(pl.col("n").cum_max().over(stretch))["n"]
        volts = self.frame["cell_max"]
        risen = volts - volts.set(self.sizes * 2 < peak, None).forward_fill()
        is_own = (self.sizes < _TAPERED * peak) & (risen < _FLAT_UV)
        return could_be & is_own.fill_null(False).gather(self.at - 1)

    def reach(self, watch: Watch) -> pl.Series:
        """For each stop, how far the column may have got unseen. Null if no trip could stop it."""
        way, at, flows = 1 if watch.above else -1, self.at, self.flows(watch)
        if not (could_be := flows.gather(at - 1)).any():
            return pl.repeat(None, len(at), dtype=pl.Float64, eager=True)
        column, times = self.frame[watch.column], self.frame["t_us"]
        ohms = self._resistance(watch.column)

        def unloaded(rows: pl.Series) -> pl.Series:
            return (column.gather(rows).cast(pl.Float64) - self.signed.gather(rows) * ohms) * way

        def sample_before(rows: pl.Series) -> pl.Series:
            if not self._is_held or watch.column in _CURRENTS:
                return (rows - 1).clip(0)
            moves = column.diff().ne_missing(0).arg_true().cast(pl.Int64)  # a repeat is no reading
            return moves.gather((moves.search_sorted(rows).cast(pl.Int64) - 1).clip(0))

        first = sample_before(at)
        second = sample_before(first)
        third = sample_before(second)
        last = column.gather(first).cast(pl.Float64) * way
        step, earlier = unloaded(first) - unloaded(second), unloaded(second) - unloaded(third)
        took = times.gather(first) - times.gather(second)
        pace = ((times.gather(at) - times.gather(first)) / took.clip(1)).clip(0, 2)
        if watch.column in _CURRENTS:  # only a steady ramp says anything of the next row
            is_ramp = flows.gather(second) & flows.gather(third)
            reach = last + pl.min_horizontal(step, earlier).clip(0) * is_ramp * pace
        else:  # a cell's knee steepens, and what it reads at rest shows how far it had got
            onward = step.clip(0) * (step / earlier).fill_nan(1).clip(1, 2) * pace
            at_rest = unloaded(at) + self.signed.gather(at - 1) * (ohms * way)
            if watch.column in _CELLS:
                onward = onward.clip(upper_bound=_MOST_UNSEEN_UV)
                at_rest = self._at_least(at_rest, watch, way)
            reach = pl.max_horizontal(last + onward, at_rest)
        if watch.column == "cell_max":
            could_be &= ~self.has_tapered()
        return pl.select(pl.when(could_be).then(reach * way)).to_series()

    def _at_least(self, at_rest: pl.Series, watch: Watch, way: int) -> pl.Series:
        frame, at = self.frame, self.at
        own, other = (frame[name] for name in _CELLS[::-way])
        if watch.column not in self._ohms:  # assume it sagged as much as the other extreme cell
            sprung = ((other.gather(at - 1) - other.gather(at)) * way).clip(0)
            at_rest += sprung * (own.gather(at) * way > own.gather(at - 1) * way)
        if self._is_held:
            between = frame[f"{watch.column} since"].gather(at) * way
            return pl.select(pl.max_horizontal(at_rest, between)).to_series()
        return at_rest

    def _resistance(self, column: str) -> float:
        """How far a cell moves for each unit of current, going by where a current sets in."""
        if column in ("cell_min", "cell_max", "vdd"):
            rises = (self.sizes.diff() > cast(int, self.sizes.max()) // 4).arg_true()
            volts, amps = (x[rises] - x[rises - 1] for x in (self.frame[column], self.signed))
            if (ratios := volts / amps).len():
                self._ohms[column] = max(cast(float, ratios.median()), 0)
        return self._ohms.get(column, 0)
