"""One part's margin against each demand, for every choice of its components at once.

An excursion's reach is how far it got towards a trip: the lesser of its level as a fraction of the
way from rest to the limit, and its length as a fraction of the delay. At 1 it trips.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from protemu.blocks.block import ON_SHUNT
from protemu.core.setup import Setup
from protemu.design.components import fitted
from protemu.design.held_log import HeldLog
from protemu.judge.excursions import Excursions, signed, signed_rest
from protemu.judge.first_trip import ends
from protemu.judge.protections import Protection, Scope
from protemu.judge.units import Lot, Tolerances

Values = NDArray[np.float64]
# Of excursions, an edge for each sense resistor, and a delay.
Question = Callable[[Excursions, Values, int], Values]
SOONEST, LATEST = 0, 1
_JUST = 1e-9


class _Corners(Lot):
    """The search takes a part's corners for its ends, which is quicker. The proof does not."""

    def levels(self, name: str | None) -> tuple[int, int]:
        part = self.setup.part
        if name not in part.parameters or not part.family.specs[name].soonest:
            return super().levels(name)
        low, high = sorted(unit.level(name) for unit in self.corners)
        return low, high


class Grid:
    """`axes` has the values of each component, with `rsense` first; it is [0] if there is none."""

    def __init__(
        self, setup: Setup, axes: Mapping[str, Sequence[float]], log: HeldLog, within: Tolerances
    ):
        self._setup, self._axes, self._log = setup, axes, log
        trace, span = log.trace(setup.part), log.span(setup)
        self.scope, self._within = Scope(setup, trace.signals, trace.has_cells), within
        # What only follows a reported trip is left to the proof.
        self.protections = [p for p in self.scope.protections if p.root is p.state or p.has_limit]

        @cache
        def lot(*values: tuple[str, float]) -> Lot:
            """The lot with these components. Its shunt is exact: `_gains` adds the tolerance."""
            return _Corners(fitted(setup, dict(values)), replace(within, rsense=0), span)

        self._lot = lot

    def margins(self) -> dict[str, Values]:
        """By protection. A log passes if none is below 0, and trips if any is not."""
        demand, protections = self._log.demand, self.protections
        if not demand.must_trip:
            return {p.state.name: 1 - _JUST - self._reach(p, SOONEST) for p in protections}
        if not demand.state:
            through = self._log.currents(self._setup).through  # a harmless trip is of no use
            stopping = [p for p in protections if through & set(p.state.turns_off)]
            return {p.state.name: self._reach(p, LATEST) - 1 for p in stopping}
        return {p.state.name: self._first(p) for p in protections if p.state.name == demand.state}

    def components(self, protection: Protection) -> list[str]:
        """Those that scale its limit or its delay."""
        state, specs = protection.root, self._setup.part.family.specs
        limit = state.trigger.parameter if state.trigger else None
        names = limit, state.delays[0], state.delays[2], f"{state.name}_survives"
        scaling = {specs[name].keys.get("scales_with") for name in names if name and name in specs}
        return [name for name in self._axes if name in scaling]

    def _first(self, protection: Protection) -> Values:
        """Its margin, given that no other protection may get there before it."""
        margin = self._reach(protection, LATEST) - 1
        rivals = [p for p in self.protections if p.state.can_hide(protection.state)]
        if not (rivals and (margin >= 0).any()):
            return margin
        latest_us = self._over(protection, LATEST, _first_trips_us)
        for rival in rivals:
            is_hidden = self._over(rival, SOONEST, _first_trips_us) < latest_us
            clear = 1 - _JUST - self._reach(rival, SOONEST)
            margin = np.where(is_hidden, np.minimum(margin, clear), margin)
        return margin

    def _reach(self, protection: Protection, end: int) -> Values:
        way = _Way(signed_rest(protection, self._setup), protection.column == "ntc")

        def reach(excursions: Excursions, edges: Values, delay_us: int) -> Values:
            lasted_us, far, slopes = _records(excursions, way)
            if not len(far):
                return np.zeros(len(edges))
            # A pin is fully past or not at all, so only its delay counts.
            limits = way.of(edges).clip(_JUST) / (1 if protection.root.lead else 2)
            at = slopes.searchsorted(delay_us / limits)
            near = np.stack([at - 1, at]).clip(0, len(far) - 1)
            by_time = lasted_us[near] / delay_us if delay_us else np.inf
            found: Values = np.minimum(far[near] / limits, by_time).max(axis=0)
            return found

        return self._over(protection, end, reach)

    def _over(self, protection: Protection, end: int, question: Question) -> Values:
        """The answers for every sense resistor, and each value of the components that matter."""
        names, corner = self.components(protection), self._lot().corners[end]

        @cache
        def read(rsense: float | None, survives_us: int) -> tuple[Excursions, Values]:
            excursions = self._log.excursions(self.scope, corner, protection, rsense, survives_us)
            return excursions, self._gains(protection, end) / protection.gain(rsense)

        def answers(values: Sequence[float]) -> Values:
            own = ends(protection, self._lot(*zip(names, values, strict=True)))[end]

            def read_with(rsense: float | None) -> Values:
                excursions, gains = read(rsense, own.survives_us)
                return question(excursions, signed(own.threshold) / gains, own.delay_us)

            return self._along_shunts(protection, end, read_with)

        found = np.stack([answers(each) for each in product(*(self._axes[n] for n in names))], -1)
        return found.reshape(
            [len(v) if n in (*names, "rsense") else 1 for n, v in self._axes.items()]
        )

    def _gains(self, protection: Protection, end: int) -> Values:
        """For each shunt at the end of its tolerance, how many times greater the input is."""
        off = self._within.rsense
        if protection.measure.column not in ON_SHUNT:
            return np.ones(len(self._axes["rsense"]))
        ways = [
            [protection.gain(r * (1 + way)) for r in self._axes["rsense"]] for way in (-off, off)
        ]
        found: Values = np.min(ways, axis=0) if end == LATEST else np.max(ways, axis=0)
        return found

    def _along_shunts(
        self, protection: Protection, end: int, read_with: Callable[[float | None], Values]
    ) -> Values:
        """The answers for all shunts. Most protections need only one reading of the log."""
        shunts, usual = self._axes["rsense"], self._setup.circuit.rsense
        is_gated = "sense" in self._setup.part.gates(protection.root)
        if not (usual and is_gated) or "sense_uv" in self.scope.signals:
            return read_with(usual)

        # The shunt decides what current counts as a discharge, so look for where that matters.
        def between(first: int, last: int) -> Values:
            one, other = (read_with(shunts[at])[first : last + 1] for at in (first, last))
            if ((one >= 1) == (other >= 1)).all():
                worse: Values = (np.minimum if end == LATEST else np.maximum)(one, other)
                return worse
            middle = (first + last) // 2
            return np.concatenate([between(first, middle), between(middle + 1, last)])

        return between(0, len(shunts) - 1)


