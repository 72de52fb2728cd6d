"""Goes through a part's electrical table, and judges each measurement."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from protemu.core.setup import Setup, make_setup
from protemu.parts import Part
from protemu.parts.conditions import Fact
from protemu.parts.family import State
from protemu.verify.plan import NO_OUTPUT, Planner, Unobservable
from protemu.verify.rig import Moves, Rig
from protemu.verify.search import Found
from protemu.verify.table import MISS, NOT_OBSERVABLE, PASS, Row, figure
from protemu.verify.tester import Missed, Tester

Measure = Callable[[State, int], Found]
_EXACT_V = 1e-6


def verify(
    rig: Rig,
    part: str | Path | Part,
    cells: int | None = None,
    *,
    progress: Callable[[float], None] | None = None,
    **components: str | float | None,
) -> list[Row]:
    """Measure whatever is on `rig` against the limits of `part`, with its `cct`, `cdt`, `rth`.

    `progress` is told the fraction that is done, after each measurement.
    """
    table = _Table(rig, make_setup(part, cells, "typ", any_cells=False, **components))
    jobs = table.jobs()
    rows = {}
    for job in sorted(jobs, key=lambda job: job.turn):
        rows[job] = _judge(job, table.moves)
        if progress:
            progress(len(rows) / len(jobs))
    return [*(rows[job] for job in jobs), *table.unmeasured()]


@dataclass(frozen=True, eq=False)
class _Job:
    blank: Row
    measure: Measure
    state: State
    # Limits come first, the quickest first: a step must stop short of the next limit.
    turn: tuple[float, ...] = (math.inf,)


class _Table:
    def __init__(self, rig: Rig, setup: Setup) -> None:
        self._setup, self._plan = setup, Planner(setup)
        self.moves = Moves(rig, self._plan.for_rig)
        self._tester = Tester(self.moves, self._plan)
        self._listed: set[str | None] = set()

    def jobs(self) -> list[_Job]:
        """In the order of the table."""
        jobs: list[_Job] = []
        for state in self._setup.part.states:
            has_own_output = state.trigger and self._plan.own_outputs(state)  # such as a fuse's
            is_shown = not state.hidden and not self._plan.is_start_up(state)
            if not is_shown or not (state.turns_off or has_own_output):
                continue
            if state.trigger:
                limits = self._levels(state, str(state.trigger.parameter), self._tester.limit)
                jobs += [replace(job, turn=self._plan.delay_limits(state)) for job in limits]
            jobs += self._after_limit(state)
        return jobs

    def unmeasured(self) -> Iterator[Row]:
        for name, figures in self._setup.part.parameters.items():
            if name not in self._listed and (figures.min or figures.max):
                yield replace(self._blank(name, name), note=NO_OUTPUT)

    def _after_limit(self, state: State) -> Iterator[_Job]:
        tester = self._tester
        for way in state.leave:
            for test in self._plan.releases_in(way):
                if test.parameter not in self._listed:
                    yield from self._levels(
                        state, str(test.parameter), partial(tester.release, test)
                    )
        # A stage of another state, such as power-down, has no row unless it has a stated delay.
        is_a_stage = any(Fact(other.name, True) in state.enter for other in self._setup.part.states)
        if self._plan.delay_limits(state)[2] or not (state.trigger or is_a_stage):
            yield from self._jobs(self._blank_delay(state, False), state, tester.delay)
        if self._plan.delay_limits(state, leaving=True)[2]:
            yield from self._jobs(self._blank_delay(state, True), state, tester.release_delay)
        for key, measure in ("survives", tester.survived_break), ("recovery", tester.recovery):
            if (name := f"{state.name}_{key}") in self._setup.part.parameters:
                yield _Job(self._blank(name, name), measure, state)
        for lock in self._plan.locks(state):
            if self._plan.delay_limits(lock)[2] and Fact(state.name, True) in lock.enter:
                yield _Job(self._blank_delay(lock, False), partial(tester.lock_delay, lock), state)
            if self._plan.delay_limits(lock, leaving=True)[2]:
                measure = partial(tester.lock_release_delay, lock)
                yield _Job(self._blank_delay(lock, True), measure, state)

    def _levels(self, state: State, name: str, measure: Measure) -> Iterator[_Job]:
        return self._jobs(self._blank(name, name), state, measure)

    def _jobs(self, blank: Row, state: State, measure: Measure) -> Iterator[_Job]:
        """One measurement, on each cell in turn if the state watches the cells."""
        if state.trigger and state.trigger.subject.startswith("cell"):
            for cell in range(1, self._setup.cells + 1):
                yield _Job(replace(blank, cell=cell), measure, state)
        else:
            yield _Job(blank, measure, state)

    def _blank(self, label: str, name: str) -> Row:
        self._listed.add(name)
        spec, (low, _, high) = self._setup.part.family.specs[name], self._plan.limits(name)
        return Row(label, spec.symbol, spec.unit, round(low, 9), round(high, 9), NOT_OBSERVABLE)

    def _blank_delay(self, state: State, leaving: bool) -> Row:
        label = f"{state.name}_{'release_delay' if leaving else 'delay'}"
        blank = self._blank(label, str(state.delays[leaving]))
        self._listed.add(state.delays[2])  # the extra delay is part of this row's maximum
        high = self._plan.delay_limits(state, leaving)[2]
        return replace(blank, max=round(high, 9)) if high else replace(blank, min=None, max=None)


def _judge(job: _Job, moves: Moves) -> Row:
    blank = job.blank
    try:
        value, within = job.measure(job.state, blank.cell or 1)
    except Unobservable as reason:
        return replace(blank, note=str(reason))
    except Missed as reason:
        return replace(blank, verdict=MISS, note=f"{reason}; {moves.seen}")
    row = replace(blank, verdict=PASS, measured=round(value, 9), uncertainty=round(within, 9))
    if row.min is None or row.max is None:
        return replace(row, note="the datasheet states no delay")
    note = "held to its typical figure" if row.min == row.max else ""
    if not row.min - within <= value <= row.max + within:
        side, end = (
            ("below the minimum", row.min) if value < row.min else ("above the maximum", row.max)
        )
        return replace(
            row, verdict=MISS, note=note or f"{figure(abs(value - end), row.unit)} {side}"
        )
    if row.unit != "°C" and within > max(abs(row.min), abs(row.max)):
        return replace(row, verdict=NOT_OBSERVABLE, note="it is finer than the rig resolves")
    is_exact = moves.resolution["cell_v"] <= _EXACT_V  # the core, whose corners lie on the limits
    is_clear = is_exact or row.min + within <= value <= row.max - within
    return replace(row, note=note, marginal=not is_clear)
