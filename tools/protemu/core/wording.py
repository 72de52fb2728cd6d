"""Puts a family's conditions into words: what released a state, and what still holds one."""

from collections.abc import Sequence

from protemu.core.retrace import Seen
from protemu.core.setup import Setup
from protemu.parts.conditions import Comparison, Condition, Fact, Test
from protemu.parts.family import PINS, State
from protemu.quantities import format_quantity
from protemu_fw import layout

_RELATIONS = {"<": "below", "<=": "at or below", ">": "above", ">=": "at or above"}
_SUBJECTS = {"sense": "sense", "temp": "the NTC", "ratio": "the NTC", "ntc": "the NTC"}
_SUBJECTS |= {"spread": "the cells' spread"}


def shown_unit(test: Comparison) -> str:
    """The unit of `Setup.reading` and `Setup.limit`."""
    return test.unit or "°C"


def subject(test: Comparison) -> str:
    """What `Setup.reading` is a reading of."""
    name = _SUBJECTS.get(test.subject, test.subject.upper())
    fraction = test.turned().fraction_text if test.from_top else test.fraction_text
    if test.from_top:
        return f"-{name}" if test.fraction == 1 else f"{fraction.upper()} - {name}"
    return f"{name} - {fraction.upper()}" if test.fraction else name


def phrase(setup: Setup, test: Test) -> str:
    if (own := setup.part.family.table.get("phrases", {}).get(str(test))) is not None:
        return str(own)
    return _plain_phrase(setup, test)


def _plain_phrase(setup: Setup, test: Test) -> str:
    if isinstance(test, Fact):
        if test.name == "tap_open":
            return "a cell tap is open" if test.level else "all taps are back"
        if test.name in ("co", "do"):
            return f"{test.name.upper()} is {'on' if test.level else 'off'}"
        if test.name in PINS:
            return f"{(test.label or test.name).upper()} is {'high' if test.level else 'low'}"
        return f"{test.name} is {'active' if test.level else 'over'}"
    limit = format_quantity(setup.limit(test), shown_unit(test))
    if (test.fraction or test.from_top) and test.operand == "0V":
        name, operator, limit = str(test).upper().split()
        return f"{name} is {_RELATIONS[operator]} {limit}"
    who = f"{subject(test)} is"
    if test.subject.startswith("cell"):
        who = "a cell is" if test.upward == (test.subject == "cell_max") else "all cells are"
    return f"{who} {_RELATIONS[test.operator]} {limit}"


def phrases(setup: Setup, tests: Sequence[Test]) -> str:
    """The tests in words, joined by "and". One with an empty phrase is left out, unless all are."""
    said = [words for test in tests if (words := phrase(setup, test))]
    return " and ".join(dict.fromkeys(said or (_plain_phrase(setup, test) for test in tests)))


def why_entered(setup: Setup, state: State) -> str:
    """The limit is always named, though a way out of another state may have a phrase for it."""
    said = (
        (_plain_phrase if test == state.trigger else phrase)(setup, test)
        for test in telling(state, state.enter)
    )
    return " and ".join(dict.fromkeys(filter(None, said))) or phrases(setup, state.enter)


def telling(state: State, condition: Condition) -> list[Test]:
    """The tests worth saying, without those that only rule out a state or the trip itself."""
    obvious = state.trigger.opposite() if state.trigger else None
    kept = [
        test
        for test in condition
        if test != obvious
        and not (isinstance(test, Fact) and not test.level and test.name not in PINS)
    ]
    return kept or list(condition)


def held_until(setup: Setup, state: State, status: Sequence[int]) -> str:
    """What an active state still waits for, given the player's status."""
    if state.is_latch:
        return "the chip is powered afresh"
    seen = Seen(status, status[layout.STATES], status[layout.OUTPUTS])
    ways = list(state.leave[: -1 if state.last_at_once and state.follows else None])
    if state.follows:
        ways[:1] = [(test.opposite(),) for test in telling(state, state.enter)]
    missing = [[test for test in way if not seen.holds(setup, test)] for way in ways]
    if not all(missing):
        if state.has_recovery and not seen.holds(setup, Fact(f"{state.name}_recovered", True)):
            return "its recovery time is over"
        return "its release delay runs out" if state.leave[0] or state.follows else "it tries again"
    # A way that asks for all that another does, and more, adds nothing.
    needed = [way for way in missing if not any(set(other) < set(way) for other in missing)]
    return ", or ".join(dict.fromkeys(phrases(setup, way) for way in needed))
