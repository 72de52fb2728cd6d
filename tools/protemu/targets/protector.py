"""The chip as an object, for unit tests on a PC."""

import math
import weakref
from pathlib import Path

from protemu.core.inputs import inferred_pins
from protemu.core.rows import Change, changes_in, timed_row
from protemu.core.runtimes import open_runtime
from protemu.core.timeline import RESTARTED, Sample, Timeline
from protemu.errors import ProtemuError
from protemu.judge.job import Job
from protemu.judge.units import make_unit
from protemu.parts import Part
from protemu.targets.target import Target
from protemu_fw import layout

_MOST_ROUNDS = 16


class Protector(Target):
    """The engine alone, exact to the µV and the µs.

    `quantities` are `rsense`, `rfet`, `cct`, `cdt`, `rth`, `ntc_series`, `ntc_parallel`,
    `dead_band_a` and `dead_band_v`, as numbers or as text such as "5m".

    `seed` draws one unit from within the tolerances, by the `spread` "normal" or "uniform". `span`,
    `rsense_tolerance` and `cap_tolerance` widen those for such a unit, and for the corners.
    """

    def __init__(
        self,
        part: str | Path | Part,
        cells: int | None = None,
        *,
        corner: str = "typ",
        runtime: str = "cpython",
        **quantities: str | float | None,
    ) -> None:
        super().__init__(make_unit(part, cells, corner, **quantities))
        self.resolution = dict.fromkeys(("cell_v", "sense_v", "vm_v", "time_s"), 1e-6)
        self.resolution |= {"ntc_ratio": 1e-5, "fast_time_s": 1e-6}
        self._timeline = Timeline(self.setup)
        self._timeline.attached_is_inferred = False  # a test's zero current is meant
        self._runtime = open_runtime(runtime)
        self._finalizer = weakref.finalize(self, self._runtime.close)
        self._player = self._runtime.open(Job.of(self.setup, given=()))
        self._given: list[str] = []
        self._played = self._pending = self._inputs.sample()
        self._played_us = -1

    @property
    def vm_v(self) -> float:
        vm, vdd = (self._status()[source] - layout.ZERO for source in (layout.VM, layout.VDD))
        return float(self.setup.circuit.turned(vm, vdd) / 1e6)

    def restart(self) -> None:
        normal = Change(self.t_us, 0, RESTARTED, 0, 0)
        self._history().add([normal], lambda *_: self._played)
        self._apply()
        self._player, self._played_us = self._runtime.open(Job.of(self.setup, self._given)), -1

    def drives(self) -> int:
        return self._history().outputs

    def quiet_us(self) -> float:
        wait_us = self._status()[layout.WAIT]
        return math.inf if wait_us == layout.FOREVER else wait_us

    def close(self) -> None:
        self._finalizer()

    def _apply(self) -> None:
        if self._vm_for:
            self._inputs.circuit_vm_uv = round(self._vm_for(self._timeline.outputs) * 1e6)
        self._pending = self._inputs.sample()

    def _advance(self, duration_us: int, until_change: bool) -> None:
        end_us = self.t_us + duration_us
        self._history()
        while self.t_us < end_us:  # a circuit's VM moves whenever a delay runs out
            stops = until_change or self._vm_for
            self.t_us = int(min(end_us, self.t_us + self.quiet_us())) if stops else end_us
            if until_change:
                return

    def _status(self) -> list[int]:
        self._history()
        return self._runtime.status(self._player)

    def _history(self) -> Timeline:
        """Play up to now. It waits until asked, so that one instant's changes count as one row."""
        given = list(self._inputs.vm_pins_uv())
        if given != self._given:
            if self.t_us - 1 > self._played_us >= 0:
                self._play(self.t_us - 1, self._played)
            self._runtime.infer(self._player, inferred_pins(given))
            self._given = given
        if self._played is not self._pending or self._played_us != self.t_us:
            self._settle()
        return self._timeline

    def _settle(self) -> None:
        """Play this instant until VM and the outputs agree, and keep only the net edges."""
        timeline, count = self._timeline, len(self._timeline.edges)
        for rounds in range(_MOST_ROUNDS):
            before = timeline.outputs
            self._play(self.t_us, self._pending)
            if not self._vm_for or timeline.outputs == before:
                if rounds:
                    timeline.net_edges(count)
                return
            self._apply()
        raise ProtemuError(f"{self.part.name} and its VM do not settle at {self.t_us} µs")

    def _play(self, t_us: int, sample: Sample) -> None:
        before = self._played
        self._played, self._played_us = sample, t_us
        changes = changes_in(self._runtime.play(self._player, timed_row(t_us, sample.inputs)))
        self._timeline.add(changes, lambda at, earlier: before if earlier or at < t_us else sample)
