"""The thresholds that a log can bound, and where the known parts have them."""

from functools import cache
from typing import NamedTuple

from protemu.core.setup import make_setup
from protemu.judge.units import Lot, Tolerances
from protemu.parts import Part, all_parts
from protemu.parts.filters import chemistry_of


class Watched(NamedTuple):
    """`way` is 1 if the danger lies upwards. A current counts as its size."""

    column: str
    way: int
    on_charge: bool
    unit: str
    scatter: float  # by which two units of one part can differ; for a current, as a fraction


WATCHED = {
    "overdischarge": Watched("cell_min", -1, False, "V", 0.2),
    "overcharge": Watched("cell_max", 1, True, "V", 0.06),
    "overcurrent1": Watched("current_ua", 1, False, "A", 0.4),
    "charge_overcurrent": Watched("current_ua", 1, True, "A", 0.4),
    "discharge_hot": Watched("temp_c", 1, False, "°C", 6),
    "charge_hot": Watched("temp_c", 1, True, "°C", 6),
    "discharge_cold": Watched("temp_c", -1, False, "°C", 6),
    "charge_cold": Watched("temp_c", -1, True, "°C", 6),
}


def limits_of(part: Part, span: str, rsense: float | None) -> dict[str, list[float] | None]:
    """The least and greatest of each that the part has; None for a current that cannot be told."""
    lot = Lot(make_setup(part, None, "typ"), Tolerances(), part.narrowest(span))
    found: dict[str, list[float] | None] = {}
    for state in part.trips:
        if state.name in WATCHED and (test := state.lead):
            ends = [unit.limit(test) for unit in lot.corners]
            if WATCHED[state.name].unit != "A":
                found[state.name] = sorted(ends)
            elif rsense and test.subject == "sense":
                found[state.name] = sorted(abs(end) / rsense for end in ends)
            else:
                found[state.name] = None
    return found


@cache
def known_range(name: str, chemistry: str | None) -> tuple[float, float]:
    """A limit's range over all parts for this chemistry. No chip causes a stop outside it."""
    parts = [part for part in all_parts() if chemistry in (None, chemistry_of(part))]
    ends = [end for part in parts for end in _room_limits(part.name).get(name) or ()]
    return min(ends), max(ends)


@cache
def _room_limits(name: str) -> dict[str, list[float] | None]:
    return limits_of(next(part for part in all_parts() if part.name == name), "room", 1)


@cache
def longest_delay_us(name: str) -> int:
    delays = (part.parameters.get(f"{name}_delay") for part in all_parts())
    return round(max(delay.max for delay in delays if delay) * 1e6)
