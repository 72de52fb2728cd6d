"""Where the logged current stops abruptly, and which limit was nearest just before."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import polars as pl

from protemu.blocks.block import Block
from protemu.core.setup import Setup
from protemu.judge.protections import Protection
from protemu.replay.falls import MOST_ROWS_A_FALL, falls, noise_reach
from protemu.replay.result import Stop
from protemu.traces.options import IS_NEW

MOST_KEPT = 50
_LEAST_DEAD_BANDS = 10
_NOISE_OF_PEAK = 100  # a current below a hundredth of the log's peak is taken for noise


class Stops:
    def __init__(
        self, setup: Setup, protections: Sequence[Protection], signals: frozenset[str]
    ) -> None:
        self._setup = setup
        self._protections = {each.state.name: each for each in protections}
        self._column = next((name for name in ("current_ua", "sense_uv") if name in signals), None)
        self._is_current = self._column == "current_ua"
        band = setup.circuit.dead_band_a if self._is_current else setup.circuit.dead_band_v
        self._least = max(round(band * 1e6 * _LEAST_DEAD_BANDS), 1)
        self._sizes = pl.Series(dtype=pl.Int64)
        self._kept: pl.DataFrame | None = None
        self._tail: pl.DataFrame | None = None  # a fall may begin in the block before
        self._cells: list[str] = []

    def see(self, block: Block) -> None:
        if not self._column:
            return
        frame = block.frame
        if self._column + IS_NEW in frame.columns:
            frame = frame.filter(self._column + IS_NEW)
        if frame.is_empty():
            return
        carried = 0 if self._tail is None else self._tail.height
        frame = frame if self._tail is None else pl.concat([self._tail, frame])
        self._tail = frame.tail(2 * MOST_ROWS_A_FALL)
        readings = frame[self._column].cast(pl.Int64)
        size = readings.abs()
        self._least = max(self._least, cast(int, size.max()) // _NOISE_OF_PEAK)
        if cast(int, size.min()) * 10 > cast(int, size.max()):
            return
        self._least = max(self._least, noise_reach(readings))
        at = falls(frame["t_us"], size, self._least, carried)
        if at.is_empty():
            return
        rows = frame[at - 1]
        charging = (rows[self._column] > 0) == self._is_current
        left = {}
        for name, each in self._protections.items():
            could_stop = charging & ("co" in each.state.turns_off)
            could_stop |= ~charging & ("do" in each.state.turns_off)
            left[name] = each.headroom(self._setup, rows[each.column]).set(~could_stop, None)
            to_run = self._delay_left(each, frame, at).set(~could_stop, None)
            # Past a limit too briefly, it is as far from a trip as its delay has left to run.
            left[name] = to_run.zip_with((to_run > 0).fill_null(False), left[name])
        rows = rows.with_columns(
            stop_us=frame["t_us"].gather(at),
            size=size.gather(at - 1),
            charging=charging,
            **left,
        ).with_columns(headroom=pl.min_horizontal(None, *left))
        self._sizes = self._sizes.filter(self._sizes >= self._least).extend(rows["size"])
        rows = rows if self._kept is None else pl.concat([self._kept, rows])
        rows = rows.filter(pl.col("size") >= self._least)
        self._kept = rows.sort("headroom", "stop_us", nulls_last=True).head(MOST_KEPT)
        self._cells = block.cell_columns

    def _delay_left(self, protection: Protection, frame: pl.DataFrame, at: pl.Series) -> pl.Series:
        """For each stop, how much of the soonest unit's delay is still to run; null if not past."""
        past = protection.threshold(self._setup).passing(frame[protection.column])
        delay_us = protection.delay_us(replace(self._setup, corner="early"))
        if not (delay_us and past.gather(at - 1).any()):
            return pl.repeat(None, len(at), dtype=pl.Float64, eager=True)
        # It may have passed the limit at any time after the last row that was clear of it.
        times = frame["t_us"]
        clear_us = times.set(past, None).forward_fill().gather(at - 1)
        clear_us = clear_us.fill_null(0)
        return (1 - (times.gather(at) - clear_us) / delay_us).set(~past.gather(at - 1), None)

    @property
    def count(self) -> int:
        return int((self._sizes >= self._least).sum())

    def nearest_first(self) -> list[Stop]:
        rows = [] if self._kept is None else self._kept.to_dicts()
        return [self._stop(row) for row in rows if row["size"] >= self._least]

    def _stop(self, row: dict[str, Any]) -> Stop:
        nearest = None
        if row["headroom"] is not None:
            each = next(p for name, p in self._protections.items() if row[name] == row["headroom"])
            level, cells = row[each.column], [row[name] for name in self._cells]
            cell = cells.index(level) + 1 if each.column.startswith("cell") else None
            nearest = each.margin(self._setup, level, row["t_us"], cell)
        direction = "charge" if row["charging"] else "discharge"
        unit = "A" if self._is_current else "V"
        return Stop(row["stop_us"], direction, row["size"] / 1e6, unit, nearest)
