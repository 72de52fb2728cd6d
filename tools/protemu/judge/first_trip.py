"""When one protection first trips, on the unit that is soonest for it and on the latest.

This is the short cut. Each protection gets an engine without the others, so that a quicker one
cannot hide it. What that shows holds for the whole chip until a state that bears on the protection
may first be active. After that, `histories` and `whole_chip` decide.
"""

from array import array
from collections.abc import Iterator, Mapping
from math import ceil, inf
from typing import NamedTuple

from protemu.blocks.block import Block
from protemu.blocks.crossings import crossings
from protemu.blocks.measures import Threshold
from protemu.core.rows import first_stay, states_and_stops
from protemu.core.rule_table import compile_comparison
from protemu.core.runtimes import Runtime
from protemu.judge.evidence import Evidence
from protemu.judge.job import Job
from protemu.judge.protections import Protection, Scope
from protemu.judge.units import Lot
from protemu.parts.conditions import VM_PINS, Comparison, Fact, Test
from protemu.parts.family import OUTPUTS, State
from protemu_fw import layout

_MOVES_VM = layout.BOTH_OFF | layout.PULL_UP | layout.VM_RISES
Ranges = Mapping[str, tuple[int, int]]  # each column's least and greatest


class End(NamedTuple):
    """A protection at one end of its tolerances."""

    threshold: Threshold
    delay_us: int
    survives_us: int  # the longest break that the delay outlasts


def ends(protection: Protection, lot: Lot) -> tuple[End, End]:
    """The protection's soonest end and its latest, each with its own extreme limit and delay."""
    root, part, slack = protection.root, lot.setup.part, rounding(protection, lot)
    levels = lot.levels(root.lead.parameter if root.lead else None)
    edges = [protection.threshold(unit, level).edge for unit in lot.corners for level in levels]
    soonest, latest = (
        Threshold(protection.column, protection.above, edge)
        for edge in sorted([min(edges) - slack, max(edges) + slack], reverse=not protection.above)
    )
    (shortest, longest), breaks = lot.levels(root.delays[0]), lot.levels(f"{root.name}_survives")
    if root.timed_from:  # its delay may have run out before the limit is passed
        shortest = 0
    if any(state.name == part.family.table.get("slowed_by") for state in part.states):
        longest += lot.levels(root.delays[2])[1]
    return End(soonest, shortest, breaks[1]), End(latest, longest, breaks[0])


def rounding(protection: Protection, lot: Lot) -> int:
    """How far a limit, when moved to stand for another shunt, can be from the truth."""
    gain = min(protection.gain(unit.circuit.rsense) for unit in lot.corners)
    return 0 if gain == 1 else ceil(2 + 1 / gain)


def helpers(state: State, lot: Lot, scope: Scope) -> list[State]:
    """The states that it asks for and that run alike on every unit, as "discharging" does."""

    def is_alike(each: State) -> bool:
        tests = [test for _, test in each.tests()]
        is_inert = not (_drives(each) or each.is_timed_apart or each.has_recovery)
        is_fixed = all(len(set(lot.levels(name))) == 1 for name in each.parameters())
        return is_inert and is_fixed and not any(_varies(test, lot, scope) for test in tests)

    part, found = lot.setup.part, []
    for asked in part.asked_for(state.enter):
        family = part.behind(asked)
        found += family if all(map(is_alike, family)) else []
    return found


def _varies(test: Test, lot: Lot, scope: Scope) -> bool:
    """Whether a test's input can differ between two units on the same row of the log."""
    if isinstance(test, Fact):
        return test.name in ("co", "do")
    if test.subject == "sense":
        return (
            bool(lot.within.rsense and lot.setup.circuit.rsense) and "sense_uv" not in scope.signals
        )
    return test.subject in VM_PINS and test.subject not in scope.given


