"""All of a pack but its chips: it takes time in steps of its own, short while anything moves."""

import math
from collections.abc import Sequence
from copy import copy
from operator import sub

from protemu.pack.cells import CellModel, toward
from protemu.pack.power_path import PowerPath, Way

_SHORTEST_S, _LONGEST_S = 20e-9, 10.0
_MOST_GROWTH = 4
# The most that anything moves in a step. A cell moves further only in the wake of a jump.
_DRIFT_V, _JUMP_V = 0.002, 0.02
_OF_CURRENT, _LEAST_A = 0.02, 0.02
_OF_BUS = 0.005  # of the bus voltage, for the load's capacitor
_DRIFT_C = 0.05


class Filter:
    """RC stages in series, between the taps and the pins of the chips that have them."""

    def __init__(self, lags_s: Sequence[float], taps_v: list[float]) -> None:
        self._lags_s, self._stages_v, self.seen_v = lags_s, [taps_v] * len(lags_s), taps_v

    def follow(self, taps_v: list[float], seconds: float) -> float:
        """Returns how far a pin moved."""
        for stage, lag_s in enumerate(self._lags_s):
            kept = toward(1, 0, seconds, lag_s)
            pairs = zip(taps_v, self._stages_v[stage], strict=True)
            taps_v = self._stages_v[stage] = [new + (held - new) * kept for new, held in pairs]
        before, self.seen_v = self.seen_v, taps_v
        return _furthest(before, taps_v)


class Plant:
    def __init__(self, cells: Sequence[CellModel], path: PowerPath, ambient_c: float) -> None:
        self.cells, self.path, self.ambient_c = cells, path, ambient_c
        self.series_ohm = self.ntc_lag_s = 0.0
        self.ntc_c = max(cell.temp_c for cell in cells)
        self.balancing_a = [0.0] * len(cells)
        self.bleeds: dict[int, tuple[float, float]] = {}  # by index: amperes and siemens
        self.open_taps: set[int] = set()  # tap n joins the cells n and n + 1
        self.step_s = _SHORTEST_S
        self._filters: dict[tuple[float, ...], Filter] = {}
        self._read_cells()

    @property
    def ohms(self) -> float:
        return self.series_ohm + sum(self._cells_ohm)

    def filter(self, lags_s: tuple[float, ...]) -> Filter:
        return self._filters.setdefault(lags_s, Filter(lags_s, self.cells_v(0)))

    def cells_v(self, current_a: float) -> list[float]:
        pairs = zip(self.rest_v, self._cells_ohm, strict=True)
        return [max(volts + current_a * ohms, 0) for volts, ohms in pairs]

    def coming(self, way: Way) -> PowerPath:
        """The path as it would be with no inductance, and with the FETs so."""
        path = copy(self.path)
        path.way, path.inductance_h, path.load = way, 0, copy(path.load)
        path.step(self.stack_v, self.ohms, _SHORTEST_S)
        return path

    def disturb(self) -> None:
        """Call it when something has switched, or a cell was changed."""
        self.step_s = _SHORTEST_S
        self.path.stop_if_open()
        self._read_cells()

    def settle_filters(self) -> None:
        self._read_cells()
        for each in self._filters.values():
            each.follow(self._taps_v(), math.inf)

    def run(self, seconds: float, filter_pace: float = 1) -> None:
        """The filters get only `filter_pace` of the time."""
        load = self.path.load
        while seconds > _SHORTEST_S / 100:
            step_s, was_precharging = min(self.step_s, seconds), load.precharge_ohm
            step_s = max(min(step_s, load.precharge_left_s), _SHORTEST_S / 100)
            moved = self._step(step_s, filter_pace)
            seconds -= step_s
            longest_s = min(max(self.step_s, step_s * _MOST_GROWTH), _LONGEST_S)
            self.step_s = max(min(step_s / moved if moved else math.inf, longest_s), _SHORTEST_S)
            if was_precharging != load.precharge_ohm:
                self.disturb()

    def _read_cells(self) -> None:
        """`rest_v` is each cell as it is with no current in the pack."""
        self._cells_ohm = [cell.resistance_ohm for cell in self.cells]
        self.rest_v = [cell.unloaded_v() for cell in self.cells]
        for at, (amps, siemens) in self.bleeds.items():
            sag = 1 + siemens * self._cells_ohm[at]
            self.rest_v[at] = (self.rest_v[at] - amps * self._cells_ohm[at]) / sag
            self._cells_ohm[at] /= sag
        self.stack_v = sum(self.rest_v)

    def _step(self, seconds: float, filter_pace: float) -> float:
        """Take one time step. Returns the largest move, as a fraction of what a step may move."""
        path, cells = self.path, self.cells
        before_a, before_v, before_c = path.current_a, path.load_v, self.ntc_c
        was_at_rest, bled_a = self.rest_v, list(self.balancing_a)
        for at, (amps, siemens) in self.bleeds.items():
            bled_a[at] += amps + siemens * (was_at_rest[at] + before_a * self._cells_ohm[at])
        for cell, amps in zip(cells, bled_a, strict=True):
            cell.carry(before_a - amps, seconds, self.ambient_c)
        self._read_cells()
        path.step(self.stack_v, self.ohms, seconds)
        taps_v = self._taps_v()
        jump_v = max(each.follow(taps_v, seconds * filter_pace) for each in self._filters.values())
        hottest_c = max([cell.temp_c for cell in cells])
        self.ntc_c = toward(self.ntc_c, hottest_c, seconds, self.ntc_lag_s)

        largest_a, bus_v = max(abs(before_a), abs(path.current_a)), max(self.stack_v, before_v)
        return max(
            _furthest(was_at_rest, self.rest_v) / _DRIFT_V,
            jump_v / _JUMP_V,
            abs(path.current_a - before_a) / max(largest_a * _OF_CURRENT, _LEAST_A),
            abs(path.load_v - before_v) / (bus_v * _OF_BUS + _DRIFT_V) * bool(path.load.farads),
            abs(self.ntc_c - before_c) / _DRIFT_C,
        )

    def _taps_v(self) -> list[float]:
        """The cells as the taps show them. An open tap drifts half-way between its neighbours.

        If the top tap is open, the top cell reads 0 V.
        """
        volts = self.cells_v(self.path.current_a)
        for tap in sorted(self.open_taps):
            first = tap - 1
            while first in self.open_taps:
                first -= 1
            joined = volts[first : tap + 1]
            mean_v = sum(joined) / len(joined) if tap < len(volts) else 0.0
            volts[first : tap + 1] = [mean_v] * len(joined)
        return volts


def _furthest(before: list[float], after: list[float]) -> float:
    return float(max(map(abs, map(sub, before, after))))
