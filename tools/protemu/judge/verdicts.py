"""The judge. It watches a log go by, and then answers for every unit of each set-up."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from math import inf

from protemu.blocks.block import Block, Blocks
from protemu.blocks.extremes import Extremes
from protemu.core.inputs import PIN_COLUMNS, VM_SOURCES
from protemu.core.runtimes import Runtime
from protemu.judge import every_unit
from protemu.judge.expectations import Entry, Expected, borders_us, unexpected
from protemu.judge.first_trip import FirstTrips, Trial
from protemu.judge.histories import Histories
from protemu.judge.protections import Protection, Scope
from protemu.judge.results import Basis, Verdict
from protemu.judge.units import Lot, Tolerances
from protemu.parts.parameters import SPANS
from protemu.traces import Trace

# What a block's column or a rule's subject is made from, in the words of `Trace.unseen`.
_INPUT_KINDS = dict.fromkeys(("cell_max", "cell_min", "spread", "vdd"), "cells")
_INPUT_KINDS |= dict.fromkeys(("ntc", "temp", "ratio"), "temperature")
_INPUT_KINDS |= dict.fromkeys(("sense", "vm_under_load", *VM_SOURCES, *PIN_COLUMNS), "current")
# The subjects that follow the current's direction, and the signals that can show it.
_DIRECTED = {"sense", "thc_dx", *VM_SOURCES}
_DIRECTION_SIGNALS = {"current_ua", "sense_uv", "charger", "thc_dx", "vm_uv", "vmc_uv", "chi_uv"}


class Judge:
    """`extremes` must see each block first. `blocks` reads the log again, where that is needed."""

    def __init__(
        self,
        trace: Trace,
        scopes: Sequence[Scope],
        within: Tolerances,
        extremes: Extremes,
        runtime: Runtime,
        blocks: Blocks,
        brief: bool,
    ) -> None:
        self.trace, self.extremes, self.runtime, self.blocks = trace, extremes, runtime, blocks
        self.rows_hold = trace.is_plain if within.rows_hold is None else within.rows_hold
        self._scopes, self._within, self.brief = scopes, within, brief
        self._has_temperature = bool(trace.signals & {"temp_c", "ntc_ohm"})
        self._spans = list(SPANS) if within.span == "auto" else [within.span]
        self._first: dict[tuple[Scope, str], FirstTrips] = {}
        self._pool: dict[object, Trial] = {}
        self._longest_gap_us = 0

    def see(self, block: Block) -> None:
        # The span is known only at the end, but it can only widen.
        if not (self._has_temperature and self.extremes.has_only_blanks):
            at = self._spans.index(self._span()[0])
            self._spans = self._spans[at : None if self._has_temperature else at + 1]
        live = {
            trial: scope.setup.resting_pins
            for scope in self._scopes
            for span in self._spans
            for pair in self._first_trips(scope, span).trials.values()
            for trial in pair
        }
        for trial, resting_pins in live.items():
            trial.see(block, resting_pins, self.runtime)
        self._longest_gap_us = max(self._longest_gap_us, block.longest_own_gap_us)

    def basis(self) -> Basis:
        tolerances = self._within.rsense, self._within.capacitors
        return Basis(*self._span(), *tolerances, self._longest_gap_us, self.rows_hold)

    def cases(self, expected: Sequence[Expected] | None) -> list["Case"]:
        """One for each scope. Those that the short cut leaves in doubt read the log again."""
        span = self._span()[0]
        cases = [Case(self, self._first_trips(scope, span), expected) for scope in self._scopes]
        if doubted := [case.histories for case in cases if case.histories]:
            for block in self.blocks():
                for histories in doubted:
                    histories.see(block)
        return cases

    def _first_trips(self, scope: Scope, span: str) -> FirstTrips:
        span = scope.setup.part.narrowest(span)
        if (scope, span) not in self._first:
            lot = Lot(scope.setup, self._within, span)
            self._first[scope, span] = FirstTrips(scope, lot, self._pool)
        return self._first[scope, span]

    def _span(self) -> tuple[str, str]:
        logged_c = self.extremes.temperatures_c(self._scopes[0].setup.circuit)
        return self._within.span_for(logged_c if self._has_temperature else None)


class Case:
    """One lot on one log. With `expected`, it also says whether that holds on every unit."""

    def __init__(self, judge: Judge, first: FirstTrips, expected: Sequence[Expected] | None):
        self.judge, self.first, self.scope, self.lot = judge, first, first.scope, first.lot
        self.warnings: list[str] = []
        self.sure_until = first.sure_until(judge.extremes.ranges)
        self.held = {p.state.name: said for p in self.scope.protections if (said := self._quick(p))}
        self._doubted = [name for name in first.trials if name not in self.held]
        self._expected = expected
        goals = [*(expected or ()), *(Expected(name, ()) for name in self._doubted)]
        is_needed = self._doubted or expected is not None
        self.histories = Histories(self.scope, self.lot, goals) if is_needed else None

    def decide(self, tripped: Collection[str]) -> tuple[list[Verdict], list[str]]:
        """The verdicts, and what fails on some unit. `tripped` is what the replayed unit did."""
        held, expected = self.held, self._expected or ()
        met, entries = self.histories.finish() if self.histories else ([], [])
        possible = [entry for entry in entries if held.get(entry[0]) != "none"]
        held |= dict.fromkeys(self._doubted, "none")
        held |= {name: "unknown" for name, _ in possible if name in self._doubted}
        held |= {name: "every" for name in self._doubted if Expected(name, ()) in met}
        for name, (early, _) in self.first.trials.items():
            if held[name] == "unknown" and early.first_us < self.sure_until[name]:
                held[name] = "some"

        unmet = [each for each in expected if each.is_required and each not in met]
        doubts = [n for n in self._doubted if held[n] == "unknown" and n not in tripped]
        doubts += unexpected(expected, possible) if self._expected is not None else ()
        units = self._witnessed(doubts) if unmet or doubts else []
        # The engine has the last word.
        seen = {*tripped, *(state for trips in units for state, _ in trips)}
        held |= {name: "some" for name in seen if held.get(name) in ("unknown", "none")}

        verdicts = list(self._verdicts(tripped))
        if self._expected is None:
            return verdicts, []
        failures = [*every_unit.unproved(possible, unmet, units, expected)]
        rows = self.judge.rows_hold, self.judge.trace.is_plain
        return verdicts, [*failures, *every_unit.unseen(expected, verdicts, self.first, *rows)]

    def _quick(self, protection: Protection) -> str | None:
        """The verdict if each row holds, or None if that takes the histories."""
        name = protection.state.name
        (early, late), sure_until = self.first.trials[name], self.sure_until[name]
        if late.first_us < sure_until:
            return "every"
        if sure_until == inf:
            return "some" if early.first_us < inf else "none"
        # Skip the second pass over the log if part of the input is missing, or if this is a ranking
        # of many parts and the risk is already known.
        follows_trip = protection.root is not protection.state and not protection.has_limit
        is_at_risk = follows_trip or early.first_us < inf
        is_wasted = name in self.scope.understated or (self.judge.brief and is_at_risk)
        return "unknown" if is_wasted else None

    def _witnessed(self, doubts: Collection[str]) -> list[list[Entry]]:
        from protemu.judge.whole_chip import played, witnesses  # NumPy slows the start

        units, borders = list(witnesses(self.lot, doubts)), borders_us(self._expected or ())
        return list(played(units, self.scope, self.judge.blocks, self.judge.runtime.name, borders))

    def _verdicts(self, tripped: Collection[str]) -> Iterator[Verdict]:
        for protection in self.scope.protections:
            name = protection.state.name
            (early, late), held = self.first.trials[name], self.held[name]
            if name in self.scope.understated and held in ("none", "unknown"):
                continue
            sampled = _allowing_for_gaps(held, early, late)
            verdict = held if self.judge.rows_hold else sampled
            stops = early.stops_current
            if name in self._doubted and self.histories:
                stops = bool(self.histories.stopping & self.lot.setup.part.family.bit(name))
            soonest, latest = map(protection.delay_us, self.lot.corners)
            masked = held == "every" and name not in tripped
            found = Verdict(name, verdict, held, sampled, stops, masked, (soonest, latest))
            if protection.has_limit:
                furthest = self.judge.extremes.records[protection.column, protection.above]
                soon, last = (protection.margin(unit, *furthest) for unit in self.lot.corners)
                found = replace(found, limits=(soon.limit, last.limit), value=soon.value)
                found = replace(found, margin=soon.margin, unit=soon.unit)
            if verdict == "none" and self._is_unseen(protection):
                found = replace(found, verdict="unknown", if_rows_sampled="unknown", unseen=True)
            yield found

    def _is_unseen(self, protection: Protection) -> bool:
        """Whether the log lacks part of the protection's input or, past the limit, of its gate."""
        trace, state = self.judge.trace, protection.state
        if _INPUT_KINDS.get(protection.measure.column) in trace.unseen:
            return True
        furthest = self.judge.extremes.records.get((protection.column, protection.above))
        if not (furthest and self.first.trials[state.name][0].end.threshold.passed(furthest[0])):
            return False
        # A control pin that the log lacks is at rest, whatever else went unseen.
        subjects = self.lot.setup.part.gates(state) - (set(PIN_COLUMNS) - _DIRECTED - trace.signals)
        if subjects & _DIRECTED and not (trace.is_plain or trace.signals & _DIRECTION_SIGNALS):
            self.warnings.append(
                f"The log has no current, so it does not show whether {state.name} applied."
            )
            return True
        return any(_INPUT_KINDS.get(subject) in trace.unseen for subject in subjects)


def _allowing_for_gaps(held: str, early: Trial, late: Trial) -> str:
    if held == "every" and late.evidence.shows():
        return "every"
    if held in ("every", "some") and early.evidence.shows():
        return "some"
    # What keeps a passed limit from tripping may itself change between two rows.
    may_trip = held != "none" or early.first_us < inf or early.evidence.hides_us()
    return "unknown" if may_trip else "none"
