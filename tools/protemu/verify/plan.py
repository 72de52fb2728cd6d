"""Works out from a family's rules how to trip and release each state from the outside."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from protemu.core.inputs import healthy_cell_v
from protemu.core.setup import Setup
from protemu.parts.conditions import Comparison, Condition, Fact, Test
from protemu.parts.family import OUTPUTS, PINS, State
from protemu.thermistor import ROOM_C
from protemu.verify.axes import SUPPLIES, Axis
from protemu.verify.rig import Levels

_VM_NUDGE_V = 0.1  # the datasheets' VM for a light load, and negated for a charger
_HIGHER_VM_V = (0.5, 1.0, 2.0, 4.5)
NO_OUTPUT = "it switches neither CO nor DO by itself"
UNSTATED_DELAY_S = 0.02  # how long to wait where a datasheet states no delay


@dataclass(frozen=True)
class Procedure:
    state: State
    output: str  # the one to watch
    armed: Levels  # everything that leads into the state, but for its limit
    way_out: Condition
    released: Levels  # inputs that open this way out and no other
    rivals: tuple[State, ...]  # states that move the same output at a milder level


class Unobservable(Exception):
    """Says why a state cannot be told from the outside."""


class Planner:
    """Reads the datasheet's side only: the part's rules and its limits.

    Like the rules, it counts VM from the FETs' end of the stack.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        tests = [test for state in setup.part.states for _, test in state.tests()]
        used = {SUPPLIES[test.subject] for test in tests if isinstance(test, Comparison)}
        triggers = [s.trigger for s in setup.part.states if s.trigger and _is_on_vm(s.trigger)]
        triggers = [test for test in triggers if not test.fraction]
        vm_limits = [abs(volts) for test in triggers for volts in self.limits(test.parameter)]
        nudge_v = min([_VM_NUDGE_V, *(volts / 2 for volts in vm_limits)])
        terminals, vdd_v = setup.part.family.terminals, healthy_cell_v(setup) * setup.cells
        # VM levels in the order in which they are tried. A chip may need any waking level to wake.
        self.waking_vm_levels = nudge_v, -nudge_v, _HIGHER_VM_V[0], terminals.charger_vm_uv / 1e6
        self.vm_levels = nudge_v, -nudge_v, *_HIGHER_VM_V, self.waking_vm_levels[-1], vdd_v
        quiet = {
            "sense_v": 0,
            "vm_v": nudge_v,
            "ntc_ohm": terminals.thermistor.resistance_ohm(ROOM_C),
        }
        self.rest: Levels = {f"cell{n + 1}_v": healthy_cell_v(setup) for n in range(setup.cells)}
        self.rest |= {name: level for name, level in quiet.items() if name in used}
        self.rest |= setup.part.family.pin_levels("runs")
        if Fact("tap_open", True) in tests:
            self.rest["open_wire"] = 0

    def for_rig(self, levels: Levels) -> Levels:
        """Under the family's names for its pins, and with VM counted from VSS."""
        terminals = self.setup.part.family.terminals
        levels = {terminals.own_name(name): level for name, level in levels.items()}
        if terminals.high_side and "vm_v" in levels:
            cells_v = (round(levels[f"cell{n + 1}_v"], 6) for n in range(self.setup.cells))
            levels["vm_v"] = sum(cells_v) - levels["vm_v"]
        return levels

    def limits(self, name: str | None) -> tuple[float, float, float]:
        """Minimum, typical and maximum, with the capacitors in use."""
        if name is None:
            return 0, 0, 0
        figures, scale = self.setup.part.parameters[name], self.setup.scale(name)
        return figures.min * scale, figures.typ * scale, figures.max * scale

    def delay_limits(self, state: State, leaving: bool = False) -> tuple[float, float, float]:
        low, typ, high = self.limits(state.delays[leaving])
        slowed_by = self.setup.part.family.table.get("slowed_by")
        if not leaving and any(other.name == slowed_by for other in self.setup.part.states):
            high += self.limits(state.delays[2])[2]
        return low, typ, high

    def patience_s(self, state: State, leaving: bool = False) -> float:
        """Well past the longest delay, so that a slow chip still shows its levels."""
        recovery_s = self.limits(f"{state.name}_recovery")[2] if state.has_recovery else 0
        longest_s = self.delay_limits(state, leaving)[2] + recovery_s * leaving
        return 1.5 * longest_s or UNSTATED_DELAY_S

    def own_outputs(self, state: State) -> tuple[str, ...]:
        """Those of the family's own outputs that the state drives."""
        own = self.setup.part.family.terminals.own_outputs
        return tuple(name for pin, name in own.items() if state.drives & OUTPUTS[pin])

    def is_start_up(self, state: State) -> bool:
        """Whether it lasts only from power-up until a latch is set, as `restore` does."""
        latches = {Fact(other.name, False) for other in self.setup.part.states if other.is_latch}
        return state.follows and latches.issuperset(state.enter)

    def procedure(self, state: State) -> Procedure:
        outputs = self.own_outputs(state) or state.turns_off[::-1]
        if not outputs:
            raise Unobservable(NO_OUTPUT)
        trigger = state.trigger
        on_a_cell = trigger is not None and trigger.subject.startswith("cell")
        stops_charge = state.turns_off == ("co",)
        others = [test for test in state.enter if test != trigger]
        armed = self.meet(self.rest, others, charger_first=on_a_cell and not stops_charge)
        start = self.rest if on_a_cell or state.follows else armed
        way, *other_ways = sorted(state.leave or [()], key=lambda way: not self.releases_in(way))
        released = start
        if not state.follows:
            released = self.meet(start, way, other_ways, charger_first=on_a_cell and stops_charge)
        tripped = armed
        if trigger:
            axis = Axis(self.setup, trigger)
            tripped = armed | axis.at(self.limits(trigger.parameter)[1])
        rivals = {output: tuple(self._rivals(state, output, tripped)) for output in outputs}
        output = min(outputs, key=lambda name: len(rivals[name]))
        return Procedure(state, output, armed, way, released, rivals[output])

    def releases_in(self, way: Condition) -> list[Comparison]:
        """The comparisons of a way out that have their own level, and not some state's limit."""
        specs = self.setup.part.family.specs
        compared = [test for test in way if isinstance(test, Comparison)]
        return [test for test in compared if test.parameter and not specs[test.parameter].soonest]

    def locks(self, state: State) -> list[State]:
        """The states, such as sleep, that move no output but keep this one from being left."""
        barred = [test for path, test in state.tests() if path]
        return [
            s for s in self.setup.part.states if Fact(s.name, False) in barred and not s.turns_off
        ]

    def meet(
        self,
        start: Levels,
        tests: Sequence[Test],
        avoid: Sequence[Condition] = (),
        charger_first: bool = False,
    ) -> Levels:
        """Set the pins and VM so that `tests` hold, and VM opens none of the ways in `avoid`."""
        levels = dict(start)
        for test in tests:
            if isinstance(test, Fact) and test.name in PINS:
                levels[_pin_input(test)] = test.level
        choices = [levels]
        if "vm_v" in levels:
            first = self.vm_levels[1] if charger_first else levels["vm_v"]
            choices = [levels | {"vm_v": volts} for volts in (first, *self.vm_levels)]
        on_vm = [[test for test in way if _is_on_vm(test)] for way in avoid]
        for choice in choices:
            if self.hold(tests, choice) and not any(w and self.hold(w, choice) for w in on_vm):
                return choice
        raise Unobservable(f"no level of the pins and VM gives `{' and '.join(map(str, tests))}`")

    def hold(self, tests: Sequence[Test], levels: Levels) -> bool:
        """Whether all of the tests hold on a typical part with no state active."""
        return all(self._holds(test, levels) for test in tests)

    def _holds(self, test: Test, levels: Levels) -> bool:
        if isinstance(test, Comparison):
            return Axis(self.setup, test).holds_in(levels)
        if test.name in PINS:
            return bool(levels.get(_pin_input(test))) == test.level
        return (test.name in ("co", "do")) == test.level

    def _rivals(self, state: State, output: str, tripped: Levels) -> Iterator[State]:
        for other in self.setup.part.states:
            can_rival = other != state and output in other.turns_off and not self.is_start_up(other)
            if can_rival and self.hold(other.enter, tripped):
                yield other


def _pin_input(test: Fact) -> str:
    return "open_wire" if test.name == "tap_open" else test.name


def _is_on_vm(test: Test) -> bool:
    return isinstance(test, Comparison) and SUPPLIES[test.subject] == "vm_v"
