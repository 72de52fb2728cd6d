"""Compiles a family's rules into the table that the firmware's loader reads."""

from functools import cache
from typing import Any

from protemu.parts.conditions import INPUTS, Comparison, Fact
from protemu.parts.family import PINS, Family
from protemu.thermistor import Thermistor
from protemu_fw import layout

NTC_UNITS_PER_OHM = 100
NOMINAL_RTH_OHM = 10_000
HIGHEST_NTC_OHM = 5_000_000


def engine_level(
    subject: str, value: float, thermistor: Thermistor, rth_ohm: float = NOMINAL_RTH_OHM
) -> int:
    """A limit on `subject` in the engine's units: µV, or 10 mΩ of NTC."""
    if INPUTS[subject][0] != layout.NTC:
        return round(value * 1e6)
    if subject == "temp":
        value = thermistor.resistance_ohm(value)
    elif subject == "ratio":
        value = rth_ohm * (1 / value - 1) if value > 0 else HIGHEST_NTC_OHM
    return round(min(max(value, 0), HIGHEST_NTC_OHM) * NTC_UNITS_PER_OHM)


def compile_comparison(family: Family, test: Comparison) -> list[int]:
    """[input or relative window, holds from the edge up, parameter or -1, what the edge adds]."""
    source = INPUTS[test.subject][0]
    if test.relative:
        source = layout.ROW_WORDS + family.relatives.index(test.relative)
    above = test.upward != (test.subject in ("temp", "ratio"))  # resistance falls as they rise
    step = int(above != test.operator.endswith("="))  # `> x` is `>= x + 1` in integers
    if test.parameter:
        return [source, int(above), list(family.specs).index(test.parameter), step]
    level = engine_level(test.subject, test.constant, family.terminals.thermistor)
    return [source, int(above), -1, level + step]


def compile_fact(family: Family, test: Fact) -> list[int]:
    """[fact, the level that it must have]."""
    if test.name in ("co", "do"):  # the engine's bits say "off"
        return [layout.OUTPUT_FACTS + ("co", "do").index(test.name), int(not test.level)]
    if test.name in PINS:
        return [layout.PIN_FACTS + PINS.index(test.name), int(test.level)]
    return [family.states.index(family.state(test.name)), int(test.level)]


@cache
def rule_table(family: Family) -> dict[str, Any]:
    comparisons, facts = [], []
    for number, state in enumerate(family.states):
        for path, test in state.engine_tests():
            if isinstance(test, Fact):
                facts.append([number, path, *compile_fact(family, test)])
            else:
                comparisons.append([number, path, *compile_comparison(family, test)])
    names = list(family.specs)

    def mask(chosen: list[bool]) -> int:
        return sum(bit << number for number, bit in enumerate(chosen))

    return {
        "states": [state.name for state in family.states],
        "shown": mask([not state.hidden for state in family.states]),
        "trips": mask([state.is_protection for state in family.states]),
        "followers": mask([state.follows for state in family.states]),
        "latches": mask([state.is_latch for state in family.states]),
        "has_second": mask([len(state.leave) == 2 for state in family.states]),
        "second_at_once": mask([state.last_at_once for state in family.states]),
        "slowers": mask([state.name == family.table.get("slowed_by") for state in family.states]),
        "relatives": [[*each[:2], *each.fraction.as_integer_ratio()] for each in family.relatives],
        "charger_vm": family.terminals.charger_vm_uv,
        "charging_vm": family.terminals.charging_vm_uv,
        "comparisons": comparisons,
        "facts": facts,
        "delays": [[names.index(d) if d else -1 for d in s.engine_delays] for s in family.states],
        "drives": [s.drives | s.drives_unless_lifted << 8 | s.lifts << 16 for s in family.states],
    }
