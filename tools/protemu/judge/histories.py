"""Every history that a log can have on any unit of a lot.

A unit's limits and delays each lie in a range. Where an input is inside a limit's range, or a delay
may or may not have run out, the history forks and both branches are followed. That takes in every
real unit, and some histories that none has. So what holds on all of them is proved, while what
happens on only some is a doubt for the engine to settle. The engine gives the outputs and VM.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache, reduce
from itertools import combinations
from math import inf
from operator import and_, or_
from typing import NamedTuple

import polars as pl

from protemu.blocks.block import Block
from protemu.blocks.crossings import crossings
from protemu.blocks.measures import Measure
from protemu.blocks.row_picker import LEVELS, ROW
from protemu.judge.expectations import Entry, Expected, borders_us
from protemu.judge.job import Job
from protemu.judge.paths import Paths
from protemu.judge.protections import Scope
from protemu.judge.units import Lot
from protemu_fw import layout

_FRESH = 1 << 31  # marks the branch before the first row
_MET = 32  # above the states' bits, a branch has one for each goal that it has met
_STATES = _FRESH - 1
_MOST_FORKS, _MORE_FORKS_A_ROW = 30_000, 30  # so that the time is linear in the log's length
_MOST_ROUNDS = 16  # as the engine has it
_MOST_RETRIES = 16  # to follow one by one within a row

# For a state's bit: when its delay can run out, and when it must have; infinite if it may not run.
Timers = dict[int, tuple[float, float]]
Branches = frozenset[tuple[int, tuple[tuple[int, tuple[float, float]], ...]]]


class _Step(NamedTuple):
    branches: Branches
    entered_us: dict[int, float]  # for a state's bit, the soonest that it can be entered
    stopping: int


class _TooManyError(Exception):
    """The branches cannot all be followed."""


class Histories:
    def __init__(self, scope: Scope, lot: Lot, goals: Sequence[Expected]) -> None:
        job = Job.of(lot.setup, scope.given, scope.without)
        ends = zip(*map(lot.levels, job.family.specs), strict=True)
        jobs = [*(replace(job, values=values, delays_us=()) for values in ends), job]
        self._paths, self._crossings = Paths(jobs), crossings(jobs[0]) | crossings(jobs[1])
        self._circuits = list(dict.fromkeys(unit.circuit for unit in lot.corners))
        self._pins, self._goals = lot.setup.resting_pins, goals
        self._trips = {job.family.bit(s.name): s for s in lot.setup.part.trips}
        self._borders_us = borders_us(goals)
        begun = tuple((1 << state, (us, us)) for state, us in job.start.remaining_us)
        self._branches: Branches = frozenset([(job.start.states | _FRESH, begun)])
        self._rows: dict[tuple[int, ...], int] = {}  # by the zone of each input
        self._now_us, self._row, self._end_us, self._forks = 0, -1, 0, _MOST_FORKS
        self._is_lost = False
        self._step = lru_cache(4096)(self._take_step)
        self._settled = cache(self._settle)
        self._open_goals: tuple[int, ...] = ()
        self._pass_border(0)
        self._entries: list[Entry] = []  # each trip's soonest, between two borders of the goals
        self.stopping = 0  # the states that can stand in the way of the current

    def see(self, block: Block) -> None:
        pickers = [block.rows_through(circuit) for circuit in self._circuits]
        numbers = pl.concat(each.numbers(self._crossings) for each in pickers).unique().sort()
        frames = [each.frame[["t_us", *ROW]][numbers] for each in pickers]
        edges: dict[Measure, list[int]] = {}
        for measure, edge in sorted(self._crossings):
            edges.setdefault(measure, []).append(edge)
        zones = [
            pl.Series(own).search_sorted(measure.of(frame).cast(pl.Int64), "right")
            for frame in frames
            for measure, own in edges.items()
        ]
        keys = zip(*(each.to_list() for each in (*frames[0][ROW[:2]], *zones)), strict=True)
        for at, (t_us, key) in enumerate(zip(frames[0]["t_us"].to_list(), keys, strict=True)):
            if (row := self._rows.get(key)) is None:
                flags = key[0] | self._pins & block.rows.unset_pins, key[1]
                levels = (frame.row(at)[-len(LEVELS) :] for frame in frames)
                rows = [[*flags, *(level + layout.ZERO for level in each)] for each in levels]
                row = self._rows[key] = self._paths.add(rows)
            if row != self._row:
                self._hold_until(t_us)
                self._row = row
        self._end_us = block.frame["t_us"][-1]

    def finish(self) -> tuple[list[Expected], list[Entry]]:
        """The goals that every unit meets, and the trips that any unit may have."""
        self._hold_until(self._end_us + 1)
        met = reduce(and_, (branch for branch, _ in self._branches)) >> _MET
        return [goal for at, goal in enumerate(self._goals) if met >> at & 1], self._entries

    def _hold_until(self, t_us: int) -> None:
        while self._now_us < t_us:
            until_us = min(t_us, self._borders_us[0]) if self._borders_us else t_us
            self._forks += _MORE_FORKS_A_ROW
            step = self._next(until_us - self._now_us)
            self._branches = step.branches
            for bit, after_us in step.entered_us.items():
                if bit & ~self._entered and bit in self._trips:
                    self._entered |= bit
                    self._entries.append((self._trips[bit].name, self._now_us + int(after_us)))
            self.stopping |= step.stopping
            self._now_us = until_us
            if until_us in self._borders_us[:1]:
                self._pass_border(self._borders_us.pop(0))

    def _next(self, span_us: int) -> _Step:
        if not self._is_lost:
            with suppress(_TooManyError):
                return self._step(self._branches, self._row, span_us, self._open_goals)
        self._is_lost = True  # from here on any trip may come, and nothing more is proved
        return _Step(self._branches, dict.fromkeys(self._trips, 0), _STATES)

    def _pass_border(self, t_us: int) -> None:
        self._entered = 0
        self._open_goals = tuple(
            sum(bit for bit, state in self._trips.items() if goal.covers(state.name, t_us))
            for goal in self._goals
        )

    def _take_step(self, before: Branches, row: int, span_us: int, goals: tuple[int, ...]) -> _Step:
        """A row arrives at time 0, and holds until just before `span_us`."""
        found: dict[int, tuple[float, float, Timers]] = {}  # when a branch can begin: first, last
        waiting: dict[int, None] = {}
        entered_us: dict[int, float] = {}
        retries: dict[int, int] = {}

        def arrive(branch: int, timers: Timers, fired: int, first: float, last: float) -> None:
            was = 0 if branch & _FRESH else branch  # what is active at the start counts as entered
            for states, flipped, looping in self._settled(branch & _STATES ^ fired, row):
                self._fork()
                entered = states & ~was
                # Rules that never settle turn the outputs off, though no state is left active.
                for bit in _bits(entered | looping & ~was):
                    entered_us[bit] = min(first, entered_us.get(bit, inf))
                met = sum(bool(entered & goal) << at for at, goal in enumerate(goals))
                new = states | was & ~_STATES | met << _MET
                old = found.get(new)
                if old and last > old[1]:
                    retries[new] = retries.get(new, 0) + 1
                latest = span_us - 1 if retries.get(new, 0) > _MOST_RETRIES else last
                own: Timers = {}
                for bit, shortest, longest in self._paths.open(states, row).delays:
                    can, must = timers.get(bit & ~(fired | flipped), (first + shortest, inf))
                    own[bit] = can, inf if longest == inf else min(must, latest + longest)
                both = _joined(old, (first, latest, own)) if old else (first, latest, own)
                if both != old:
                    found[new], waiting[new] = both, None

        for branch, items in before:
            if all(must for _, (_, must) in items):
                arrive(branch, dict(items), 0, 0, 0)
            for firing in self._firings(dict(items), 0, 0):
                arrive(branch, dict(items), *firing)
        while waiting:
            first, _, timers = found[branch := waiting.popitem()[0]]
            for firing in self._firings(timers, first + 1, span_us - 1):
                arrive(branch, timers, *firing)

        after = frozenset(
            (branch, tuple((b, (max(c - span_us, 0), m - span_us)) for b, (c, m) in timers.items()))
            for branch, (_, _, timers) in found.items()
            if all(must >= span_us for _, must in timers.values())
        )
        if not after:
            raise _TooManyError
        stopping = {self._paths.open(branch & _STATES, row).stopping for branch in found}
        return _Step(after, entered_us, reduce(or_, stopping))

    def _firings(
        self, timers: Timers, first: float, last: float
    ) -> Iterator[tuple[int, float, float]]:
        """Each set of delays that can run out together and first, with from and to when."""
        last = min([last, *(must for _, must in timers.values())])
        ripe = sum(bit for bit, (can, _) in timers.items() if can <= last)
        for fired in self._subsets(ripe) if ripe and first <= last else ():
            start = max([first, *(can for bit, (can, _) in timers.items() if bit & fired)])
            end = min([last, *(must - 1 for bit, (_, must) in timers.items() if not bit & fired)])
            if fired and start <= end:
                yield fired, start, end

    def _settle(self, start: int, row: int) -> set[tuple[int, int, int]]:
        """Where the states can come to rest, which moved on the way, and which came back in."""
        found, seen = set(), {(start, 0, 0, 0)}
        waiting = list(seen)
        for states, flipped, looping, rounds in waiting:
            may, must, *_ = self._paths.open(states, row)
            if rounds >= _MOST_ROUNDS:
                raise _TooManyError
            for flips in (must | each for each in self._subsets(may & ~must)):
                again = looping | flips & flipped & ~states
                after = states ^ flips, flipped | flips, again, must and rounds + 1
                if not flips:
                    found.add((states, flipped, looping))
                elif after not in seen:
                    seen.add(after)
                    waiting.append(after)
        return found

    def _subsets(self, bits: int) -> Iterator[int]:
        for count in range(bits.bit_count() + 1):
            for chosen in combinations(_bits(bits), count):
                self._fork()
                yield sum(chosen)

    def _fork(self) -> None:
        self._forks -= 1
        if self._forks < 0:
            raise _TooManyError


@cache
def _bits(word: int) -> list[int]:
    return [1 << at for at in range(word.bit_length()) if word >> at & 1]


def _joined(
    one: tuple[float, float, Timers], other: tuple[float, float, Timers]
) -> tuple[float, float, Timers]:
    """Two branches with the same states are followed as one, with the times of both."""
    timers = {
        bit: (min(c, other[2][bit][0]), max(m, other[2][bit][1])) for bit, (c, m) in one[2].items()
    }
    return min(one[0], other[0]), max(one[1], other[1]), timers
