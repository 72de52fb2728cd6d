"""What a replay found, and its JSON."""

import re
from bisect import bisect_right
from dataclasses import asdict, dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

from protemu.core.setup import QUANTITIES, Setup
from protemu.core.timeline import Edge, Event, Timeline, Trip
from protemu.core.wording import subject
from protemu.judge.protections import Lack
from protemu.judge.results import Basis, Margin, Verdict, Yield
from protemu.parts.conditions import Comparison
from protemu.quantities import format_quantity, format_range
from protemu_fw import VERSION

FORMAT_VERSION = 1
KINDS = ("cut_out", "would_trip", "near_limit", "unclear", "healthy")  # gravest first
_LIMITS = ("min", "typ", "max")


@dataclass(frozen=True)
class Stop:
    """The logged current ended abruptly at `t_us`."""

    t_us: int
    direction: str
    before: float
    unit: str
    nearest: Margin | None


@dataclass(frozen=True)
class Finding:
    """What happened to the pack: one of KINDS, and one sentence."""

    kind: str
    text: str
    state: str | None = None
    t_us: int | None = None
    cell: int | None = None


@dataclass(frozen=True)
class EdgeCheck:
    """An edge of the recorded CO or DO, an emulated one, or a pair of them."""

    output: str
    level: int
    result: str  # within, early, late, unexplained or missing
    recorded_us: int | None = None
    emulated_us: int | None = None
    earliest_us: int | None = None
    latest_us: int | None = None