class Trial:
    """One end of a protection. With no job, it only weighs the rows."""

    def __init__(self, state: State, end: End, job: Job | None, may_rest: bool, is_late: bool):
        self.end, self.evidence = end, Evidence(end.threshold, end.delay_us)
        self.job, self.first_us, self.stops_current = job, inf, False
        self.is_fleeting = False  # its first trip may be released at once, and so not show at all
        self._state, self._may_rest, self._is_late = state, may_rest, is_late
        self._player, self._is_active, self._first_changes, self._end_us = 0, False, array("I"), 0

    def see(self, block: Block, resting_pins: int, runtime: Runtime) -> None:
        self.evidence.see(block)
        is_open, self._end_us = self.first_us >= self._end_us, block.frame["t_us"][-1]
        if not (job := self.job) or (not is_open and (self._is_late or self.stops_current)):
            return
        if self._may_rest and not (self._is_active or self.end.threshold.is_met_in(block)):
            return
        if not self._player:
            self._player, self._crossings = runtime.open(job), crossings(job)
        rows = block.rows.pick(self._crossings, resting_pins, not runtime.plays_fast)
        words, own = runtime.play(self._player, *rows), job.family.bit(self._state.name)
        outputs = sum(OUTPUTS[name] for name in self._state.turns_off)
        changes = list(states_and_stops(words))
        self.stops_current |= any(on & own and stops & outputs for on, stops in set(changes))
        if is_open:
            words = self._first_changes + words
            self.first_us, lasted_us = first_stay(words, own)
            # Only a trip on the block's last row can still turn out to be fleeting.
            self._first_changes = words if self.first_us == self._end_us else array("I")
            self.is_fleeting |= lasted_us <= 1 or self._runs_out_as_it_ends(block)
        self._is_active = bool(changes[-1][0] & own) if changes else self._is_active

    def _runs_out_as_it_ends(self, block: Block) -> bool:
        """Whether the delay ends on a row that is back within the limit, where units may differ."""
        threshold = self.end.threshold
        if self.first_us == inf or not self.end.delay_us:
            return False
        levels = block.frame.filter(t_us=self.first_us)[threshold.column]
        return self.first_us == self._end_us or not all(map(threshold.passed, levels))


