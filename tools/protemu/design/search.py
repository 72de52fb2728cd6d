"""Finds the best designs and proves them, or says which demands collide."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

from protemu.core.runtimes import open_runtime
from protemu.design.candidates import Candidate, LeftOutError, Options
from protemu.design.components import Stock
from protemu.design.demands import Demand
from protemu.design.held_log import HeldLog
from protemu.design.proof import Proof, prove
from protemu.errors import ProtemuError
from protemu.parts import Part
from protemu.parts.filters import lacks
from protemu.quantities import either
from protemu.replay.cell_count import cells_for, fits
from protemu.replay.choices import Choices, choices_from
from protemu.replay.result import FORMAT_VERSION
from protemu_fw import VERSION

_TRIES_A_PART = 3
_MOST_REFUTED = 12


@dataclass(frozen=True)
class Design:
    candidate: Candidate
    proofs: list[Proof]  # one for each demand
    loss_w: tuple[float, float] | None  # in the shunt on the pass logs: worst mean, and peak

    @property
    def holds(self) -> bool:
        return not any(proof.failures for proof in self.proofs)

    def as_json(self) -> dict[str, Any]:
        each = self.candidate
        return {
            "part": each.part.name,
            "cells": each.cells,
            **each.components,
            "margin": round(each.margin, 4),
            "shunt_loss_w": self.loss_w and dict(zip(("mean", "peak"), self.loss_w, strict=True)),
            "lacks": lacks(each.part),
            "checks": [
                {"margin": round(leeway.margin, 4), "state": leeway.state}
                | {"command": proof.command, "failures": proof.failures}
                for leeway, proof in zip(each.leeways, self.proofs, strict=True)
            ],
        }


@dataclass
class Outcome:
    demands: Sequence[Demand]
    choices: Choices
    searched: int = 0  # parts
    designs: list[Design] = field(default_factory=list)
    unproved: list[str] = field(default_factory=list)  # further parts that seem to fit
    collision: Sequence[int] = ()  # indices of the demands that no design meets together
    nearest_miss: Design | None = None
    left_out: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))  # by reason
    warnings: list[str] = field(default_factory=list)

    def as_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT_VERSION,
            "version": VERSION,
            "demands": [each._asdict() for each in self.demands],
            "rsense_tolerance": self.choices.tolerances.rsense,
            "cap_tolerance": self.choices.tolerances.capacitors,
            "searched": self.searched,
            "designs": [each.as_json() for each in self.designs],
            "unproved": self.unproved,
            "collision": [str(self.demands[at]) for at in self.collision],
            "nearest_miss": self.nearest_miss and self.nearest_miss.as_json(),
            "left_out": {name: why for why, names in self.left_out.items() for name in names},
            "warnings": self.warnings,
        }


def search(
    demands: Sequence[Demand],
    parts: Sequence[Part],
    stock: Stock,
    options: Mapping[str, Any],
    most: int,
    progress: Callable[[float], None] | None = None,
) -> Outcome:
    """`options` are those of `protemu replay` that all designs share."""
    choices = choices_from(dict(options))
    outcome = Outcome(demands, choices)
    with ExitStack() as cleanup:
        runtime = cleanup.enter_context(open_runtime(choices.runtime))
        logs = [HeldLog(demand, choices, runtime, cleanup) for demand in demands]
        found, compatible, squares = [], set(), (0.0, 0.0)
        for done, (part, cells) in enumerate(fitting := _fitting(parts, logs, choices), 1):
            try:
                around = Options(part, cells, logs, stock, choices)
            except LeftOutError as why:
                outcome.left_out[str(why)].append(part.name)
                continue
            found.append(around.best(_TRIES_A_PART))
            compatible |= set(around.compatible())
            if currents := [log.currents(around.setup) for log in logs if not log.demand.must_trip]:
                squares = (
                    max(c.mean_square_a2 for c in currents),
                    max(c.peak_a for c in currents) ** 2,
                )
            if progress:
                progress(done / (len(fitting) + 1))
        if not found:
            reason, names = next(iter(outcome.left_out.items()))
            raise ProtemuError(f"no part is left to search; on {names[0]}, {reason}")
        outcome.searched = len(found)

        def proved(candidate: Candidate) -> Design:
            ohms = candidate.components.get("rsense")
            mean_w, peak_w = (round(square * (ohms or 0), 6) for square in squares)
            proofs = [prove(candidate, log, options) for log in logs]
            return Design(candidate, proofs, (mean_w, peak_w) if peak_w else None)

        _choose(outcome, found, proved, most)
        if not outcome.designs:
            outcome.collision = _collision(outcome, compatible)
        outcome.warnings += _warnings(outcome, logs)
    return outcome


def _fitting(
    parts: Sequence[Part], logs: Sequence[HeldLog], choices: Choices
) -> list[tuple[Part, int]]:
    """The parts that take the logs' cells, each with that number."""
    traces = [log.trace(parts[0]) for log in logs]
    counts = {trace.cell_count: trace.name for trace in traces if trace.cell_count}
    if len(counts) > 1:
        each = " and ".join(f"{name} has {count}" for count, name in counts.items())
        raise ProtemuError(f"the logs must be of one pack, but {each} cells")
    suggested = next(filter(None, (trace.suggested_cells for trace in traces)), None)
    cells = choices.cells if choices.cells is not None else next(iter(counts), suggested)
    telling = max(traces, key=lambda trace: (bool(trace.cell_count), bool(trace.pack_v)))
    found = [
        (part, cells_for(telling, part, cells, choices.any_cells))
        for part in parts
        if choices.any_cells or (fits(telling, part) if cells is None else cells in part.cells)
    ]
    if not found:
        taken = either(sorted({count for part in parts for count in part.cells}))
        raise ProtemuError(
            f"these parts take {taken} cells, not {'this pack' if cells is None else cells}; see "
            "--cells, --use-cells and --any-cells"
        )
    return found


