"""The engine's words for a family: all that is the same for each of its parts, on any board."""

from array import array
from collections.abc import Sequence
from typing import Any

from protemu_fw import layout as at
from protemu_fw import loader
from protemu_fw.engine import timer_of

Rules = dict[str, Any]  # from `rule_table`


def load(
    rules: Rules,
    values: Sequence[int],
    present: int,
    inferred: int = 0,
    noise: dict[int, int] | None = None,
) -> "array[int]":
    """The words for a part that has the states in `present`, in the normal state."""
    m = family_words(rules)
    m[at.INFERRED] = inferred
    loader.fill_timers(m, rules["delays"], values, present)
    loader.fill_zones(m, comparisons(rules, values, present), noise or {})
    return m


def comparisons(rules: Rules, values: Sequence[int], present: int) -> list[list[int]]:
    return loader.comparisons(rules["comparisons"], values, present)


def resume(m: "array[int]", states: int, remaining_us: Sequence[Sequence[int]]) -> None:
    """Start from these states, with each [state, µs] of `remaining_us` part-way through a delay."""
    m[at.STATES] = states
    for state, left in remaining_us:
        m[at.TIMING] |= 1 << state
        m[timer_of(1 << state) + at.REMAINING] = left


def family_words(rules: Rules) -> "array[int]":
    """The words that a family's parts have in common, with room for any part's zones.

    An edge takes one zone, or four if it is a VM pin's.
    """
    count = len(rules["states"])
    groups = range(0, count, at.GROUP_BITS)
    edges = {(source, *level) for _, _, source, _, *level in rules["comparisons"]}
    zones = sum(4 if at.VM_PINS >> source & 1 else 1 for source, *_ in edges)
    zones += 2 * (at.ROW_WORDS - at.CELL_MAX + len(rules["relatives"]))
    zones_start = at.STATE_ROWS + len(groups) * at.GROUP_WORDS
    m = array("I", bytes(4 * (zones_start + zones * at.RULE_WORDS)))

    m[at.LAST_GROUP] = zones_start - at.GROUP_WORDS
    m[at.ALL_STATES] = (1 << count) - 1
    m[at.FOLLOWERS] = rules["followers"]
    m[at.SECOND_AT_ONCE] = rules["second_at_once"]
    m[at.SLOWERS] = rules["slowers"]
    m[at.CHARGER_VM] = at.ZERO + rules["charger_vm"]
    m[at.CHARGING_VM] = at.ZERO + rules["charging_vm"]
    m[at.WAIT] = at.FOREVER
    for source in range(at.VM_UNDER_LOAD, at.ROW_WORDS):
        m[source] = at.ZERO
    plain = [[source, 0, 0, 0] for source in range(at.CELL_MAX, at.ROW_WORDS)]
    for number, (source, *fraction) in enumerate(plain + rules["relatives"], at.CELL_MAX):
        window = at.WINDOWS + number * at.WINDOW_WORDS
        m[window + at.INPUT], m[window + at.INPUT_BIT] = source, 1 << source
        m[window + at.FRACTION] = at.ZERO
        m[window + at.FRACTION_OF], m[window + at.TIMES], m[window + at.DIVISOR] = fraction

    m[at.OUTPUT_ROWS + at.NO_FIRST] = rules["latches"]
    m[at.OUTPUT_ROWS + at.NO_SECOND] = m[at.ALL_STATES] & ~rules["has_second"]
    _fill_rows(m, at.OUTPUT_ROWS, rules, at.OUTPUT_FACTS, 2)
    _fill_rows(m, at.PIN_ROWS, rules, at.PIN_FACTS, at.PIN_BITS)
    for number, first in enumerate(groups):
        _fill_rows(m, at.STATE_ROWS + number * at.GROUP_WORDS, rules, first, at.GROUP_BITS)
    return m


def _fill_rows(m: "array[int]", start: int, rules: Rules, first_fact: int, bits: int) -> None:
    """One rule row for each combination of `bits` facts, made by doubling the rows so far."""
    for bit, fact in enumerate(range(first_fact, first_fact + bits)):
        when = [[0] * at.RULE_WORDS, [0] * at.RULE_WORDS]  # the fact is false; it is true
        for state, path, asked, level in rules["facts"]:
            if asked == fact:
                when[1 - level][path] |= 1 << state
        if fact < len(rules["drives"]):
            when[1][at.DRIVES] = rules["drives"][fact]
        half = at.RULE_WORDS << bit
        for word in range(half):
            m[start + half + word] = m[start + word] | when[1][word % at.RULE_WORDS]
            m[start + word] |= when[0][word % at.RULE_WORDS]
