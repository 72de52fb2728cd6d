"""A cell: an open-circuit voltage behind a resistance, which may also relax and warm up."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import itemgetter
from typing import Protocol, runtime_checkable

from protemu.errors import ProtemuError
from protemu.thermistor import ROOM_C

Curve = Sequence[tuple[float, float]]  # state of charge and open-circuit volts, both rising
# Typical shapes, not any one cell. They run on past empty and full, so that a chip can trip.
LI_ION: Curve = (
    *((-0.03, 2.0), (0, 3.0), (0.05, 3.4), (0.2, 3.6), (0.5, 3.75), (0.8, 4.0), (1, 4.2)),
    (1.2, 4.7),
)
LFP: Curve = ((-0.02, 1.8), (0, 2.6), (0.08, 3.2), (0.95, 3.35), (1, 3.55), (1.03, 4.2))
_SOC = itemgetter(0)


@runtime_checkable
class CellModel(Protocol):
    """What a pack needs of a cell."""

    resistance_ohm: float  # to a sudden change of current
    temp_c: float

    def unloaded_v(self) -> float:
        """What it would read if the current stopped this instant."""

    def carry(self, amps: float, seconds: float, ambient_c: float) -> None:
        """Let time pass. The current is positive while charging."""


@dataclass
class Cell:
    capacity_ah: float
    resistance_ohm: float
    soc: float
    relaxation_ohm: float = 0  # a further resistance, which comes in over `relaxation_s`
    relaxation_s: float = 30
    heat_capacity_j_per_k: float = math.inf
    cooling_w_per_k: float = 0
    temp_c: float = ROOM_C
    relaxation_v: float = 0
    curve: Curve = LI_ION

    def unloaded_v(self) -> float:
        return self.open_circuit_v(self.curve) + self.relaxation_v

    def open_circuit_v(self, curve: Curve) -> float:
        at = bisect(curve, self.soc, 1, len(curve) - 1, key=_SOC)
        (soc_low, low), (soc_high, high) = curve[at - 1 : at + 1]
        return max(low + (high - low) * (self.soc - soc_low) / (soc_high - soc_low), 0)

    def carry(self, amps: float, seconds: float, ambient_c: float) -> None:
        self.soc += amps * seconds / 3600 / self.capacity_ah
        heat_w = amps * amps * self.resistance_ohm
        if self.relaxation_ohm:
            settled_v = amps * self.relaxation_ohm
            self.relaxation_v = toward(self.relaxation_v, settled_v, seconds, self.relaxation_s)
            heat_w += self.relaxation_v**2 / self.relaxation_ohm
        if self.cooling_w_per_k:
            settled_c = ambient_c + heat_w / self.cooling_w_per_k
            lag_s = self.heat_capacity_j_per_k / self.cooling_w_per_k
            self.temp_c = toward(self.temp_c, settled_c, seconds, lag_s)
        else:
            self.temp_c += heat_w * seconds / self.heat_capacity_j_per_k


def toward(level: float, target: float, seconds: float, time_constant_s: float) -> float:
    """A first-order lag."""
    return (
        target + (level - target) * math.exp(-seconds / time_constant_s)
        if time_constant_s
        else target
    )


def check_cells(cells: Sequence[Cell], curve: Curve) -> None:
    for cell in cells:
        if not all(
            v > 0 for v in (cell.capacity_ah, cell.resistance_ohm, cell.heat_capacity_j_per_k)
        ):
            raise ProtemuError("capacities and resistances must be above 0")
        if not all(v >= 0 for v in (cell.relaxation_ohm, cell.relaxation_s, cell.cooling_w_per_k)):
            raise ProtemuError("relaxation and cooling cannot be negative")
    if len(curve) < 2 or not all(a[0] < b[0] and a[1] <= b[1] for a, b in pairwise(curve)):
        raise ProtemuError("a curve is two or more pairs of state of charge and volts, rising")
    if not all(curve[0][0] <= cell.soc <= curve[-1][0] for cell in cells):
        raise ProtemuError(f"soc is a fraction, from {curve[0][0]} to {curve[-1][0]} on this curve")
