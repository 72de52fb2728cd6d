"""Reads a family's `family.toml`."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

from protemu.errors import ProtemuError
from protemu.parts.conditions import Comparison, Condition, Fact, parse_condition
from protemu.parts.family import Family, State
from protemu.parts.family_checks import check_family
from protemu.parts.parameters import SPEC_KEYS, Spec
from protemu.parts.terminals import PINS, Terminals, read_terminals
from protemu.sections import Section
from protemu.text_files import read_toml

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
    if "timed_from" in entry.values and not entry.values.get("delay"):
        raise entry.error("timed_from", "needs a `delay` to start")
    if entry.values.get("recovery") == {}:
        raise entry.error("recovery", 'needs its time, as in { typ = "8ms" }')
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
    same_input = trigger and (trigger.subject, trigger.fraction) == (test.subject, test.fraction)
    return Spec(name, keys, test, release_of=trigger.parameter if trigger and same_input else None)