def combined(margins: Mapping[str, Values], must_trip: bool) -> Values:
    """One demand's margin, from its protections'. With none, a log passes and never trips."""
    start = np.array(-1.0 if must_trip else 1.0)
    return reduce(np.maximum if must_trip else np.minimum, margins.values(), start)


class _Way(NamedTuple):
    """Measures how far a signed level is from its resting level."""

    rest: int
    is_ntc: bool  # ln R is close to linear in temperature

    def of(self, levels: Values) -> Values:
        if not self.is_ntc:
            return levels - self.rest
        found: Values = np.sign(self.rest) * (np.log1p(abs(levels)) - np.log1p(abs(self.rest)))
        return found


@lru_cache(maxsize=8)
def _records(excursions: Excursions, way: _Way) -> tuple[Values, Values, Values]:
    """The record excursions beyond rest: how long, how far, and the rising ratio of the two."""
    lasted_us, levels = (each.astype(float) for each in excursions.records)
    far = way.of(levels)
    lasted_us, far = lasted_us[far > 0], far[far > 0]
    return lasted_us, far, lasted_us / far


def _first_trips_us(excursions: Excursions, edges: Values, delay_us: int) -> Values:
    return np.array([excursions.first_trip_us(edge, delay_us) for edge in edges.tolist()])
