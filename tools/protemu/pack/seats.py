"""Where each chip sits in a pack: its cells, its pair of FETs, and what its outputs drive."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from protemu.core.timeline import Edge
from protemu.errors import ProtemuError
from protemu.pack.plant import Filter, Plant
from protemu.pack.power_path import DIODE_V, Pull
from protemu.parts import Part
from protemu.parts.conditions import Fact
from protemu.parts.family import OUTPUTS, PINS
from protemu.targets.target import Target
from protemu_fw import layout

FETS = ("co", "do")
_LOWEST_VM_V = -100.0  # no rule looks further


@dataclass
class Stage:
    """One protector's part of the current's way: a shunt and, unless it blows a fuse, two FETs."""

    has_fets: bool
    rsense: float
    rfet: float | None
    seats: list["Seat"] = field(default_factory=list)
    stuck: dict[str, bool] = field(default_factory=dict)  # whether a broken FET conducts
    is_shunt_shorted: bool = False

    @property
    def shunt_ohm(self) -> float:
        return 0 if self.is_shunt_shorted else self.rsense

    def is_on(self, output: str, at_once: bool = False) -> bool:
        """Whether the chips drive this output on; with `at_once`, before any switching delay."""
        drivers = (seat for seat in self.seats if output not in seat.onward)
        return all(seat.level(output, at_once) for seat in drivers)

    def conducts(self, output: str, at_once: bool = False) -> bool:
        return not self.has_fets or self.stuck.get(output, self.is_on(output, at_once))


class Seat:
    def __init__(
        self, chip: Target, name: str, first: int, stage: Stage, plant: Plant, seen: Filter
    ) -> None:
        self.chip, self.name, self.stage, self._plant, self._filter = chip, name, stage, plant, seen
        self.span = slice(first, first + chip.cells)
        self.onward: dict[str, tuple[Seat, str]] = {}  # outputs that drive another chip's pin
        self.offset_us = 0  # of its clock from the pack's
        self.is_dead = False  # its outputs are then stuck on
        self.ntc_ohm: float | None = None  # of a broken thermistor
        self.switches: deque[Edge] = deque()  # when each output will have taken effect
        self.levels = dict(zip(FETS, chip.fets(), strict=True))
        self.drives, self._edges_seen = chip.drives(), len(chip.edges_since(0))
        self._own_c: float | None = None  # what the test had set before the thermistor broke
        self._is_lifted = self._was_open = False
        self._senses = bool(chip.setup.circuit.rsense or not chip.setup.current_limits())
        self._terminals = chip.part.family.terminals
        self._balancers = [s for s in chip.part.states if s.drives & OUTPUTS["balance"]]

    @property
    def seen_v(self) -> list[float]:
        """The cells as the chip's pins have them."""
        return self._filter.seen_v[self.span]

    def level(self, output: str, at_once: bool) -> bool:
        is_on = not self.drives & OUTPUTS[output] if at_once else self.levels[output]
        return is_on or self.is_dead

    def show(self, flags: dict[str, bool], temp_c: float | None, pins: dict[str, int]) -> None:
        """Give the chip its inputs. Without `temp_c`, the test's own stands."""
        plant, span = self._plant, self.span
        inputs: dict[str, object] = {"cells_v": self.seen_v, **flags, **pins}
        self._is_lifted = flags["charger"]
        if self._senses:
            inputs["current_a"] = plant.path.current_a * (not self.stage.is_shunt_shorted)
        if self.ntc_ohm is not None:
            self._own_c = self.chip.temp_c if self._own_c is None else self._own_c
            inputs["ntc_ohm"] = self.ntc_ohm
        elif temp_c is not None or self._own_c is not None:
            inputs["temp_c"], self._own_c = self._own_c if temp_c is None else temp_c, None
        is_open = any(span.start <= tap <= span.stop for tap in plant.open_taps)
        if is_open != self._was_open:
            inputs["open_wire"] = self._was_open = is_open
        self.chip.set_in_circuit(self.vm_for, **inputs)

    def note_outputs(self, switching_us: int) -> None:
        self.drives = self.chip.drives()
        for edge in self.chip.edges_since(self._edges_seen):
            self._edges_seen += 1
            if edge.output in FETS:
                due_us = edge.t_us - self.offset_us + switching_us
                self.switches.append(Edge(due_us, edge.output, edge.level))

    def pull(self, drives: int) -> Pull:
        if self.is_dead or not drives & ~layout.BOTH_OFF:
            return Pull()
        bits, ohms = self._terminals.outputs, self._terminals.pull_ohms
        siemens = {bits[name]: bool(drives & bits[name]) / ohms[name] for name in ohms}
        drift_v = layout.VM_RISEN / 1e6 * bool(drives & layout.VM_RISES)
        return Pull(siemens[layout.PULL_UP], siemens[layout.PULL_DOWN], drift_v)

    def vm_for(self, drives: int) -> float:
        """The voltage across this chip's shunt and FETs, if these were its outputs."""
        plant, stage = self._plant, self.stage
        co, do = (stage.stuck.get(name, not drives & OUTPUTS[name]) for name in FETS)
        lowest_v, highest_v, amps = -DIODE_V * (not do), DIODE_V * (not co), plant.path.current_a
        if do if amps < 0 else co and amps:
            ohms = self.chip.setup.circuit.on_vm(stage.shunt_ohm) + (stage.rfet or 0)
            volts = (highest_v if amps < 0 else lowest_v) - amps * ohms
        else:
            others = (seat.pull(seat.drives) for seat in stage.seats if seat is not self)
            pull = joined([self.pull(drives), *others])
            volts = plant.stack_v - plant.path.open_v(plant.stack_v, pull)
            volts = max(volts, lowest_v) if co else volts
            volts = min(volts, highest_v) if do else volts
        if self._is_lifted:  # so that it is seen, also through FETs of no known resistance
            closed_uv = self._terminals.charging_vm_uv if stage.rfet is None else -1
            volts = min(volts, (closed_uv if co and do else self._terminals.charger_vm_uv) / 1e6)
        return float(min(max(volts, _LOWEST_VM_V), sum(self.seen_v)))

    def balancing_a(self, ohms: float) -> list[float]:
        """The mean current through each balance resistor, over the odd and even turns."""
        setup, seen_v = self.chip.setup, self.seen_v
        trigger = next((state.trigger for state in self._balancers if state.trigger), None)
        if self.is_dead or not (trigger and self.drives & OUTPUTS["balance"]):
            return [0.0] * len(seen_v)
        on_us, off_us = setup.part.family.balance_us
        siemens = (on_us / (on_us + off_us) / 2 if on_us else 1) / ohms
        limit_v = setup.limit(trigger) + min(seen_v) * (trigger.subject == "spread")
        return [volts * siemens * (volts > limit_v) for volts in seen_v]


def joined(pulls: Sequence[Pull]) -> Pull:
    away, back, drift = zip(*pulls, strict=True)
    return Pull(sum(away), sum(back), max(drift))


def control_pin(part: Part, output: str) -> str | None:
    """The pin that turns this output off, and as little else as may be."""
    found = [
        (len(state.turns_off), test.name)
        for state in part.states
        if output in state.turns_off and all(isinstance(each, Fact) for each in state.enter)
        if isinstance(test := state.enter[0], Fact) and test.name in PINS[:-1]
    ]
    return min(found)[1] if found else None


def chain(seats: Sequence[Seat], chained: bool | None) -> None:
    """Wire each chip's outputs to the control pins of the chip below.

    If `chained` is None, do so only where that chip has a separate pin for CO and for DO.
    """
    for lower, upper in pairwise(seats) if chained is not False else ():
        pins = {output: control_pin(lower.chip.part, output) for output in FETS}
        if chained and not any(pins.values()):
            raise ProtemuError(f"{lower.chip.part.name} has no control pin to chain a chip to")
        if chained or len({*pins.values()} - {None}) == len(FETS):
            upper.onward = {output: (lower, pin) for output, pin in pins.items() if pin}
