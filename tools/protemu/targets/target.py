"""What a test can do with a chip, wherever the chip runs."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from numbers import Real
from typing import Any, Protocol, Self

from protemu.core.inputs import Inputs
from protemu.core.setup import Setup
from protemu.core.timeline import Edge, Event
from protemu.errors import ProtemuError
from protemu.quantities import format_time, parse_quantity
from protemu.thermistor import ROOM_C

_LONGEST_S = 1e9

# The VM that a circuit gives for the engine's outputs, in volts from the FETs' end of the stack.
VmFor = Callable[[int], float]


class History(Protocol):
    edges: list[Edge]
    events: list[Event]
    levels: dict[str, int]

    @property
    def active(self) -> Mapping[str, object]: ...


class Target(ABC):
    """A protection chip on a healthy pack at rest, at time 0."""

    # How far a threshold or an edge may be from where it was asked to be.
    resolution: Mapping[str, float]
    identity: str | None = None  # a board's answer to *IDN?

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.part = setup.part
        self.cells = setup.cells
        self.t_us = 0
        self._inputs = Inputs(setup)
        self._vm_for: VmFor | None = None

    def set(self, **inputs: float | Sequence[float] | None) -> None:
        """Change inputs, named as in a plain trace; `cells_v` takes one voltage or one per cell."""
        self._update(inputs)
        self._apply()

    def set_in_circuit(self, vm_for: VmFor, **inputs: Any) -> None:
        """Like `set`, with a VM that follows the chip's outputs, unless a test has set VM."""
        self._vm_for = vm_for
        self.set(**inputs)

    def advance(self, duration: float | str, *, until_change: bool = False) -> None:
        """Let time pass: seconds, or text such as "200us".

        With `until_change`, stop early if the chip may have done something; `t_us` says when.
        """
        if duration_us := duration_in_us(duration):
            self._advance(duration_us, until_change)

    def pulse(self, duration: float | str, **inputs: float | Sequence[float] | None) -> None:
        """Change inputs for just this long, and let that time pass. A board times it itself."""
        duration_us, before = duration_in_us(duration), copy(self._inputs)
        self._update(inputs)
        self._pulse(duration_us, before)

    @property
    def co(self) -> bool:
        """Whether charge current may flow."""
        return bool(self._history().levels["co"])

    @property
    def do(self) -> bool:
        """Whether discharge current may flow."""
        return bool(self._history().levels["do"])

    @property
    def pso(self) -> bool:
        return self.outputs[self.part.family.terminals.own_outputs["pso"]]

    @property
    def outputs(self) -> dict[str, bool]:
        """Whether each is on, under the family's own names."""
        return {name: bool(level) for name, level in self._history().levels.items()}

    @abstractmethod
    def restart(self) -> None:
        """Power the chip afresh on the same inputs, which is the only way out of a latch."""

    @property
    def states(self) -> frozenset[str]:
        return frozenset(self._history().active)

    @property
    def events(self) -> list[Event]:
        return list(self._history().events)

    @property
    def edges(self) -> list[Edge]:
        return list(self._history().edges)

    @property
    @abstractmethod
    def vm_v(self) -> float:
        """The VM pin, as given or as worked out."""

    def fets(self) -> tuple[bool, bool]:
        """CO and DO at this instant. Unlike `co` and `do`, it never waits for a board's scan."""
        return self.co, self.do

    def edges_since(self, count: int) -> list[Edge]:
        """The edges after the first `count`. Like `fets`, it never waits."""
        return self._history().edges[count:]

    @abstractmethod
    def drives(self) -> int:
        """The engine's outputs, pulls included. Like `fets`, it never waits."""

    def quiet_us(self) -> float:
        """How long until a delay runs out. A board cannot say, so it may be sooner."""
        return math.inf

    def skip_settling(self) -> None:  # noqa: B027
        """Let the next reading of a board come at once, and not after its scan of new inputs."""

    @property
    def temp_c(self) -> float:
        """The thermistor's temperature, as it was set."""
        values, thermistor = self._inputs.values, self.setup.circuit.thermistor
        if "ntc_ohm" in values:
            return thermistor.temperature_c(values["ntc_ohm"])
        return values.get("temp_c", ROOM_C)

    def timeline(self) -> str:
        """The events and edges so far, one to a line."""
        lines = [
            (edge.t_us, f"{edge.output.upper()} {('off', 'on')[edge.level]}") for edge in self.edges
        ]
        for event in reversed(self.events):
            text = f"{event.state} {'entered' if event.active else 'left'}"
            text += f", cell {event.cell}" if event.cell else ""
            lines.insert(0, (event.t_us, f"{text}: {event.reason}" if event.reason else text))
        lines = [*sorted(lines, key=lambda line: line[0]), (self.t_us, "now")]
        return "\n".join(f"{format_time(t_us):>14}  {text}" for t_us, text in lines)

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _update(self, inputs: Mapping[str, object]) -> None:
        if inputs.get("current_a") and self.setup.lacks_shunt:
            raise ProtemuError('current_a needs a sense resistor: pass rsense="5m" or so')
        self._inputs.update(inputs)
        if inputs.get("current_a") and self.setup.lacks_rfet and "vm_v" not in self._inputs.values:
            advice = 'senses its current across the FETs: without rfet="50m" or so, none trips it'
            warnings.warn(f"{self.part.name} {advice}", stacklevel=1)

    def _pulse(self, duration_us: int, before: Inputs) -> None:
        """Take the inputs as they now are, and after the duration go back to those before."""
        if duration_us:
            self._apply()
            self._advance(duration_us, False)
        self._inputs = before
        self._apply()

    @abstractmethod
    def _apply(self) -> None:
        """Take the inputs as they now are."""

    @abstractmethod
    def _advance(self, duration_us: int, until_change: bool) -> None: ...

    @abstractmethod
    def _history(self) -> History:
        """All that has happened up to now."""


def duration_in_us(duration: float | str) -> int:
    seconds = duration if isinstance(duration, Real) else parse_quantity(duration, "s")
    if not 0 <= float(seconds) <= _LONGEST_S:
        raise ProtemuError(f"time moves forward by 0 s to {_LONGEST_S:g} s, not by {duration!r}")
    return round(float(seconds * 1_000_000))
