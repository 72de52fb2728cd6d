"""Streams a trace through any number of chips in one pass."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import Protocol

from protemu.blocks.block import Block
from protemu.blocks.crossings import crossings
from protemu.blocks.extremes import Extremes
from protemu.core.inputs import PIN_COLUMNS
from protemu.core.rows import changes_in
from protemu.core.runtimes import Runtime
from protemu.core.setup import Setup
from protemu.core.timeline import Timeline
from protemu.judge.job import Job
from protemu.judge.protections import Lack, Scope
from protemu.parts.conditions import Fact
from protemu.parts.family import OUTPUTS, PINS, State
from protemu.quantities import either
from protemu.replay.counts import Counts
from protemu.replay.reading import read_blocks
from protemu.replay.result import Replay
from protemu.traces import Trace

_MOST_ROWS_KEPT = 100_000


class Observer(Protocol):
    """Sees every block of a replay."""

    def see(self, block: Block) -> None: ...


class Stream:
    """One pass over a trace. All set-ups have the same number of cells and the same circuit."""

    def __init__(
        self, trace: Trace, setups: Sequence[Setup], runtime: Runtime, brief: bool = False
    ) -> None:
        self._trace, self._runtime = trace, runtime
        self.runners = [Runner(setup, trace, runtime, brief) for setup in setups]
        self.extremes = Extremes(skips_blanks=brief)
        watched = (each.measure for runner in self.runners for each in runner.scope.protections)
        self._measures = {measure for measure in watched if measure.fraction}
        self._kept: list[Block] = []

    def again(self) -> Iterator[Block]:
        """The blocks once more: those of a short log from memory, or else from the file."""
        if self._kept:
            yield from self._kept
            return
        setup = self.runners[0].setup
        with closing(read_blocks(self._trace, setup, None, self._measures)) as blocks:
            yield from (block for _, block in blocks)

    def play(
        self, observers: Sequence[Observer] = (), progress: Callable[[float], None] | None = None
    ) -> list[Replay]:
        """One result for each set-up. Observers see a block after the runners have played it."""
        trace, first = self._trace, self.runners[0].setup
        watching: list[Observer] = [self.extremes, *self.runners, *observers]
        samples = duration_us = 0
        with closing(read_blocks(trace, first, progress, self._measures)) as blocks:
            for rows, block in blocks:
                samples += rows
                self._kept = [*self._kept, block] if samples <= _MOST_ROWS_KEPT else []
                duration_us = block.frame["t_us"][-1]
                for observer in watching:
                    observer.see(block)
        warnings = [*filter(None, [self._runtime.warning]), *trace.warnings]
        if trace.suggested_cells not in (None, first.cells):
            warnings.append(
                f"The log's voltages suggest {trace.suggested_cells} cells, but it was replayed as "
                f"{first.cells}."
            )
        names = [trace.cell_label(cell + 1) for cell in range(first.cells)]
        return [
            Replay(
                timeline=runner.finish(),
                trace_name=trace.name,
                readings=list(trace.readings),
                runtime=self._runtime.name,
                samples=samples,
                duration_us=duration_us,
                margins=[
                    each.margin(runner.setup, *self.extremes.records[each.column, each.above])
                    for each in runner.scope.limits
                ],
                not_judged=dict(runner.scope.not_judged),
                warnings=[*runner.warnings(), *warnings],
                cell_names=names,
                cell_form=trace.cell_form,
                start=trace.start,
            )
            for runner in self.runners
        ]


class Runner:
    """One set-up on its way through a trace. A `brief` one only counts its trips."""

    def __init__(self, setup: Setup, trace: Trace, runtime: Runtime, brief: bool) -> None:
        self.setup, self._runtime, signals = setup, runtime, trace.signals
        self.scope = scope = Scope(setup, signals, trace.has_cells)
        self._idle_pins = [] if brief else _idle_pins(setup, signals)
        job = Job.of(setup, scope.given, scope.without + _idle_states(setup) * brief)
        self._crossings = crossings(job)
        self._player = runtime.open(job)
        self.timeline = Counts(setup, bool(signals & {"co", "do"})) if brief else Timeline(setup)
        self.timeline.attached_is_inferred = not signals & {"charger", "load"}

    def see(self, block: Block) -> None:
        pins = self.setup.resting_pins
        rows = block.rows_through(self.setup.circuit).pick(
            self._crossings, pins, not self._runtime.plays_fast
        )
        words = self._runtime.play(self._player, *rows)
        if isinstance(self.timeline, Counts):
            self.timeline.count(words)
        elif changes := changes_in(words):
            self.timeline.add(changes, block.lookup([change.t_us for change in changes], pins))

    def finish(self) -> Timeline:
        self.timeline.explain_holds(self._runtime.status(self._player))
        return self.timeline

    def warnings(self) -> Iterator[str]:
        part, cells = self.setup.part, self.setup.cells
        yield from self.setup.warnings()
        if cells not in part.cells:
            yield f"{part.name} cannot take {cells} cells; its limits were applied to all of them."
        if self._idle_pins:
            yield f"{part.name} has no input for {either(self._idle_pins)}, so it has no effect."
        if beyond := self._beyond_the_table():
            fitted = self.setup.circuit.thermistor
            yield (
                f"The thermistor is known only from {fitted.coldest_c} to {fitted.hottest_c} °C, "
                f"so do not rely on what is said of {either(beyond)}, whose limit lies outside."
            )
        circuit, signals = self.setup.circuit, self.scope.signals
        if Lack.RSENSE in self.scope.not_judged.values() and "sense_uv" not in signals:
            yield "The current limits were not judged: give the sense resistance with --rsense."
            if circuit.rfet is not None and not circuit.high_side and "vm" not in self.scope.given:
                yield "VM was worked out without the drop across the sense resistor."

    def _beyond_the_table(self) -> list[str]:
        fitted = self.setup.circuit.thermistor
        return [
            each.state.name
            for each in self.scope.limits
            if (test := each.root.lead) and test.subject in ("temp", "ratio")
            if not fitted.coldest_c < self.setup.limit(test) < fitted.hottest_c
        ]


def _idle_pins(setup: Setup, signals: frozenset[str]) -> list[str]:
    """The trace's pin columns that no rule of this part looks at."""
    pins = zip(PINS, PIN_COLUMNS, strict=True)
    return [column for pin, column in pins if column in signals and pin not in _facts(setup)]


def _facts(setup: Setup) -> set[str]:
    tests = (test for state in setup.part.states for _, test in state.tests())
    return {test.name for test in tests if isinstance(test, Fact)}


def _idle_states(setup: Setup) -> list[State]:
    """The balancing states, if they cannot affect CO or DO. Noise flips them, which costs time."""
    states, named = setup.part.states, _facts(setup)
    if any(state.delays[2] and setup.level(state.delays[2]) for state in states):
        return []
    return [s for s in states if s.drives == OUTPUTS["balance"] and s.name not in named]
