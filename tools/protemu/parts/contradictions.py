"""Finds values of a part that no chip could have, alone or together."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

from protemu.parts.part import Part
from protemu.quantities import format_quantity

_POSSIBLE = {"V": (-10, 100), "s": (0, 500), "": (0, 1), "ohm": (0, 5_000_000)}
_HIGHEST_CELL_V = 6


def contradictions(part: Part) -> Iterator[str]:
    specs, thermistor = part.family.specs, part.family.terminals.thermistor
    for state in part.states:
        for name in sorted(state.parameters()):
            if part.typical[name] is None:
                yield f"{state.name} needs a value for {name}"
    values = {name: part.typical[name] or Fraction(0) for name in part.parameters}

    def named(name: str) -> str:
        return f"{name} ({format_quantity(values[name], specs[name].unit)})"

    for name, value in values.items():
        spec = specs[name]
        low, high = _POSSIBLE.get(spec.unit, (thermistor.coldest_c, thermistor.hottest_c))
        if spec.use and spec.use.subject in ("cell_max", "cell_min", "spread"):
            low, high = 0, _HIGHEST_CELL_V
        if not low <= value <= high:
            limits = " and ".join(format_quantity(limit, spec.unit) for limit in (low, high))
            yield f"{named(name)} must lie between {limits}"
        elif spec.unit in ("s", "V"):
            ends = [end for span in part.parameters[name].spans.values() for end in span]
            least, most = part.parameters[name].spans["room"]
            crosses_zero = name in part.tolerances and least < 0 < most
            lowest, highest = _POSSIBLE[spec.unit]
            if crosses_zero or not lowest <= min(ends) <= max(ends) <= 2 * highest:
                yield f"the tolerance of {named(name)} is too wide; mind its unit"
        if spec.release_of in values and spec.use:
            beyond = value - values[spec.release_of]
            if beyond and (beyond > 0) != (spec.use.upward == (spec.use.sign > 0)):
                side = "above" if beyond > 0 else "below"
                yield f"{named(name)} is {side} its trip, {named(spec.release_of)}"
    for state in part.states:
        survives, delay = f"{state.name}_survives", str(state.delays[0])
        if survives in values and values[survives] >= values.get(delay, 0):
            yield f"{named(survives)} must be shorter than the state's delay"
    for chain in part.family.table.get("ascending", []):
        links = [
            (named(link), values[link]) if link in values else (link, Fraction(link))
            for link in chain
            if link in values or link not in specs
        ]
        for (lower, low_value), (upper, high_value) in pairwise(links):
            if low_value >= high_value:
                yield f"{lower} must be below {upper}"
