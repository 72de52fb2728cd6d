"""Keeps a few thousand points of each curve of a log, among them every spike."""

import polars as pl

from protemu.blocks.block import Block, given_vm_columns
from protemu.core.timeline import Timeline, Trip

MOST_POINTS = 4500
MOST_CELLS = 16  # with more, only the highest and the lowest are drawn
MOST_EVENTS = 500  # that the page lists, besides each state's first and last
_ROWS_AROUND = 20
_MOST_IN_DETAIL = 6000  # rows; past that, fewer are kept around each moment
_MOST_STEPS = 200  # gaps, and stops of the current
_STOP = 20  # a fall by this factor
_GAP, _SHORTEST_GAP_US = 20, 30_000_000  # a gap is this many usual steps, and this long


class Curves:
    """Collects the points to plot: the lowest, highest and last row of each stretch of time."""

    def __init__(
        self, timeline: Timeline, signals: frozenset[str], cell_form: str = "cells"
    ) -> None:
        self._timeline = timeline
        cells = timeline.setup.cells
        self.cells = [f"cell{number}_uv" for number in range(1, cells + 1)]
        if cell_form in ("single", "pack", "none"):  # the other cells are copies
            self.cells = self.cells[: cell_form != "none"]
        elif cell_form == "extremes" or cells > MOST_CELLS:
            self.cells = ["cell_max", "cell_min"]
        self.vm = list(dict.fromkeys(given_vm_columns(signals).values()))
        self.flow = [name for name in ("sense_uv", "current_ua") if name in signals][:1]
        self.temperature = [name for name in ("ntc_ohm", "temp_c") if name in signals][:1]
        self._points: dict[str, pl.DataFrame] = {}
        self._before: list[pl.DataFrame] = []  # the last block, where a delay may have begun
        self._details = self._gaps = self._stops = pl.DataFrame()
        self._latest: dict[str, pl.DataFrame] = {}  # by state, since it may last to the end
        self._awaited: list[Trip] = []  # those in detail that are not yet released
        self._trips_seen = self._rows_seen = 0
        self.stretch_us = 0  # while every row is kept

    def see(self, block: Block) -> None:
        names = [*self.cells, *self.flow, *self.vm, *self.temperature]
        rows = block.frame.select("t_us", *names).with_row_index("row", self._rows_seen)
        self._rows_seen += rows.height
        recent = pl.concat([*self._before, rows], rechunk=False)
        self._keep_trips(recent)
        self._keep_steps(recent.tail(rows.height + 1))
        self._before = [rows]
        for name in names:
            points = rows.select("row", "t_us", value=name)
            if name in self._points:
                points = pl.concat([self._points[name], points])
            if points.height > MOST_POINTS:
                # Doubling keeps the old stretches whole inside the new ones.
                self.stretch_us = 1 << (rows["t_us"][-1] // (MOST_POINTS // 3)).bit_length()
                points = _thinned(points, self.stretch_us)
            self._points[name] = points

    def points(self, name: str) -> pl.DataFrame:
        """`row` numbers the log's rows, so it shows where some were left out."""
        kept = self._details, self._gaps, self._stops, *self._latest.values()
        details = [rows.select("row", "t_us", value=name) for rows in kept if rows.height]
        return pl.concat([self._points[name], *details]).unique("t_us").sort("t_us")

    def gaps(self) -> list[tuple[int, int]]:
        """The times of the rows on each side of the longest stretches without one."""
        times = self._gaps["t_us"].to_list() if self._gaps.height else []
        return sorted(zip(times[::2], times[1::2], strict=True))

    def _keep_trips(self, rows: pl.DataFrame) -> None:
        """The rows near the first row, and near each listed stay's cause, start and release."""
        moments, latest = [] if self._before else [0], {}
        trips = self._timeline.trips
        for at, trip in enumerate(trips[self._trips_seen :], self._trips_seen):
            state = trip.entered.state
            if at < MOST_EVENTS or (state not in latest and state not in self._latest):
                moments += self._onset(trip)
                self._awaited.append(trip)
            latest[state] = trip
        self._trips_seen = len(trips)
        self._latest |= {state: _around(rows, self._onset(trip)) for state, trip in latest.items()}
        moments += [trip.left.t_us for trip in self._awaited if trip.left]
        self._awaited = [trip for trip in self._awaited if not trip.left]
        if moments:
            near = pl.concat([self._details, _around(rows, moments)], how="diagonal")
            near = near.sort("away").unique("row", keep="first", maintain_order=True)
            self._details = near.head(_MOST_IN_DETAIL)

    def _onset(self, trip: Trip) -> list[int]:
        state = self._timeline.setup.part.family.state(trip.entered.state)
        return [trip.entered.t_us - self._timeline.delay_us(state), trip.entered.t_us]

    def _keep_steps(self, rows: pl.DataFrame) -> None:
        steps = rows["t_us"].diff()
        if (is_long := steps >= _SHORTEST_GAP_US).any():
            usual = steps.rolling_median(9, center=True, min_samples=1)
            self._gaps = _largest(self._gaps, rows, steps, is_long & (steps > _GAP * usual))
        for name in self.flow:
            flow = rows[name].abs()
            self._stops = _largest(self._stops, rows, flow.shift(), flow.shift() > _STOP * flow)


def _around(rows: pl.DataFrame, moments: list[int]) -> pl.DataFrame:
    """The rows around these moments. `away` is how many rows each is from its moment."""
    holding = rows["t_us"].search_sorted(pl.Series(moments), side="right")
    places = [
        (at + by, abs(by))
        for at in (max(after - 1, 0) for after in holding)
        for by in range(max(-_ROWS_AROUND, -at), min(_ROWS_AROUND, rows.height - at))
    ]
    at, away = zip(*places, strict=True)
    return rows[list(at)].with_columns(away=pl.Series(away))


def _largest(
    kept: pl.DataFrame, rows: pl.DataFrame, sizes: pl.Series, counts: pl.Series
) -> pl.DataFrame:
    """The row before and the row after each of the largest steps so far, in pairs."""
    at = counts.arg_true()
    if at.is_empty():
        return kept
    at = at.gather(sizes.gather(at).arg_sort(descending=True).head(_MOST_STEPS))
    marks = {"size": sizes.gather(at), "step": rows["row"].gather(at)}
    pairs = [kept, *(rows[side].with_columns(**marks) for side in (at - 1, at))]
    found = pl.concat(pairs, how="diagonal").sort(-pl.col("size"), "step", "row")
    return found.head(2 * _MOST_STEPS)


def _thinned(points: pl.DataFrame, stretch_us: int) -> pl.DataFrame:
    value, at = pl.col("value"), pl.col("at")
    picks = (
        points.with_row_index("at")
        .group_by((pl.col("t_us") // stretch_us).set_sorted())
        .agg(low=at.first() + value.arg_min(), high=at.first() + value.arg_max(), last=at.last())
    )
    return points[pl.concat([picks["low"], picks["high"], picks["last"]]).unique().sort()]
