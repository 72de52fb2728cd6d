"""Each part's best choices of components, judged from the logs' excursions without a replay."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations_with_replacement
from math import prod
from typing import NamedTuple

import numpy as np

from protemu.core.setup import Setup
from protemu.design.components import Stock, fitted, nominal_components
from protemu.design.grid import Grid, Values, combined
from protemu.design.held_log import HeldLog
from protemu.errors import ProtemuError
from protemu.parts import Part
from protemu.parts.filters import kind_of
from protemu.replay.choices import Choices

MOST_CHOICES = 1_000_000
_READ_WITH_OHM = 0.01  # fine enough for 0.1 mA, and within the engine's range to 20 kA


class Leeway(NamedTuple):
    margin: float  # below 0 if the demand is not met
    state: str | None  # the protection that decides it


@dataclass(frozen=True)
class Candidate:
    part: Part
    cells: int
    components: dict[str, float]
    leeways: list[Leeway]  # one for each demand

    @property
    def margin(self) -> float:
        return min(each.margin for each in self.leeways)

    def order(self) -> tuple[list[float], float]:
        worst_first = sorted(round(each.margin, 4) for each in self.leeways)
        return [-margin for margin in worst_first], self.components.get("rsense", 0)


class LeftOutError(Exception):
    """Why a part cannot be searched, in words that follow its name."""


class Options:
    """All that can be built around one part."""

    def __init__(
        self, part: Part, cells: int, logs: Sequence[HeldLog], stock: Stock, choices: Choices
    ) -> None:
        self._logs, setup = logs, choices.setup(part, cells)
        has_current = any("current_ua" in log.trace(part).signals for log in logs)
        has_shunt = setup.current_limits() and (has_current or "rsense" in stock.asked)
        self.axes = {"rsense": stock.shunts() if has_shunt else [0.0]}
        self.axes |= {name: _possible(setup, name, v) for name, v in stock.values(part).items()}
        self._shape = [len(values) for values in self.axes.values()]
        if prod(self._shape) > MOST_CHOICES:
            raise LeftOutError(f"over {MOST_CHOICES:,} choices of components; narrow their ranges")
        self.setup = with_shunt(setup, _READ_WITH_OHM if has_shunt else None)
        grids = [Grid(self.setup, self.axes, log, choices.tolerances) for log in logs]
        if not setup.current_limits() and any(grid.scope.understated for grid in grids):
            if setup.circuit.rfet is None:
                raise LeftOutError("current is sensed across the FETs, which needs --rfet")
            raise LeftOutError("a rule reads the sense resistor, but no limit says how to size it")
        self._by_state = [grid.margins() for grid in grids]
        self._margins = [
            np.broadcast_to(combined(each, log.demand.must_trip), self._shape)
            for each, log in zip(self._by_state, logs, strict=True)
        ]
        self.worst: Values = reduce(np.minimum, self._margins)
        self._of_current = {s.name for s in part.states if "overcurrent" in (kind_of(s) or "")}
        self._timing_current = {
            name
            for grid in grids
            for protection in grid.protections
            if protection.state.name in self._of_current
            for name in grid.components(protection)
        }

    def compatible(self) -> Iterator[tuple[int, int]]:
        """The pairs of demands that some choice meets together, and each with itself."""
        met = [margin >= 0 for margin in self._margins]
        pairs = combinations_with_replacement(range(len(met)), 2)
        return ((one, other) for one, other in pairs if (met[one] & met[other]).any())

    def best(self, count: int) -> list[Candidate]:
        """Those that fit, or failing that the nearest miss."""
        fits = self.worst >= 0
        at = np.nonzero(fits if fits.any() else self.worst >= self.worst.max() - 1e-4)
        nominal = nominal_components(self.setup.part)
        strays = {
            name: abs(np.log(np.array(values)[where] / nominal[name][1]))
            for (name, values), where in zip(self.axes.items(), at, strict=True)
            if name in nominal
        }
        # A longer overcharge delay always looks better on a log that ends, so prefer usual values
        # for the components that time no overcurrent.
        needless = [v for name, v in strays.items() if name not in self._timing_current]
        percents = [-np.floor(100 * each[at]) for each in (self.worst, self._worst_of_current())]
        keys = [sum(needless, at[0] * 0.0), *percents, sum(strays.values(), at[0] * 0.0), at[0]]
        chosen = np.lexsort(keys[::-1])[: count if fits.any() else 1]
        return [self._candidate(tuple(int(axis[each]) for axis in at)) for each in chosen]

    def _worst_of_current(self) -> Values:
        """Each choice's worst margin, counting only overcurrent on the logs that must not trip.

        It breaks ties between shunts when the worst margin is a cell voltage's, which no shunt
        moves.
        """
        found = np.full(self._shape, np.inf)
        for margins, log in zip(self._by_state, self._logs, strict=True):
            kept = {
                n: v for n, v in margins.items() if log.demand.must_trip or n in self._of_current
            }
            found = np.minimum(found, combined(kept, log.demand.must_trip))
        return found

    def _candidate(self, at: tuple[int, ...]) -> Candidate:
        margins = []
        for by_state, whole in zip(self._by_state, self._margins, strict=True):
            deciding = (
                n for n, v in by_state.items() if np.broadcast_to(v, self._shape)[at] == whole[at]
            )
            margins.append(
                Leeway(float(whole[at]), next(deciding, None) if whole[at] != -1 else None)
            )
        values = {
            name: each[n] for (name, each), n in zip(self.axes.items(), at, strict=True) if each[n]
        }
        return Candidate(self.setup.part, self.setup.cells, values, margins)


def with_shunt(setup: Setup, rsense: float | None) -> Setup:
    return replace(setup, circuit=replace(setup.circuit, rsense=rsense))


def _possible(setup: Setup, name: str, values: Sequence[float]) -> list[float]:
    """The values, without those that take a delay or a limit beyond what can be emulated."""
    for count in range(len(values), 0, -1):
        try:
            fitted(setup, {name: values[count - 1]}).check_range()
        except ProtemuError as error:
            why = str(error)
        else:
            return list(values[:count])
    raise LeftOutError(why)
