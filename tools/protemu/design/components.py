"""The standard values that the search tries for each component."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from protemu.core.setup import NOMINAL_F, QUANTITIES, Setup, checked_quantity
from protemu.errors import ProtemuError
from protemu.parts import Part
from protemu.quantities import either, parse_quantity

_E6 = (1, 1.5, 2.2, 3.3, 4.7, 6.8)
_E12 = (*_E6, 1.2, 1.8, 2.7, 3.9, 5.6, 8.2)
_E24 = (*_E12, 1.1, 1.3, 1.6, 2, 2.4, 3, 3.6, 4.3, 5.1, 6.2, 7.5, 9.1)
_SHUNTS = (*_E24, 2.5, 4, 5, 6, 7, 8)  # which are also sold in round values
_SHUNT_RANGE = 0.0002, 0.2
_CAPACITOR_RANGE = 0.1, 100  # times the value for which the datasheet states its delays


def nominal_components(part: Part) -> dict[str, tuple[str, float]]:
    """The unit and usual value of each that scales one of the part's limits or delays."""
    known: dict[str, tuple[str, float]] = dict.fromkeys(("cct", "cdt"), ("F", NOMINAL_F))
    known |= part.family.terminals.components
    used = {part.family.specs[name].keys.get("scales_with") for name in part.parameters}
    return {name: each for name, each in known.items() if name in used}


def fitted(setup: Setup, values: Mapping[str, float]) -> Setup:
    """With these capacitors, or components of the family's own."""
    own = {name: value for name, value in values.items() if name not in QUANTITIES}
    cct, cdt = values.get("cct", setup.cct), values.get("cdt", setup.cdt)
    return replace(setup, cct=cct, cdt=cdt, components={**setup.components, **own})


class Stock:
    """`ranges` has, for any component, one value or LOW..HIGH."""

    def __init__(self, ranges: Mapping[str, str], parts: Sequence[Part]) -> None:
        known = {name: QUANTITIES[name] for name in ("rsense", "cct", "cdt")}
        for part in parts:
            own = part.family.terminals.components.items()
            known |= {name: (unit, nominal * 1000) for name, (unit, nominal) in own}
        if unknown := ranges.keys() - known.keys():
            raise ProtemuError(f"the components are {either(known)}, not {min(unknown)[:40]!r}")
        self.asked = {name: _in_range(name, text, known) for name, text in ranges.items()}

    def shunts(self) -> list[float]:
        return self.asked.get("rsense") or _standard(_SHUNTS, *_SHUNT_RANGE)

    def values(self, part: Part) -> dict[str, list[float]]:
        """The values to try for each component. A family's own resistor needs a range to vary."""
        found = {}
        for name, (unit, nominal) in nominal_components(part).items():
            low, high = (nominal * times for times in _CAPACITOR_RANGE)
            smallest = float(
                parse_quantity(part.family.table.get("smallest", {}).get(name, 0), unit)
            )
            usual = _standard(_E6, max(low, smallest), high) if unit == "F" else []
            found[name] = self.asked.get(name) or sorted({nominal, *usual})
        return found


def _in_range(name: str, text: str, known: Mapping[str, tuple[str, float]]) -> list[float]:
    ends = [checked_quantity(name, end, known) for end in text.split("..", 1)]
    if len(ends) == 1:
        return ends
    series = _SHUNTS if name == "rsense" else _E6 if known[name][0] == "F" else _E24
    if not (found := _standard(series, *ends)):
        raise ProtemuError(f"{name}: no standard value lies in {text[:40]!r}; write LOW..HIGH")
    return found


def _standard(series: Sequence[float], low: float, high: float) -> list[float]:
    values = (float(f"{each}e{power}") for power in range(-12, 9) for each in series)
    return sorted(value for value in values if low * 0.9999 <= value <= high * 1.0001)