@dataclass
class Replay:
    """One log through one part. docs/replay.md describes `as_json`."""

    timeline: Timeline
    trace_name: str
    readings: list[str]  # how each column was read
    runtime: str
    samples: int
    duration_us: int
    margins: list[Margin]
    not_judged: dict[str, Lack]
    warnings: list[str]
    sha256: str = ""
    verdicts: list[Verdict] = field(default_factory=list)
    basis: Basis | None = None
    stops: list[Stop] = field(default_factory=list)  # those that came nearest to a limit
    stop_count: int = 0
    comparison: list[EdgeCheck] | None = None  # None if the log has neither CO nor DO
    has_current: bool = True
    failures: list[str] | None = None  # None if nothing was expected
    every_unit: bool = False  # whether the failures take in every unit
    guessed: dict[str, Lack] = field(default_factory=dict)  # checked, but on a guess of an input
    units: Yield | None = None
    cell_names: list[str] = field(default_factory=list)  # the log's column behind each cell
    recorded_falls: list[Edge] = field(default_factory=list)  # the first of CO, and of DO
    cell_form: str = "cells"  # as a trace has it
    start: datetime | None = None  # of the first row, by the log's clock
    finding: Finding | None = None  # None in a ranking, which only counts trips
    near: list[str] = field(default_factory=list)  # the limits that a reading or stop came close to

    @property
    def setup(self) -> Setup:
        return self.timeline.setup

    @property
    def trips(self) -> list[Trip]:
        """The stays in states that turn an output off."""
        return [trip for trip in self.timeline.trips if trip.turns_off]

    @property
    def harmful_trips(self) -> list[Trip]:
        """The trips that would have stopped the logged current."""
        return [trip for trip in self.trips if trip.stopped_current_us is not None]

    @property
    def diverges_us(self) -> int | None:
        """From when the log shows a current that this chip would have stopped."""
        times = [trip.stopped_current_us for trip in self.trips]
        return min((t_us for t_us in times if t_us is not None), default=None)

    @property
    def too_slow(self) -> list[str]:
        """The limits that nothing came near, and that only the rows' spacing leaves unsettled."""
        part = self.setup.part
        return [
            each.state
            for each in self.verdicts
            if (each.verdict, each.if_rows_hold) == ("unknown", "none")
            if not each.unseen and each.state not in self.near
            if part.root(part.family.state(each.state)).name not in self.near
        ]

    def time_off(self, trip: Trip, output: str) -> tuple[int, int]:
        """For how long CO or DO was really off during a stay, and how long the stay was."""
        start = trip.entered.t_us
        end = trip.left.t_us if trip.left else max(self.duration_us, start + 1)
        times = self._edge_times[output]
        first, last = bisect_right(times, start), bisect_right(times, end)
        marks = [start, *times[first:last], end]
        # An output starts on, so it is off after an odd number of edges.
        offs = range(1 - first % 2, len(marks) - 1, 2)
        return sum(marks[at + 1] - marks[at] for at in offs), end - start

    @cached_property
    def _edge_times(self) -> dict[str, list[int]]:
        edges = self.timeline.edges
        return {name: [e.t_us for e in edges if e.output == name] for name in ("co", "do")}

    def cell(self, number: int) -> str:
        """A cell by the chip's number, and by the log's name where that has another number."""
        if self.cell_form == "extremes":
            return "highest cell" if number == 1 else "lowest cell"
        if self.cell_form == "pack":
            return "mean cell"
        name = self.cell_names[number - 1]
        numbers = [int(digits) for digits in re.findall("[0-9]{1,9}", name)]
        is_other = numbers and number not in numbers and self.cell_names.count(name) == 1
        return f"cell {number} [{name} in the log]" if is_other else f"cell {number}"

    def lead(self, state: str) -> Comparison:
        """The comparison behind a state that has a limit."""
        test = self.setup.part.root(self.setup.part.family.state(state)).lead
        assert test
        return test

    def amperes_per_volt(self, state: str) -> float | None:
        """1 / rsense for a limit on the sense voltage, if rsense is known; otherwise None."""
        test = self.setup.part.root(self.setup.part.family.state(state)).lead
        rsense = self.setup.circuit.rsense
        return 1 / rsense if test and test.subject == "sense" and rsense else None

    def reading(self, margin: Margin) -> str:
        """A margin's reading in words, such as `cell 4 at 2.54 V` or `41 A`."""
        if amperes := self.amperes_per_volt(margin.state):
            return f"{abs(margin.value) * amperes:.4g} A"
        who = subject(self.lead(margin.state))
        if margin.cell:
            stand_ins = {"pack": "the mean cell", "single": "the cell"}
            own = "the " * (self.cell_form == "extremes") + self.cell(margin.cell)
            who = stand_ins.get(self.cell_form, own)
        return f"{who} at {format_quantity(float(f'{margin.value:.4g}'), margin.unit)}"

    def limits(self, verdict: Verdict) -> str:
        """The range of a verdict's limits in words; a current's in amperes if rsense is known."""
        ends = verdict.limits or (0, 0)
        if amperes := self.amperes_per_volt(verdict.state):
            return format_range(*(abs(end) * amperes for end in ends), unit="A")
        return format_range(*ends, unit=verdict.unit or "")

    def _named(self, record: Event | Margin) -> dict[str, Any]:
        named = {"cell_name": self.cell_names[record.cell - 1]} if record.cell else {}
        return _stated(record) | named

    def as_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT_VERSION,
            "part": self.setup.part.name,
            "runtime": self.runtime,
            "version": VERSION,
            "finding": self.finding and _stated(self.finding),
            "near": self.near,
            "cells": self.setup.cells,
            "corner": self.setup.corner,
            "thermistor": self.setup.circuit.thermistor.name,
            "components": {
                name: self.setup.component(name)[0]
                for name in self.setup.part.family.terminals.components
            },
            "samples": self.samples,
            "duration_us": self.duration_us,
            "start": self.start and self.start.isoformat(),
            "columns": self.readings,
            "edges": [vars(edge) for edge in self.timeline.edges],
            "events": [self._named(event) for event in self.timeline.events],
            "held_until": {name: trip.held_until for name, trip in self.timeline.active.items()},
            "diverges_us": self.diverges_us,
            "margins": [self._named(margin) for margin in self.margins],
            "not_judged": self.not_judged,
            "warnings": self.warnings,
            "trace": self.trace_name,
            "sha256": self.sha256,
            "parameters": part_values(self.setup),
            "circuit": circuit_values(self.setup),
            "trips": [_trip(trip) for trip in self.trips],
            "verdicts": [_stated(verdict) for verdict in self.verdicts],
            "verdict_basis": self.basis and vars(self.basis),
            "stops": [asdict(stop) for stop in self.stops],
            "stop_count": self.stop_count,
            "comparison": self.comparison and [vars(check) for check in self.comparison],
            "failures": self.failures,
            "units": self.units and vars(self.units),
        }


def part_values(setup: Setup) -> dict[str, dict[str, Any]]:
    """Each parameter's limits at 25 °C with these capacitors, and the value that was used."""
    return {
        name: {key: round(getattr(each, key) * setup.scale(name), 9) for key in _LIMITS}
        | {"used": round(setup.used(name), 9), "unit": each.unit}
        for name, each in setup.part.parameters.items()
    }


def circuit_values(setup: Setup) -> dict[str, float | None]:
    components = {"cct": setup.cct, "cdt": setup.cdt, "rth": setup.rth}
    circuit = {name: value for name, value in vars(setup.circuit).items() if name in QUANTITIES}
    return {**components, **circuit, "rfet": setup.circuit.rfet or 0.0}


def _trip(trip: Trip) -> dict[str, Any]:
    return {
        "state": trip.entered.state,
        "t_us": trip.entered.t_us,
        "until_us": trip.left.t_us if trip.left else None,
        "turns_off": trip.turns_off,
        "stopped_current_us": trip.stopped_current_us,
    }


def _stated(record: object) -> dict[str, Any]:
    fields = vars(record).items()
    return {k: v for k, v in fields if v is not None and not (k == "assumed" and not v)}
