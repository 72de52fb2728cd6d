"""Keeps a few thousand points of each curve of a log, among them every spike."""

import polars as pl

from protemu.blocks.block import Block, given_vm_columns
from protemu.core.timeline import Timeline, Trip

MOST_POINTS = 4500
MOST_CELLS = 16  # with more, only the highest and the lowest are drawn
_TRIPS_IN_DETAIL = 20
_ROWS_AROUND = 20


class Curves:
    """Of each stretch of time it keeps the lowest row, the highest and the last."""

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
        self._details: list[pl.DataFrame] = []
        self._awaited: list[Trip] = []  # those in detail that are not yet released
        self._trips_seen = self._rows_seen = 0
        self.stretch_us = 0  # while every row is kept

    def see(self, block: Block) -> None:
        names = [*self.cells, *self.flow, *self.vm, *self.temperature]
        rows = block.frame.select("t_us", *names).with_row_index("row", self._rows_seen)
        self._rows_seen += rows.height
        self._keep_detail(rows)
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
        details = [rows.select("row", "t_us", value=name) for rows in self._details]
        return pl.concat([self._points[name], *details]).unique("t_us").sort("t_us")

    def _keep_detail(self, rows: pl.DataFrame) -> None:
        """Every row near the first row, and near the first trips' causes, starts and releases."""
        moments = [] if self._details else [0]
        trips = self._timeline.trips
        for trip in trips[self._trips_seen :]:
            if trip.turns_off and len(self._details) + len(moments) < 3 * _TRIPS_IN_DETAIL:
                state = self._timeline.setup.part.family.state(trip.entered.state)
                moments += [trip.entered.t_us - self._timeline.delay_us(state), trip.entered.t_us]
                self._awaited.append(trip)
        self._trips_seen = len(trips)
        moments += [trip.left.t_us for trip in self._awaited if trip.left]
        self._awaited = [trip for trip in self._awaited if not trip.left]
        for t_us in moments:
            at = rows["t_us"].search_sorted(t_us)
            near = range(max(at - _ROWS_AROUND, 0), min(at + _ROWS_AROUND, rows.height))
            self._details.append(rows[list(near)])  # a slice would keep the whole block alive


def _thinned(points: pl.DataFrame, stretch_us: int) -> pl.DataFrame:
    value, at = pl.col("value"), pl.col("at")
    picks = (
        points.with_row_index("at")
        .group_by((pl.col("t_us") // stretch_us).set_sorted())
        .agg(low=at.first() + value.arg_min(), high=at.first() + value.arg_max(), last=at.last())
    )
    return points[pl.concat([picks["low"], picks["high"], picks["last"]]).unique().sort()]
