"""A family's `family.toml`, read and checked: its states, parameters and pins."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from protemu.errors import ProtemuError
from protemu.parts.conditions import Comparison, Condition, Fact, Relative, Test, parse_condition
from protemu.parts.family_checks import check_family
from protemu.parts.parameters import SPEC_KEYS, Spec
from protemu.parts.terminals import OUTPUTS, PINS, Terminals, read_terminals
from protemu.quantities import parse_quantity
from protemu.sections import Section
from protemu.text_files import read_toml

__all__ = ["OUTPUTS", "PINS", "Family", "State", "load_family"]

FORMAT_VERSION = 4
MOST_STATES = 30
_DELAYS = ("delay", "release_delay", "extra_delay")
# fmt: off
_FAMILY_KEYS = (
    "name", "datasheet", "cells", "offered_cells", "select_pins", "cell1", "ntc_bias", "slowed_by",
    "pins", "balance", "smallest", "ascending", "options", "phrases", "parameters", "states",
    "outputs", "fets", "charger_vm", "thermistor", "components", "checked", "filters", "pulls",
    "charging_vm",
)
_STATE_KEYS = (
    "section", "hidden", "needs", "enter", "while", "leave", "leave_at_once", "turns_off", "drives",
    "turns_off_unless_lifted", "drives_unless_lifted", "lifts", "limit", "release", *_DELAYS,
    "retry", "survives", "recovery", "timed_from",
)
# fmt: on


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


@cache
def load_family(folder: Path) -> Family:
    path = folder / "family.toml"
    top = Section(path, read_toml(path, FORMAT_VERSION)).allow(_FAMILY_KEYS)
    entries, terminals = top.section("states").sections(), read_terminals(top)
    written: dict[str, Section] = {}
    for name, entry in entries.items():
        if not name.isidentifier() or name in ("co", "do", *PINS, *terminals.pins):
            raise top.error("states", f"cannot have one called {name!r}")
        written |= _own_parameters(name, entry.allow(_STATE_KEYS))
    states = tuple(_state(name, entry, written, terminals) for name, entry in entries.items())
    states = tuple(_shown_if_it_trips(state, states) for state in states)
    states += tuple(each for state in states for each in _timers(state))
    if not 1 <= len({state.name for state in states}) == len(states) <= MOST_STATES:
        raise top.error("states", f"must number from 1 to {MOST_STATES}, not {len(states)}")
    written |= top.section("parameters", {}).sections()

    names, pins = [state.name for state in states], terminals.pins
    options = top.section("options", {}).values
    for state in states:
        key = f"states.{state.name}"
        facts = [test.label or test.name for _, test in state.tests() if isinstance(test, Fact)]
        top.require_among(key, facts, [*names, "co", "do", "tap_open", *pins])
        top.require_among(key, state.parameters(), written)
        top.require_among(f"{key}.needs", filter(None, [state.needs]), [*options, *written])
    specs = {name: _spec(name, section, states) for name, section in written.items()}
    others = {k: v for k, v in top.values.items() if k not in ("states", "parameters")}
    family = Family(top.text("name"), folder, states, specs, others, terminals)
    check_family(family, top, written)
    return family


def _own_parameters(name: str, entry: Section) -> dict[str, Section]:
    """Those that a state declares. A delay may instead name one to share."""
    own = {}
    for field in ("limit", "release", *_DELAYS):
        is_shared = field in _DELAYS and isinstance(entry.values.get(field), str)
        is_implied = field in _DELAYS[:2] and not entry.get("hidden", False)
        if not is_shared and (is_implied or field in entry.values):
            own[f"{name}_{field}"] = entry.section(field, {})
    if "retry" in entry.values:
        own[f"{name}_release_delay"] = entry.section("retry")
    for field in "survives", "recovery":
        if field in entry.values:
            own[f"{name}_{field}"] = entry.section(field)
    return own


def _shown_if_it_trips(state: State, states: Collection[State]) -> State:
    """A hidden state may turn an output off only while a trip that is reported lasts."""
    trips = (each for each in states if each.turns_off and not each.hidden)
    has_owner = any(Fact(each.name, True) in state.enter for each in trips)
    if state.turns_off and not (has_owner and state.follows and not state.delays[1]):
        return replace(state, hidden=False)
    return state


def _timers(state: State) -> Iterator[State]:
    """The hidden states that time it. Each follows a condition, with a delay one way or the other.

    `held` follows the state's own condition, but outlasts a short break. `due` runs the state's
    delay, and the state is entered once that is active too. `recovered` opens its ways out.
    """

    def timer(role: str, enter: Condition, *delays: str | None) -> State:
        name = f"{state.name}_{role}"
        return State(
            name, state.section, True, state.needs, enter, True, ((),), delays, times=state.name
        )

    start = state.timed_from
    if state.survives_breaks:
        yield timer("held", state.enter, None, f"{state.name}_survives", None)
        start = (Fact(f"{state.name}_held", True),)
    if start:
        yield timer(
            "due", (*start, Fact(state.name, False)), state.delays[0], None, state.delays[2]
        )
    if state.has_recovery:
        yield timer("recovered", (Fact(state.name, True),), f"{state.name}_recovery", None, None)


def _state(name: str, entry: Section, parameters: Collection[str], terminals: Terminals) -> State:
    follows, at_once = "while" in entry.values, "leave_at_once" in entry.values
    if follows == ("enter" in entry.values):
        raise entry.error("enter", "or `while` is needed, and not both")
    ways = entry.listed("leave", str, '["vm < 1V"]')
    retries, is_latch = "retry" in entry.values, entry.values.get("leave") == [] and not follows
    if retries and (follows or entry.values.keys() & {"leave", "release_delay"}):
        raise entry.error("retry", "is a way out with its own time; add only `leave_at_once` to it")
    for key in entry.values.keys() & {"survives", "timed_from", "recovery"} if follows else ():
        raise entry.error(key, "goes with `enter`, not with `while`")
    if entry.values.keys() >= {"survives", "timed_from"}:
        raise entry.error("timed_from", "cannot go with `survives`")
    if "recovery" in entry.values and (retries or is_latch):
        raise entry.error("recovery", "needs a condition in `leave` to hold back")
    if not (is_latch and not at_once) and not 1 <= follows + retries + len(ways) <= 2 - at_once:
        raise entry.error(
            "leave",
            "must make one or two ways out, or be [] for a latch; a hidden state can gather more",
        )

    def condition(key: str, text: str | None = None) -> Condition:
        text = entry.text(key) if text is None else text
        with entry.reading(key):
            return parse_condition(text, name, terminals.pins, terminals.high_side)

    def outputs(*keys: str) -> int:
        bits = terminals.outputs
        return sum({bits[output] for key in keys for output in entry.choices(key, bits)})

    def delay(field: str) -> str | None:
        return f"{name}_{field}" if f"{name}_{field}" in parameters else entry.values.get(field)

    leave: list[Condition] = [()] if follows or retries else []
    leave += [condition("leave", text) for text in ways]
    leave += [condition("leave_at_once")] if at_once else []
    return State(
        name=name,
        section=entry.get("section", ""),
        hidden=bool(entry.get("hidden", False)),
        needs=entry.text("needs", "") or None,
        enter=condition("while" if follows else "enter"),
        follows=follows,
        leave=tuple(leave),
        last_at_once=at_once,
        drives=outputs("turns_off", "drives"),
        drives_unless_lifted=outputs("turns_off_unless_lifted", "drives_unless_lifted"),
        lifts=outputs("lifts"),
        delays=tuple(map(delay, _DELAYS)),
        survives_breaks="survives" in entry.values,
        timed_from=condition("timed_from") if "timed_from" in entry.values else (),
        has_recovery="recovery" in entry.values,
    )


def _spec(name: str, section: Section, states: tuple[State, ...]) -> Spec:
    """Work out from the rules what a parameter measures and how a corner moves it."""
    keys = section.allow(SPEC_KEYS).values
    if any(name in state.delays for state in states):
        detects = any(name in (state.delays[0], state.delays[2]) for state in states)
        return Spec(name, keys, soonest="min" if detects else None)
    uses = [
        (state, path, test)
        for state in states
        for path, test in state.tests()
        if isinstance(test, Comparison) and test.parameter == name
    ]
    if not uses:
        with section.reading():
            raise ProtemuError(f"no rule uses the parameter {name}")
    state, path, test = min(uses, key=lambda use: use[1])
    if path == 0:
        return Spec(name, keys, test, soonest="min" if test.upward == (test.sign > 0) else "max")
    trigger = state.trigger
    same_input = trigger and (trigger.subject, trigger.share) == (test.subject, test.share)
    return Spec(name, keys, test, release_of=trigger.parameter if trigger and same_input else None)
