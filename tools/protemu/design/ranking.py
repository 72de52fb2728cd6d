"""Ranks every part that fits a log: by false trips and margin, or by its recorded CO and DO."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from protemu.core.runtimes import Runtime
from protemu.core.setup import Setup
from protemu.errors import ProtemuError
from protemu.judge.protections import Lack
from protemu.judge.results import Verdict
from protemu.judge.verdicts import Case
from protemu.parts import Part
from protemu.parts.filters import lacks
from protemu.quantities import either
from protemu.replay.cell_count import cells_for, fits
from protemu.replay.choices import Choices
from protemu.replay.result import FORMAT_VERSION, Replay
from protemu.replay.study import Study
from protemu.traces import Trace
from protemu_fw import VERSION


@dataclass(frozen=True)
class Ranked:
    replay: Replay
    headrooms: list[tuple[float, Verdict]]  # to the soonest limits, tightest first
    unguarded: tuple[bool, ...]  # by kind of protection: the log has data for it, the part lacks it

    @property
    def false_trips(self) -> int:
        """Trips that would have stopped the logged current; without a current, all of them."""
        return self._tally[1] if self.replay.has_current else self.trips

    @property
    def trips(self) -> int:
        return self._tally[0]

    @cached_property
    def _tally(self) -> tuple[int, int, set[str]]:
        return self.replay.timeline.tally()

    @property
    def at_risk(self) -> list[str]:
        """The protections that give a false trip on at least one unit."""
        return [
            verdict.state
            for verdict in self.replay.verdicts
            if verdict.if_rows_hold != "none"
            and (verdict.stops_current or not self.replay.has_current)
        ]

    @property
    def edges(self) -> tuple[int, int]:
        """How many edges are within their windows, and how many are not."""
        checks = self.replay.comparison or []
        within = sum(check.result == "within" for check in checks)
        return within, len(checks) - within

    @property
    def error_us(self) -> int | None:
        """The mean distance between recorded and emulated edges, where there are both."""
        errors = [
            abs(check.recorded_us - check.emulated_us)
            for check in self.replay.comparison or []
            if check.recorded_us is not None and check.emulated_us is not None
        ]
        return sum(errors) // len(errors) if errors else None

    def order(self) -> tuple[float, ...]:
        tightest = [-round(headroom, 6) for headroom, _ in self.headrooms]
        by_trips = *self.unguarded, self.false_trips, len(self.at_risk), self.trips, *tightest
        if self.replay.comparison is None:
            return by_trips
        within, outside = self.edges
        return -within, outside, float("inf") if self.error_us is None else self.error_us, *by_trips

    def as_json(self) -> dict[str, Any]:
        headroom, verdict = self.headrooms[0] if self.headrooms else (None, None)
        found: dict[str, Any] = {
            "part": self.replay.setup.part.name,
            "cells": self.replay.setup.cells,
            "trips": self.trips,
            "false_trips": self.false_trips,
            "at_risk": self.at_risk,
            "headroom": headroom and round(headroom, 4),
            "tightest": verdict and vars(verdict),
            "verdicts": {each.state: each.verdict for each in self.replay.verdicts},
            "not_judged": self.replay.not_judged,
            "lacks": lacks(self.replay.setup.part),
        }
        if self.replay.comparison is not None:
            found |= dict(zip(("edges_within", "edges_outside"), self.edges, strict=True))
            found["error_us"] = self.error_us
        return found


def rank(
    trace: Trace,
    parts: Sequence[Part],
    choices: Choices,
    runtime: Runtime,
    progress: Callable[[float], None] | None = None,
) -> list[Ranked]:
    found = []
    for setups in _fitting(trace, parts, choices):
        study = Study(trace, setups, choices, runtime, brief=True)
        replays = study.play(progress=progress)
        for case, replay in zip(study.cases, replays, strict=True):
            lacking = lacks(replay.setup.part)
            unguarded = tuple(
                has_data and kind in lacking for kind, has_data in _data(trace, study).items()
            )
            found.append(Ranked(replay, _headrooms(case, replay), unguarded))
    return sorted(found, key=Ranked.order)


def ranking_json(ranked: Sequence[Ranked]) -> dict[str, Any]:
    first = ranked[0].replay
    return {
        "format": FORMAT_VERSION,
        "version": VERSION,
        "trace": first.trace_name,
        "sha256": first.sha256,
        "samples": first.samples,
        "columns": first.readings,
        "ranked_by": "false_trips" if first.comparison is None else "recorded_edges",
        "verdict_basis": first.basis and vars(first.basis),
        "parts": [{"rank": at, **each.as_json()} for at, each in enumerate(ranked, 1)],
        "warnings": warnings(ranked),
    }


def warnings(ranked: Sequence[Ranked]) -> list[str]:
    """The warnings of all replays, without those on cell counts that `--any-cells` causes."""
    said = [warning for each in ranked for warning in each.replay.warnings]
    said += [
        f"{each.replay.setup.part.family.name}'s {state} was not judged: it {why}."
        for each in ranked
        for state, why in each.replay.not_judged.items()
        if why in (Lack.RFET, Lack.BOTH)
    ]
    return list(dict.fromkeys(warning for warning in said if " cannot take " not in warning))


def _fitting(trace: Trace, parts: Sequence[Part], choices: Choices) -> list[list[Setup]]:
    """The set-ups, in groups that read the log alike."""
    cells = choices.cells or trace.cell_count or trace.suggested_cells
    groups = defaultdict(list)
    for part in parts:
        if choices.any_cells or (cells in part.cells if cells else fits(trace, part)):
            count = cells_for(trace, part, choices.cells, choices.any_cells)
            setup = choices.setup(part, count)
            groups[count, setup.circuit.thermistor, setup.circuit.high_side].append(setup)
    if not groups:
        counts = sorted({count for part in parts for count in part.cells})
        if not cells:
            raise ProtemuError(
                f"the parts take {either(counts)} cells, and none suits a pack of "
                f"{trace.pack_v:g} V; give the count with --cells and --any-cells"
            )
        raise ProtemuError(
            f"the parts take {either(counts)} cells, not {cells}. Pick some of the log's cells "
            "with --use-cells, or apply each part's limits to all of them with --any-cells"
        )
    return list(groups.values())


def _data(trace: Trace, study: Study) -> dict[str, bool]:
    """Whether the log shows what each kind of protection watches, the gravest first."""
    circuit, extremes = study.runners[0].setup.circuit, study.stream.extremes
    idle_uv = 1e6 * circuit.dead_band_v
    if "sense_uv" not in trace.signals:
        idle_uv = 1e6 * circuit.dead_band_a * (circuit.rsense or 0)
    return {
        "overcharge": trace.has_cells,
        "overdischarge": trace.has_cells,
        "overcurrent": extremes.level("sense", True) > idle_uv,
        "charge_overcurrent": extremes.level("sense", False) < -idle_uv,
        "temperature": bool(trace.signals & {"temp_c", "ntc_ohm"}),
    }


def _headrooms(case: Case, replay: Replay) -> list[tuple[float, Verdict]]:
    soonest, found = case.lot.corners[0], []
    verdicts = {verdict.state: verdict for verdict in replay.verdicts}
    for protection in case.scope.limits:
        if verdict := verdicts.get(protection.state.name):
            level = case.judge.extremes.level(protection.column, protection.above)
            found.append((protection.headroom(soonest, pl.Series([level]))[0], verdict))
    return sorted(found, key=lambda pair: pair[0])
