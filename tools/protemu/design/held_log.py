"""A log held in memory, whose excursions are worked out once for all the parts that share them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from protemu.blocks.block import ON_SHUNT, Block
from protemu.blocks.extremes import Extremes
from protemu.core.inputs import healthy_cell_v
from protemu.core.runtimes import Runtime
from protemu.core.setup import Setup
from protemu.design.demands import Demand
from protemu.errors import ProtemuError
from protemu.judge.excursions import (
    SHUT,
    Excursions,
    Steps,
    changes_only,
    gate_job,
    gate_steps,
    joined,
    signed_rest,
    signed_steps,
)
from protemu.judge.protections import Protection, Scope
from protemu.judge.units import Unit
from protemu.parts import Part
from protemu.replay.choices import Choices
from protemu.replay.reading import read_blocks
from protemu.traces import Trace

MOST_ROWS = 1_000_000
_ROWS_KEPT = 400_000  # the most rows cached, over all the circuits that the log is read with


class Currents(NamedTuple):
    peak_a: float
    mean_square_a2: float
    through: frozenset[str]  # the outputs whose FETs could stop it


class HeldLog:
    def __init__(self, demand: Demand, choices: Choices, runtime: Runtime, cleanup: ExitStack):
        self.demand, self._choices = demand, choices
        self._runtime, self._cleanup = runtime, cleanup
        self.traces: dict[str, Trace] = {}
        self._blocks: dict[object, list[Block]] = {}
        self._spans: dict[object, str] = {}
        self._gates: dict[object, tuple[bytes, Steps]] = {}
        self._excursions: dict[object, Excursions] = {}
        self._currents: Currents | None = None

    def trace(self, part: Part) -> Trace:
        """Families with pins of their own read more columns."""
        key = repr(self._choices.reading.with_pins(part.family.terminals.pins))
        if key not in self.traces:
            self.traces[key] = self._cleanup.enter_context(
                self._choices.open(self.demand.log, part)
            )
        return self.traces[key]

    def span(self, setup: Setup) -> str:
        """The span of tolerances that a replay would choose for this log."""
        if (key := setup.circuit.thermistor) not in self._spans:
            logged_c = None
            if self.trace(setup.part).signals & {"temp_c", "ntc_ohm"}:
                extremes = Extremes(skips_blanks=False)
                for block in self._read(setup):
                    extremes.see(block)
                logged_c = extremes.temperatures_c(setup.circuit)
            self._spans[key] = self._choices.tolerances.span_for(logged_c)[0]
        return self._spans[key]

    def currents(self, setup: Setup) -> Currents:
        if self._currents is None:
            self._currents = _currents(self._read(setup), setup.circuit.dead_band_a)
        return self._currents

    def excursions(
        self,
        scope: Scope,
        end: Unit,
        protection: Protection,
        rsense: float | None,
        survives_us: int,
    ) -> Excursions:
        """Up to the demand's latest time."""
        end = replace(end, circuit=replace(end.circuit, rsense=rsense))
        job = gate_job(protection, end, scope)
        if (key := (self._reading(end), job)) not in self._gates:
            steps = gate_steps(job, self._read(end), end.resting_pins, self._runtime)
            digest = sha256(np.concatenate(steps).tobytes()).digest()
            self._gates[key] = next(
                (g for g in self._gates.values() if g[0] == digest), (digest, steps)
            )
        digest, steps = self._gates[key]
        shunt = rsense if protection.measure.column in ON_SHUNT else None
        reading = self._reading(replace(end, circuit=replace(end.circuit, rsense=shunt)))
        # Levels short of rest are of no account. Cells keep theirs, since rest differs by part.
        is_alike = protection.column in (*ON_SHUNT, "ntc")
        rest = signed_rest(protection, end) if is_alike else SHUT
        whole = reading, protection.measure, protection.above, digest, survives_us, rest
        if whole not in self._excursions:
            times, levels = joined(signed_steps(protection, block) for block in self._read(end))
            beyond = changes_only(times, levels.clip(min=rest))
            self._excursions[whole] = Excursions(beyond, steps, survives_us, self.demand.by_us)
        return self._excursions[whole]

    def _reading(self, setup: Setup) -> object:
        trace = self.trace(setup.part)
        return trace, setup.cells, setup.circuit, trace.has_cells or healthy_cell_v(setup)

    def _read(self, setup: Setup) -> list[Block]:
        key = self._reading(setup)
        blocks = self._blocks.pop(key, None) or list(self._within_limit(setup))
        rows = sum(block.frame.height for block in blocks)
        while self._blocks and (len(self._blocks) + 1) * rows > _ROWS_KEPT:
            del self._blocks[next(iter(self._blocks))]
        self._blocks[key] = blocks
        return blocks

    def _within_limit(self, setup: Setup) -> Iterator[Block]:
        count = 0
        with closing(read_blocks(self.trace(setup.part), setup, None)) as blocks:
            for rows, block in blocks:
                if (count := count + rows) > MOST_ROWS:
                    raise ProtemuError(
                        f"{self.demand.log} has over {MOST_ROWS:,} rows, the most that design "
                        "takes; cut it to the part that matters"
                    )
                yield block


def _currents(blocks: Sequence[Block], dead_band_a: float) -> Currents:
    if "current_ua" not in blocks[0].frame.columns:
        return Currents(0, 0, frozenset(("co", "do")))
    times, micro = joined(
        (b.frame["t_us"].to_numpy(), b.frame["current_ua"].to_numpy()) for b in blocks
    )
    amps = micro / 1e6
    mean_square = float(amps[:-1] ** 2 @ np.diff(times)) / max(int(times[-1]), 1)
    flows = {"co": amps.max() > dead_band_a, "do": amps.min() < -dead_band_a}
    through = frozenset(name for name, does in flows.items() if does or not any(flows.values()))
    return Currents(float(abs(amps).max()), mean_square, through)