def _choose(
    outcome: Outcome, found: list[list[Candidate]], proved: Callable[[Candidate], Design], most: int
) -> None:
    """`found` has each part's candidates. One that its replay refutes gives way to the next."""
    refuted: list[Design] = []
    nearest = min((each[0] for each in found), key=Candidate.order)
    waiting = [each for each in found if each[0].margin >= 0]
    while waiting and len(outcome.designs) < most and len(refuted) < _MOST_REFUTED:
        waiting.sort(key=lambda each: each[0].order())
        first, *rest = waiting.pop(0)
        design = proved(first)
        (outcome.designs if design.holds else refuted).append(design)
        waiting += [rest] if rest and not design.holds else []
    outcome.designs.sort(key=lambda design: design.candidate.order())
    outcome.unproved = [each[0].part.name for each in waiting]
    for design in refuted:
        why = next(failure for proof in design.proofs for failure in proof.failures)
        outcome.warnings.append(
            f"{design.candidate.part.name} seemed to fit, but its replay failed: {why}."
        )
    if not outcome.designs:
        design = refuted[0] if refuted else proved(nearest)
        if design.holds:  # it missed by a rounding
            outcome.designs.append(design)
        else:
            outcome.nearest_miss = design


def _collision(outcome: Outcome, compatible: set[tuple[int, int]]) -> Sequence[int]:
    """The fewest demands that no design meets together, those that the nearest miss fails first."""
    assert outcome.nearest_miss
    leeways = outcome.nearest_miss.candidate.leeways
    if outcome.nearest_miss.candidate.margin >= 0:
        return ()
    tightest = sorted(range(len(leeways)), key=lambda at: leeways[at].margin)
    alone = ([at] for at in tightest if (at, at) not in compatible)
    pairs = (sorted(pair) for pair in combinations(tightest, 2))
    colliding = (pair for pair in pairs if tuple(pair) not in compatible)
    return next(alone, None) or next(colliding, sorted(tightest))


def _warnings(outcome: Outcome, logs: Sequence[HeldLog]) -> list[str]:
    shown = [*outcome.designs, *filter(None, [outcome.nearest_miss])]
    said = []
    for at, log in enumerate(logs):
        own = [warning for design in shown for warning in design.proofs[at].warnings]
        if not log.trace(shown[0].candidate.part).is_plain:
            own.append("Each row is taken to hold until the next, so a briefer peak goes unseen.")
        said += [(warning, log.demand.log) for warning in own]
    where: dict[str, dict[str, None]] = defaultdict(dict)
    for warning, name in said:
        where[warning][name] = None
    return [f"{', '.join(names)}: {warning}" for warning, names in where.items()]
