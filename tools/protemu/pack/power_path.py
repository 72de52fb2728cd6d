"""The way of the current: from the cells through the FETs and the wiring, to a charger and a load.

A step is one of backward Euler, in which the wiring's inductance and the load's capacitance act as
sources behind resistances. So any length of step is stable.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from protemu.pack.cells import toward
from protemu_fw.layout import VM_DIODE

DIODE_V = VM_DIODE / 1e6
LEAK_OHM = 10e6  # across FETs that are off, so that an open terminal has a voltage
_REGULATION_S = 200e-6  # a constant power with no lag would be unstable behind an inductance


@dataclass
class Load:
    amps: float = 0  # below 0 it regenerates, and so does `watts`
    siemens: float = 0
    watts: float = 0
    lowest_v: float = 1  # below this, a constant power draws no more current
    farads: float = 0
    precharge_ohm: float = 0
    precharge_left_s: float = math.inf
    clamp_v: float = math.inf

    @property
    def draws(self) -> bool:
        return bool(self.amps > 0 or self.watts > 0 or self.siemens or self.farads)

    @property
    def feeds(self) -> bool:
        return self.amps < 0 or self.watts < 0


class Way(NamedTuple):
    """Which currents all the FETs and the fuse let through, and the body diodes in their way."""

    charges: bool = True
    discharges: bool = True
    charge_drop_v: float = 0
    discharge_drop_v: float = 0


class Pull(NamedTuple):
    """The chips' resistors on VM, which alone set the terminals while no current can pass."""

    away_siemens: float = 0  # from the FETs' end of the stack
    back_siemens: float = 0
    drift_v: float = 0  # where VM leaks to with neither resistor on

    def source(self, stack_v: float) -> tuple[float, float]:
        """As the terminals see it: volts behind ohms."""
        if siemens := self.away_siemens + self.back_siemens:
            return stack_v * self.back_siemens / siemens, 1 / siemens
        return stack_v - self.drift_v, LEAK_OHM


class PowerPath:
    def __init__(self, inductance_h: float) -> None:
        self.inductance_h = inductance_h
        self.charger_v = self.charger_a = 0.0
        self.is_reversed = False  # whether the charger is plugged in backwards
        self.load, self.way, self.pull = Load(), Way(), Pull()
        self.current_a = 0.0  # positive while charging
        self.load_v = 0.0
        self.regulated_v = 0.0  # `load_v` with the lag of a constant-power load's regulator

    @property
    def can_take(self) -> bool:
        return self.load.draws or bool(self.charger_a and self.is_reversed)

    @property
    def can_give(self) -> bool:
        return self.load.feeds or bool(self.charger_a and not self.is_reversed)

    def stop_if_open(self) -> None:
        """An open circuit stops the current at once."""
        if self.current_a < 0:
            has_way = self.way.discharges and self.can_take
        else:
            has_way = self.way.charges and bool(self.can_give or self.load.farads)
        self.current_a = self.current_a if has_way else 0.0

    def step(self, stack_v: float, ohms: float, seconds: float) -> None:
        """The cells are `stack_v` behind `ohms`."""
        load = self.load
        ohms += self.inductance_h / seconds + load.precharge_ohm
        source_v = stack_v - self.inductance_h / seconds * self.current_a
        self.load_v, self.current_a = self._balance(stack_v, source_v, ohms, load.farads / seconds)
        self.regulated_v = toward(self.regulated_v, self.load_v, seconds, _REGULATION_S)
        load.precharge_left_s -= seconds
        if load.precharge_left_s <= 0:
            load.precharge_ohm, load.precharge_left_s = 0, math.inf

    def open_v(self, stack_v: float, pull: Pull) -> float:
        """Where the terminals would be if no current could pass."""
        return self.load_v if self.load.farads else self._meet(*pull.source(stack_v), 0)[0]

    def terminal_v(self, stack_v: float, ohms: float) -> float:
        """On the pack's side of the wiring."""
        way, amps = self.way, self.current_a
        highest_v, lowest_v = stack_v + way.charge_drop_v, stack_v - way.discharge_drop_v
        if amps:
            return (highest_v if amps > 0 else lowest_v) + amps * ohms
        volts = min(self.open_v(stack_v, self.pull), highest_v if way.charges else math.inf)
        return max(volts, lowest_v) if way.discharges else volts

    def _balance(
        self, stack_v: float, source_v: float, ohms: float, held_siemens: float
    ) -> tuple[float, float]:
        way = self.way
        if way.charges:
            met = self._meet(source_v + way.charge_drop_v, ohms, held_siemens)
            if met[1] > 0:
                return met
        if way.discharges:
            met = self._meet(source_v - way.discharge_drop_v, ohms, held_siemens)
            if met[1] < 0:
                return met
        if held_siemens:
            return self._meet(*self.pull.source(stack_v), held_siemens)[0], 0.0
        self.current_a = 0.0
        return self.terminal_v(stack_v, ohms), 0.0

    def _meet(self, source_v: float, ohms: float, held_siemens: float) -> tuple[float, float]:
        """The voltage at which the outside gives just what a source takes, and that current.

        What the outside gives falls in a step at each knee: a load starts, or a charger stops.
        """
        load = self.load
        drawn_a = load.amps + load.watts / max(self.regulated_v, load.lowest_v)
        amps = held_siemens * self.load_v - min(drawn_a, 0)
        amps += 0 if self.is_reversed else self.charger_a
        siemens = load.siemens + held_siemens
        charger = -self.charger_v if self.is_reversed else self.charger_v, self.charger_a
        for knee_v, fall_a in sorted([(0.0, max(drawn_a, 0)), charger, (load.clamp_v, math.inf)]):
            if knee_v == math.inf:
                break
            taken_a = (knee_v - source_v) / ohms
            spare_a = amps - siemens * knee_v - taken_a
            if spare_a <= 0:
                break
            if spare_a <= fall_a:
                return knee_v, taken_a
            amps -= fall_a
        taken_a = (amps - siemens * source_v) / (1 + siemens * ohms)
        return source_v + ohms * taken_a, taken_a
