"""A family: its states, parameters and pins."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from protemu.parts.conditions import Comparison, Condition, Fact, Relative, Test
from protemu.parts.parameters import Spec
from protemu.parts.terminals import OUTPUTS, PINS, Terminals
from protemu.quantities import parse_quantity

__all__ = ["OUTPUTS", "PINS", "Family", "State"]


@dataclass(frozen=True)
class State:
    name: str
    section: str
    hidden: bool  # a helper of other states, which makes no events
    needs: str | None  # an option or parameter without which a part lacks the state
    enter: Condition
    follows: bool  # left as soon as `enter` no longer holds; `leave[0]` is then empty
    leave: tuple[Condition, ...]
    delays: tuple[str | None, ...]  # parameters: in, out, and more on the way in while slowed
    last_at_once: bool = False  # the last of `leave` takes no delay
    drives: int = 0  # bits of the engine's OUTPUTS
    drives_unless_lifted: int = 0
    lifts: int = 0
    # Each of these three takes hidden states to time it; see `_timers`.
    survives_breaks: bool = False
    timed_from: Condition = ()  # what starts its delay, if that is not `enter`
    has_recovery: bool = False
    times: str = ""  # in those, the state that they time

    @property
    def is_timed_apart(self) -> bool:
        """Whether its delay runs in a hidden state, so that it is itself entered at once."""
        return self.survives_breaks or bool(self.timed_from)

    @property
    def engine_delays(self) -> tuple[str | None, ...]:
        return (None, self.delays[1], None) if self.is_timed_apart else self.delays

    @property
    def is_latch(self) -> bool:
        return not self.leave

    @cached_property
    def turns_off(self) -> tuple[str, ...]:
        driven = self.drives | self.drives_unless_lifted
        return tuple(name for name in ("co", "do") if driven & OUTPUTS[name])

    @cached_property
    def trigger(self) -> Comparison | None:
        """The comparison with a limit that leads into the state."""
        return next((t for t in self.enter if isinstance(t, Comparison) and t.parameter), None)

    @cached_property
    def lead(self) -> Comparison | None:
        """The trigger or, in a state with none, its first comparison with a constant."""
        return self.trigger or next((t for t in self.enter if isinstance(t, Comparison)), None)

    @property
    def is_protection(self) -> bool:
        """It turns an output off for a fault of the pack, not at the bidding of a control pin."""
        faulty = self.trigger is not None or Fact("tap_open", True) in self.enter
        return faulty and bool(self.turns_off) and not self.hidden

    def can_hide(self, other: "State") -> bool:
        """Whether it shuts the other's way in, by name or by an output that it turns off."""
        shutting = {Fact(self.name, False), *(Fact(name, True) for name in self.turns_off)}
        return self is not other and not shutting.isdisjoint(other.enter)

    def tests(self) -> Iterator[tuple[int, Test]]:
        """Each test with its path: 0 is the way in, 1 and 2 the ways out."""
        for path, condition in enumerate((self.enter, *self.leave)):
            for test in condition:
                yield path, test

    def engine_tests(self) -> Iterator[tuple[int, Test]]:
        yield from self.tests()
        if self.is_timed_apart:
            yield 0, Fact(f"{self.name}_due", True)
        for path in range(1, len(self.leave) + 1) if self.has_recovery else ():
            yield path, Fact(f"{self.name}_recovered", True)

    def parameters(self) -> set[str]:
        compared = {test.parameter for _, test in self.tests() if isinstance(test, Comparison)}
        return {name for name in (*compared, *self.delays) if name}


@dataclass(frozen=True, eq=False)
class Family:
    name: str
    folder: Path
    states: tuple[State, ...]
    specs: Mapping[str, Spec]
    table: Mapping[str, Any]  # the file's other keys
    terminals: Terminals

    @cached_property
    def relatives(self) -> list[Relative]:
        """In the order of the engine's relative windows, which has those of VM last."""
        tests = (test for state in self.states for _, test in state.tests())
        return sorted({t.relative for t in tests if isinstance(t, Comparison) and t.relative})

    @property
    def is_checked_whole(self) -> bool:
        return self.table.get("checked") == "whole datasheet"

    def state(self, name: str) -> State:
        return next(state for state in self.states if state.name == name)

    def bit(self, name: str) -> int:
        return 1 << self.states.index(self.state(name))

    @property
    def balance_us(self) -> list[int]:
        """How long the odd or the even cells balance, and the pause after each."""
        times = self.table.get("balance", {})
        return [round(parse_quantity(times.get(key, 0), "s") * 10**6) for key in ("on", "off")]

    def pin_levels(self, kind: str) -> dict[str, int]:
        """Each control pin's level when it `runs` the chip, or when it `floats`."""
        pins = self.table.get("pins", {})
        return {self.terminals.pins[name]: levels[kind] for name, levels in pins.items()}
