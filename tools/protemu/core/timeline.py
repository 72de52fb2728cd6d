"""Turns the player's changes into edges, events and trips that say why they happened."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from protemu.core import wording
from protemu.core.retrace import Seen, rounds, with_vm
from protemu.core.rows import Change
from protemu.core.setup import Setup
from protemu.errors import ProtemuError
from protemu.parts.conditions import INPUTS, Comparison, Fact
from protemu.parts.family import OUTPUTS, State
from protemu_fw import layout

RESTARTED = layout.UNSETTLED << 1  # among the outputs of a change back to the normal state


class Sample(NamedTuple):
    cells_uv: Sequence[int]
    inputs: Sequence[int]  # the engine's row
    line: int | None = None
    inferred: int = layout.VM_PINS  # the pins that the row leaves to the engine


# The inputs that held at a time, or with True those that held just before it.
Lookup = Callable[[int, bool], Sample]


@dataclass(frozen=True)
class Edge:
    t_us: int
    output: str
    level: int


@dataclass(frozen=True)
class Event:
    """A state was entered or left."""

    t_us: int
    state: str
    active: bool
    cell: int | None = None
    value: float | None = None  # what was read, and the limit that it passed, both in `unit`
    limit: float | None = None
    unit: str | None = None
    reason: str = ""
    assumed: bool = False  # a release that takes a current of zero to mean "nothing attached"
    line: int | None = None


@dataclass
class Trip:
    """One stay in a state."""

    entered: Event
    turns_off: tuple[str, ...]
    left: Event | None = None
    stopped_current_us: int | None = None  # when it first stood in the way of the current
    held_until: str = ""  # if it was never left


def resting_levels(setup: Setup) -> dict[str, int]:
    """The outputs of a chip in its normal state."""
    return {"co": 1, "do": 1, **dict.fromkeys(setup.part.family.terminals.own_outputs.values(), 0)}


class Timeline:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.edges: list[Edge] = []
        self.events: list[Event] = []
        self.trips: list[Trip] = []
        self.active: dict[str, Trip] = {}
        self.levels = resting_levels(setup)
        self.attached_is_inferred = True
        self.outputs = 0  # the engine's, on which a delay runs out
        family = setup.part.family
        self._bits = family.terminals.outputs
        self._shown = [(family.bit(s.name), s) for s in setup.part.states if not s.hidden]
        # A hidden state that turns an output off does so on behalf of the states that it asks for.
        self._helpers = [
            (family.bit(state.name), test.name, state.turns_off)
            for state in setup.part.states
            for test in state.enter
            if state.hidden and state.turns_off and isinstance(test, Fact) and test.level
        ]

    def add(self, changes: Sequence[Change], lookup: Lookup) -> None:
        for change in changes:
            t_us, states, _, _, stopped = change
            self._add_edges(change)
            for bit, state, sample, seen in self._flips(change, lookup):
                if states & bit:
                    trip = Trip(self._entry(state, t_us, sample, seen), state.turns_off)
                    self.active[state.name] = trip
                    self.trips.append(trip)
                    self.events.append(trip.entered)
                else:
                    left = self._exit(bit, state, change, sample, seen)
                    self.active.pop(state.name).left = left
                    self.events.append(left)
            self.outputs = change.outputs
            for bit, name, turns_off in self._helpers:
                if states & bit and (owner := self.active.get(name)):
                    owner.turns_off = tuple(sorted({*owner.turns_off, *turns_off}))
            for trip in self.active.values() if stopped else ():
                in_the_way = any(stopped & OUTPUTS[name] for name in trip.turns_off)
                if in_the_way and trip.stopped_current_us is None:
                    trip.stopped_current_us = t_us

    def net_edges(self, count: int) -> None:
        """Of the edges after the first `count`, keep each instant's net change, in usual order."""
        times = Counter((edge.t_us, edge.output) for edge in self.edges[count:])
        last = {(edge.t_us, edge.output): edge for edge in self.edges[count:]}
        kept = (edge for key, edge in last.items() if times[key] % 2)
        self.edges[count:] = sorted(kept, key=lambda e: (e.t_us, [*self.levels].index(e.output)))

    def tally(self) -> tuple[int, int, set[str]]:
        """How many trips turned an output off, how many stopped a current, and their states."""
        trips = [trip for trip in self.trips if trip.turns_off]
        harmful = sum(trip.stopped_current_us is not None for trip in trips)
        return len(trips), harmful, {trip.entered.state for trip in trips}

    def explain_holds(self, status: Sequence[int]) -> None:
        for name, trip in self.active.items():
            state = self.setup.part.family.state(name)
            trip.held_until = wording.held_until(self.setup, state, status)

    def delay_us(self, state: State, leaving: bool = False) -> int:
        setup, name = self.setup, state.delays[leaving]
        place = 3 * setup.part.family.states.index(state) + leaving
        own_us = setup.level(name) if name else 0
        ran_us = setup.start.delays_us[place] if setup.is_as_recorded else own_us
        is_brief = not ran_us or (own_us < ran_us // 2 and not leaving)
        return 0 if is_brief else own_us  # to a board, a delay under half a tick is none

    def _add_edges(self, change: Change) -> None:
        if change.outputs & layout.UNSETTLED:
            name = self.setup.part.family.name
            raise ProtemuError(f"the rules of {name} do not settle at {change.t_us} µs")
        for name, level in self.levels.items():
            is_on = bool(change.outputs & self._bits[name]) != (name in ("co", "do"))
            if is_on != level:
                self.levels[name] = 1 - level
                self.edges.append(Edge(change.t_us, name, 1 - level))

    def _flips(self, change: Change, lookup: Lookup) -> Iterator[tuple[int, State, Sample, Seen]]:
        """Each state that a change enters or leaves, with the row and the words that caused it."""
        states = change.states
        flipped = {b: s for b, s in self._shown if bool(states & b) != (s.name in self.active)}
        at_once = {b: state for b, state in flipped.items() if self._is_at_once(b, state, change)}
        for bit, state in flipped.items():
            sample = lookup(change.t_us, bit not in at_once)
            row, inferred = sample.inputs, sample.inferred
            if bit in at_once:
                settling = rounds(self.setup, row, inferred, states, at_once)
                seen = next(words for flips, words in settling if flips & bit)
            else:
                row = with_vm(self.setup.part.family, row, self.outputs, inferred)
                seen = Seen(row, states ^ sum(flipped), self.outputs)
            yield bit, state, sample, seen

    def _is_at_once(self, bit: int, state: State, change: Change) -> bool:
        if change.states & bit:
            return state.is_timed_apart or not self.delay_us(state)
        is_quick_way = state.last_at_once and bool(change.by_second_path & bit)
        return is_quick_way or not self.delay_us(state, leaving=True)

    def _entry(self, state: State, t_us: int, sample: Sample, seen: Seen) -> Event:
        reason = wording.why_entered(self.setup, state)
        test = state.trigger
        # A recording may begin in a state, long after the reading that led to it.
        if test is None or not seen.holds(self.setup, test):
            return Event(t_us, state.name, True, reason=reason, line=sample.line)
        level = test.level_in(seen.inputs)
        cell = sample.cells_uv.index(level) + 1 if test.subject.startswith("cell") else None
        value, limit = self.setup.reading(test, level), self.setup.limit(test)
        unit = wording.shown_unit(test)
        return Event(t_us, state.name, True, cell, value, limit, unit, reason, line=sample.line)

    def _exit(self, bit: int, state: State, change: Change, sample: Sample, seen: Seen) -> Event:
        if state.is_latch or change.outputs & RESTARTED:
            return Event(change.t_us, state.name, False, reason="the chip was powered afresh")
        second = bool(change.by_second_path & bit)
        tests = wording.telling(state, state.leave[second])
        if state.follows and not second:
            tests = [test.opposite() for test in state.enter if not seen.holds(self.setup, test)]
        elif not any(wording.phrase(self.setup, test) for test in tests):
            tests = list(state.leave[second])
        read = (INPUTS[test.subject][0] for test in tests if isinstance(test, Comparison))
        assumed = (
            self.attached_is_inferred
            and not sample.inputs[layout.ATTACHED] & (layout.LOAD | layout.CHARGER)
            and any(sample.inferred >> source & 1 for source in read)
        )
        reason = wording.phrases(self.setup, tests) or (
            "its condition is gone" if state.follows else "it tries again"
        )
        return Event(
            change.t_us, state.name, False, reason=reason, assumed=assumed, line=sample.line
        )
