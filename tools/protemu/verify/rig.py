"""What `verify` asks of a rig, and the few moves that it makes with one."""

from collections.abc import Callable, Collection, Mapping, Sequence
from inspect import getattr_static
from typing import Protocol

from protemu.core.timeline import Edge
from protemu.errors import ProtemuError

Levels = dict[str, float]  # inputs, named as in a plain trace
RESOLUTIONS = ("cell_v", "sense_v", "vm_v", "ntc_ratio", "time_s")


class Rig(Protocol):
    """Supplies on a chip's inputs and a timer on its outputs."""

    @property
    def resolution(self) -> Mapping[str, float]:
        """How far off a level or a time can be, for each of RESOLUTIONS."""

    @property
    def t_us(self) -> int:
        """On the clock of `edges`. Just after `set`, it is when the inputs stepped."""

    @property
    def edges(self) -> Sequence[Edge]:
        """Every change of an output so far, oldest first."""

    @property
    def co(self) -> bool: ...

    @property
    def do(self) -> bool: ...

    def set(self, **inputs: float) -> None:
        """Step these inputs together and leave the others."""

    def advance(self, duration: float, /) -> None:
        """Let this many seconds pass."""


class Moves:
    def __init__(self, rig: Rig, for_rig: Callable[[Levels], Levels]) -> None:
        self._rig, self._for_rig = rig, for_rig
        self._applied: Levels = {}
        self._moved: Levels = {}
        self.resolution = dict(rig.resolution)
        for name in RESOLUTIONS:
            if not self.resolution.get(name, 0) > 0:
                raise ProtemuError(f"the rig must state a resolution above 0 for {name}")
        # A rig may time sense and VM better than the rest, and then may time pulses itself.
        self.resolution.setdefault("fast_time_s", self.resolution["time_s"])
        self._is_fast = self.resolution["fast_time_s"] < self.resolution["time_s"]

    @property
    def both_on(self) -> bool:
        return self._rig.co and self._rig.do

    @property
    def outputs(self) -> str:
        return f"CO {('off', 'on')[self._rig.co]} and DO {('off', 'on')[self._rig.do]}"

    @property
    def seen(self) -> str:
        """The outputs, and the inputs that were last moved."""
        moved = ", ".join(f"{name} {level:.5g}" for name, level in self._moved.items())
        return f"it has {self.outputs}" + f" at {moved}" * bool(moved)

    def watches(self, output: str) -> bool:
        return output in getattr_static(self._rig, "watched", [output])

    @property
    def can_restart(self) -> bool:
        return hasattr(self._rig, "restart")

    def restart(self) -> None:
        self._rig.restart()  # type: ignore[attr-defined]

    def edge_times(self, levels: Levels, duration_s: float, output: str) -> list[float]:
        """Hold `levels`, and list the times at which the output changes."""
        seen = len(self._rig.edges)
        self.hold(levels, duration_s)
        return [edge.t_us / 1e6 for edge in self._rig.edges[seen:] if edge.output == output]

    def hold(self, levels: Levels, duration_s: float) -> None:
        self._apply(levels)
        self._rig.advance(duration_s)

    def step(self, levels: Levels, within_s: float) -> dict[str, float]:
        """Step to `levels`, and time the first change of each output that changes soon enough."""
        seen = len(self._rig.edges)
        self._apply(levels)
        start_us = self._rig.t_us  # only now: a command takes a while to reach a real rig
        self._rig.advance(within_s)
        taken_s = {e.output: (e.t_us - start_us) / 1e6 for e in reversed(self._rig.edges[seen:])}
        # A rig in real time may hold a pulse for longer than it was asked to.
        return {output: time_s for output, time_s in taken_s.items() if time_s <= within_s}

    def pulse(self, levels: Levels, duration_s: float) -> Collection[str]:
        """Pulse to `levels`, and return the outputs that change. The inputs may stay there."""
        if not self._is_fast or not (pulse := getattr(self._rig, "pulse", None)):
            return self.step(levels, duration_s)
        seen = len(self._rig.edges)
        pulse(duration_s, **self._changes(levels))
        return {edge.output for edge in self._rig.edges[seen:]}

    def _changes(self, levels: Levels) -> Levels:
        levels = self._for_rig(levels)
        return {name: level for name, level in levels.items() if self._applied.get(name) != level}

    def _apply(self, levels: Levels) -> None:
        if changes := self._changes(levels):
            self._rig.set(**changes)
            self._applied |= changes
            self._moved = changes