class FirstTrips:
    """The two trials of each of a lot's protections. Lots that agree on one take it from `pool`."""

    def __init__(self, scope: Scope, lot: Lot, pool: dict[object, Trial]) -> None:
        self.scope, self.lot, self._pool = scope, lot, pool
        self.trials = {each.state.name: list(self._trials(each)) for each in scope.protections}

    def sure_until(self, ranges: Ranges) -> dict[str, float]:
        """For each protection, until when its trials hold for every whole chip.

        A state is active no sooner than in its soonest trial, or than one that bears on it.
        """
        part, scope = self.lot.setup.part, self.scope
        if self.lot.setup.start.settings:  # a recording may begin in any state
            return dict.fromkeys(self.trials, 0)
        never = set(part.trips) - {p.state for p in scope.watched if self._may_reach(p, ranges)}
        states = [each for each in part.states if each not in never and each not in scope.without]
        tried = [
            each for each in states if each.name in self.trials and self.trials[each.name][0].job
        ]
        bearing = {each.name: list(self._bearing(each, ranges)) for each in tried}
        from_us = dict.fromkeys((state.name for state in part.family.states), inf)

        def until(name: str) -> float:
            if name not in bearing:
                return 0
            fleeting = (trial.first_us for trial in self.trials[name] if trial.is_fleeting)
            return min([inf, *fleeting, *(from_us[each] for each in bearing[name])])

        def soonest(state: State) -> float:
            if state.name in bearing:
                return min(self.trials[state.name][0].first_us, until(state.name))
            asked = (test.name for test in state.enter if isinstance(test, Fact) and test.level)
            return max((from_us.get(name, 0) for name in asked), default=0)

        while any(soonest(state) < from_us[state.name] for state in states):
            from_us |= {state.name: soonest(state) for state in states}
        return {name: inf if from_us[name] == inf else until(name) for name in self.trials}

    def _trials(self, protection: Protection) -> Iterator[Trial]:
        state, lot, part = protection.state, self.lot, self.lot.setup.part
        alike, is_simple = helpers(state, lot, self.scope), self._is_simple(protection)
        # Keep the states that follow this one too, since they may put off its release.
        kept = [
            *alike,
            *(each for each in part.states if state.name in (part.root(each).name, each.times)),
        ]
        names = {name for each in kept for name in each.parameters()} & part.parameters.keys()
        for unit, end in zip(lot.corners, ends(protection, lot), strict=True):
            own: dict[str | None, int] = {name: unit.level(name) for name in names}
            # Give the soonest unit a release delay of 1 µs or more, so that even a trip that is
            # released at once shows. The latest unit must not get one.
            if end.delay_us and unit.corner != "late":
                own[state.delays[1]] = own.get(state.delays[1]) or 1
            own |= {state.delays[0]: end.delay_us, f"{state.name}_survives": end.survives_us}
            if test := state.trigger:
                own[test.parameter] = end.threshold.edge - compile_comparison(part.family, test)[-1]
            job = Job.only(part.family, kept, own, self.scope.given) if is_simple else None
            trial = Trial(state, end, job, may_rest=not alike, is_late=unit.corner == "late")
            yield self._pool.setdefault((part.family, state.name, unit.corner, end, job), trial)

    def _is_simple(self, protection: Protection) -> bool:
        """Whether units differ, on the way in, only by one limit and the delay."""
        state, lot = protection.state, self.lot
        is_unscalable = protection.measure.fraction or not state.trigger
        if (
            state.timed_from
            or protection.root is not state
            or (is_unscalable and rounding(protection, lot))
        ):
            return False
        if not (state.delays[1] or state.is_latch):  # a trial needs it to show a fleeting trip
            return False
        tests = (t for t in state.enter if isinstance(t, Comparison) and t is not state.lead)
        vary = (t.parameter or _varies(t, lot, self.scope) for t in tests if not t.sees_charger)
        return not (any(vary) or lot.levels(state.delays[2])[0])

    def _may_reach(self, protection: Protection, ranges: Ranges) -> bool:
        """False if its input stays short of every unit's limit, whatever the chip does."""
        if protection.column not in ranges:
            return True
        furthest = ranges[protection.column][protection.above]
        if protection.measure.column == "vm_under_load":
            # While DO is on and nothing pulls it up, VM is the drop plus at most a diode.
            pulling = (s for s in self.lot.setup.part.states if _drives(s) & layout.PULL_UP)
            is_bound = all(state.drives & layout.DO_OFF for state in pulling)
            is_bound &= Fact("do", True) in protection.root.enter
            if protection.measure.fraction or not (protection.above and is_bound):
                return True
            furthest = max(furthest, 0) + ceil(layout.VM_DIODE / (1 - self.lot.within.rsense))
        return ends(protection, self.lot)[0].threshold.passed(furthest)

    def _bearing(self, state: State, ranges: Ranges) -> Iterator[str]:
        """The states that can affect the way into `state`, but not protections that hide it."""
        part, alike = self.lot.setup.part, helpers(state, self.lot, self.scope)
        yield from (each.name for each in part.asked_for(state.enter) if each not in alike)
        # VM is below 0 V just while a charger is attached, unless the log itself says otherwise.
        is_usual = "load" not in self.scope.signals and ranges["vdd"][0] >= 0
        on_vm = (t for t in state.enter if isinstance(t, Comparison) and t.subject in VM_PINS)
        feels_outputs = Fact("co", False) in state.enter or Fact("do", False) in state.enter
        for test in on_vm:
            feels_outputs |= not (
                test.subject in self.scope.given or (is_usual and test.sees_charger)
            )
        needed = sum(OUTPUTS[name] for name in ("co", "do") if Fact(name, True) in state.enter)
        for other in part.states:
            hides, is_by_pin = other.drives & needed, not part.root(other).lead
            if other is not state and (
                is_by_pin if hides else feels_outputs and _drives(other) & _MOVES_VM
            ):
                yield other.name


def _drives(state: State) -> int:
    return state.drives | state.drives_unless_lifted
