"""What one log says of each threshold."""

from math import inf
from pathlib import Path
from typing import Any, NamedTuple, cast

import polars as pl

from protemu.core.setup import Circuit
from protemu.errors import ProtemuError
from protemu.identify.limits import WATCHED, known_range, longest_delay_us
from protemu.replay.flow import Flow, Watch
from protemu.traces import ReadOptions, open_trace

_MOST_STOPS = 1000
_SIGMAS = 3
_LEAST_NOISE = {"V": 0.001, "A": 0.01, "°C": 0.5}
_LI_ION_V = 3.7  # which a LiFePO4 cell passes only at the very end of a charge
_SLOW_ROWS_US = 2_500_000
_LEAP = 1.5  # a stop at this many times any current that flowed on may be the chip's


class Clue(NamedTuple):
    """Levels are multiplied by the threshold's `way`, so that further is always greater."""

    borne: float  # the threshold is beyond this, since the current flowed on
    stops: list[tuple[int, float]]  # each one's time, and a level that the threshold is within


def clues_in(cells: int | None, reading: ReadOptions, log: str | Path) -> dict[str, Any]:
    with open_trace(log, reading) as trace:
        if "current_ua" not in trace.signals or not trace.has_cells:
            raise ProtemuError(
                f"{trace.name}: a stop shows only in a log with a voltage and a current"
            )
        cells = trace.cell_count or cells or trace.suggested_cells
        if trace.pack_v and not cells:
            raise ProtemuError(f"{trace.name}: it has only the pack voltage; use --cells COUNT")
        names = [n for n, w in WATCHED.items() if w.unit != "°C" or "temp_c" in trace.signals]
        flow, followers = Flow("current_ua", Circuit().dead_band_a), list(map(_Follower, names))
        usual_v, temperatures = 0.0, []
        for batch in trace.batches(cells or 2):
            each = pl.col(r"^cell\d+_uv$")
            frame = batch.with_columns(
                cell_min=pl.min_horizontal(each), cell_max=pl.max_horizontal(each)
            )
            flow.see(frame)
            for follower in followers if flow.frame.height else ():
                follower.see(flow)
            usual_v = max(usual_v, cast(float, frame["cell_max"].quantile(0.8)) / 1e6)
            if "temp_c" in trace.signals:
                temperatures += [frame["temp_c"].min(), frame["temp_c"].max()]
        chemistry = "li-ion" if usual_v > _LI_ION_V else None
        return {
            "cells": cells,
            "temperatures_c": temperatures,
            "clues": {each.name: each.clue(flow, chemistry) for each in followers},
            "warnings": trace.warnings,
        }


class _Follower:
    def __init__(self, name: str) -> None:
        self.name, self._watched = name, (watched := WATCHED[name])
        above = watched.on_charge if watched.unit == "A" else watched.way > 0
        charge, delay_us = watched.on_charge, longest_delay_us(name)
        self._watch = Watch(watched.column, above, delay_us, charge, not charge)
        self._scale = (1 if above else -1) * (1 if watched.unit == "°C" else 1e-6)
        self._borne = self._peak = -inf
        self._noise = _LEAST_NOISE[watched.unit]
        self._stops: list[tuple[float, float, int, int]] = []  # reach, last reading, time, current

    def see(self, flow: Flow) -> None:
        levels = flow.frame[self._watch.column] * self._scale
        if not (flows := flow.flows(self._watch)).any():
            return
        self._borne = max(self._borne, flow.borne(self._watch) * self._scale)
        self._peak = max(self._peak, cast(float, levels.filter(flows).max()))
        # For white noise, the median size of a second difference is 1.65 standard deviations.
        bends = levels.diff().diff().abs().filter(flows & flows.shift(1) & flows.shift(2))
        if bends.len() >= 10:
            self._noise = max(self._noise, _SIGMAS * cast(float, bends.median()) / 1.65)
        at, times = flow.at, flow.frame["t_us"]
        reach = flow.reach(self._watch) * self._scale
        if self._watched.unit == "A":  # between slow rows, a current can be anything
            reach = reach.set(times.gather(at) - times.gather(at - 1) > _SLOW_ROWS_US, None)
        found = reach, levels.gather(at - 1), times.gather(at), flow.sizes.gather(at - 1)
        self._stops += [row for row in zip(*found, strict=True) if row[0] is not None]
        self._stops = sorted(self._stops)[-_MOST_STOPS:]

    def clue(self, flow: Flow, chemistry: str | None) -> Clue:
        borne, noise, stops = self._borne - self._noise, self._noise, []
        for reach, last, t_us, size in self._stops:
            if self._watched.unit == "A":  # users too stop from the most that they draw
                is_telling = reach - last > noise or last > _LEAP * self._borne > 0
                is_telling &= last > 0.8 * self._peak
            else:
                low, high = sorted(
                    end * self._watched.way for end in known_range(self.name, chemistry)
                )
                is_telling = (
                    low <= reach + noise and borne <= high and last >= low - self._watched.scatter
                )
            if is_telling and size >= flow.floor and reach + noise >= borne > -inf:
                stops.append((t_us, reach + noise))
        return Clue(borne, sorted(stops))
