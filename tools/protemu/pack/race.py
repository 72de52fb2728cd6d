"""Whether any unit of the secondary protector can trip before the primary does."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from protemu.judge.units import Lot, Tolerances, make_unit
from protemu.pack.description import Description, Place
from protemu.pack.values import at_least_0, listed
from protemu.parts.conditions import Comparison
from protemu.parts.family import State
from protemu.quantities import format_duration, format_quantity, parse_tolerance

ANSWERS = ("yes", "on a fast change", "cannot tell", "no")  # gravest first
_SETTLED = 5  # time constants of a filter
_LACKING = "the primary has no such protection"
_CELLS = ("cell_max", "cell_min")


class Race(NamedTuple):
    state: str
    answer: str
    why: str


class _Ends(NamedTuple):
    """The soonest and the latest of all units; `way` is 1 where a higher reading trips."""

    state: State
    trigger: Comparison
    way: int
    limits: tuple[float, float]
    delays_us: tuple[int, int]


def races(description: Description) -> list[Race]:
    """For each protection of the secondary, the gravest answer of any chips on the same cells."""
    found: dict[str, list[Race]] = {}
    for second in (place for place in description.places if place.role == "secondary"):
        primaries = [
            place
            for place in description.places
            if place.role == "primary"
            if place.first < second.first + second.cells
            and second.first < place.first + place.cells
        ]
        firsts = [[*_protections(place, description)] for place in primaries]
        fuse = description.options.get("fuse")
        wired = set(listed(fuse.blown_by, 1) if fuse else ()) or {"co", "do"}
        for own in _protections(second, description):
            if wired & set(own.state.turns_off):
                found.setdefault(own.state.name, []).extend(_race(own, each) for each in firsts)
        for state in second.part.states:
            if state.is_protection and not state.trigger and wired & set(state.turns_off):
                has_it = all(state.name in (s.name for s in p.part.states) for p in primaries)
                answer = ("cannot tell", "both detect it") if has_it else ("yes", _LACKING)
                found.setdefault(state.name, []).append(Race(state.name, *answer))
    return [min(each, key=lambda race: ANSWERS.index(race.answer)) for each in found.values()]


def _race(second: _Ends, firsts: Sequence[_Ends]) -> Race:
    name, unit = second.state.name, "°C" if second.trigger.subject in ("temp", "ratio") else "V"
    first = next((each for each in firsts if each.state.name == name), None)
    if first is None:
        return Race(name, "yes", _LACKING)
    is_on_cells = (
        first.trigger.subject == second.trigger.subject and first.trigger.subject in _CELLS
    )
    is_on_ntc = unit == "°C" and first.trigger.subject in ("temp", "ratio")
    if not (is_on_cells or is_on_ntc) or first.way != second.way:
        return Race(name, "cannot tell", "the two do not read the same input")
    soonest, latest = (format_quantity(x, unit) for x in (second.limits[0], first.limits[1]))
    limits = f"it may trip at {soonest}, and the primary as late as {latest}"
    if (second.limits[0] - first.limits[1]) * second.way <= 0:
        return Race(name, "yes", limits)
    if second.delays_us[0] <= first.delays_us[1]:
        soon, late = map(format_duration, (second.delays_us[0], first.delays_us[1]))
        return Race(name, "on a fast change", f"it may wait only {soon}, and the primary {late}")
    if len(first.state.enter) > 1 or not is_on_cells:
        return Race(name, "cannot tell", f"{limits}, but the primary's rule has other inputs")
    return Race(name, "no", f"{limits}, and it waits longer")


def _protections(place: Place, description: Description) -> Iterator[_Ends]:
    within = (place.settings.get(name, 0) for name in ("rsense_tolerance", "cap_tolerance"))
    shunt, capacitors = (parse_tolerance(str(each)) for each in within)
    setup = make_unit(place.part, place.cells, "typ", **place.settings)
    corners = Lot(setup, Tolerances("full", shunt, capacitors), "full").corners
    lags = description.options.get("filters", place.part.family.table.get("filters", []))
    filter_us = round(_SETTLED * 1e6 * sum(at_least_0(lag, "s") for lag in lags))
    for state in place.part.states:
        if state.is_protection and (trigger := state.trigger):
            delay, _, extra = state.delays
            soon_us, late_us = (unit.level(delay) if delay else 0 for unit in corners)
            late_us += filter_us + (corners[1].level(extra) if extra else 0)
            soonest, latest = (unit.limit(trigger) for unit in corners)
            way = 1 if trigger.operator.startswith(">") else -1
            yield _Ends(state, trigger, way, (soonest, latest), (soon_us, late_us))
