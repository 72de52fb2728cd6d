"""Whole chips on a log: the corners, mixed corners and seeded units. They are the truth."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property
from itertools import pairwise
from math import inf
from typing import NamedTuple

from protemu import Part, Protector

# A seeded draw comes this near to the end of a tolerance, but never reaches it. That keeps a
# mixed corner off the temperatures for which a family gives a `pin` voltage.
_INSIDE = 1e-9


@dataclass(frozen=True)
class Fitted:
    """A part in its circuit."""

    part: Part
    cells: int
    circuit: dict  # rsense, rfet and components, in ohms and farads
    span: str = "room"
    rsense_tolerance: float = 0
    cap_tolerance: float = 0

    @property
    def tolerances(self):
        shares = {"rsense_tolerance": self.rsense_tolerance, "cap_tolerance": self.cap_tolerance}
        return {"span": self.span} | {name: f"{share:.0%}" for name, share in shares.items()}

    @property
    def capacitors(self):
        """Each one's nominal value."""
        own = self.part.family.terminals.components.items()
        return {"cct": 1e-7, "cdt": 1e-7} | {n: c.nominal for n, c in own if c.unit == "F"}

    @cached_property
    def revealed(self):
        family = _revealed(self.part.family)
        return self.part if family is self.part.family else replace(self.part, family=family)

    def scale(self, name):
        """How many times its stated figure a parameter is, with these components."""
        component = self.part.family.specs[name].keys.get("scales_with")
        own = self.part.family.terminals.components
        if component not in self.circuit:
            return 1
        return self.circuit[component] / (own[component].nominal if component in own else 1e-7)


class Unit(NamedTuple):
    """A chip that is yet to be played."""

    name: str
    protector: Protector
    hidden: set  # the states that a user would not see


class Stay(NamedTuple):
    state: str
    from_us: int
    until_us: float


class Chip(NamedTuple):
    """What one chip did."""

    name: str
    events: list
    edges: list
    entered: set
    cuts: list  # the stays in states that turn an output off, hidden ones too
    trips: list  # the same, less the hidden ones that a shown trip covers
    diode_vm: dict  # by row: VM, if CO was off and DO on


def corner(fitted, name):
    return _unit(name, fitted, corner=name, **fitted.tolerances)


def seeded(fitted, seed, spread):
    return _unit(f"seed {seed}", fitted, seed=seed, spread=spread, **fitted.tolerances)


def mixed(fitted, rng, late=(), early=()):
    """Each figure at one end of its tolerance: by chance, unless `late` or `early` names it."""
    part, specs = fitted.part, fitted.part.family.specs
    values, ends = {}, {}
    for name, parameter in part.parameters.items():
        if "pin_offset" in specs[name].keys and name not in part.given:
            continue  # it follows its limit on every unit
        is_high = rng.random() < 0.5
        if specs[name].soonest and (name in late or name in early):
            is_high = (specs[name].soonest == "min") == (name in late)
        low, high = parameter.spans[fitted.span]
        values[name] = low + (high - low) * (1 - _INSIDE if is_high else _INSIDE)
        ends |= {name: is_high} if low < high else {}
    _keep_releases_inside(values, specs)
    for rising in part.family.table.get("ascending", []):
        for lower, upper in pairwise(name for name in rising if name in values):
            least = values[lower] * fitted.scale(lower) / fitted.scale(upper)
            values[upper] = max(values[upper], least)
    _keep_releases_inside(values, specs)

    circuit = fitted.capacitors | fitted.circuit
    shares = dict.fromkeys(fitted.capacitors, fitted.cap_tolerance)
    shares["rsense"] = fitted.rsense_tolerance * ("rsense" in circuit)
    for name, share in shares.items():
        if share:
            ends[name] = rng.random() < 0.5
            circuit[name] *= 1 + share * (1 - _INSIDE) * (1 if ends[name] else -1)
    given = {**part.given, **{name: Fraction(value) for name, value in values.items()}}
    unit = replace(fitted, part=replace(part, given=given), circuit=circuit)
    highs = ", ".join(name for name, is_high in ends.items() if is_high)
    return _unit(f"mixed (high: {highs or 'nothing'})", unit)


def against_the_rest(fitted, rng, state, is_late):
    """A mixed corner with one state as late as can be and all others early, or the reverse."""
    own = fitted.part.family.state(state).parameters()
    rest = fitted.part.parameters.keys() - own
    return mixed(fitted, rng, *((own, rest) if is_late else (rest, own)))


def play(unit, rows, reads_vm=False):
    """`rows` are each a time in µs and the columns of a plain trace."""
    name, protector, hidden = unit
    before, diode_vm = {}, {}
    with protector:
        for number, (t_us, row) in enumerate(rows):
            protector.advance((t_us - protector.t_us) / 1e6)
            protector.set(**{key: value for key, value in row.items() if before.get(key) != value})
            before = row
            if reads_vm and protector.do and not protector.co:
                diode_vm[number] = protector.vm_v
        events, edges = protector.events, protector.edges
    family = protector.part.family
    stays = _stays(events)
    cuts = [stay for stay in stays if family.state(stay.state).turns_off]
    shown = [stay for stay in cuts if stay.state not in hidden]
    trips = [stay for stay in cuts if not _is_covered(stay, shown)]
    return Chip(name, events, edges, {stay.state for stay in stays}, cuts, trips, diode_vm)


@cache
def _revealed(family):
    """The same rules, with events for the hidden states that turn an output off."""
    states = tuple(replace(s, hidden=False) if s.turns_off else s for s in family.states)
    return family if states == family.states else replace(family, states=states)


def _unit(name, fitted, **settings):
    hidden = {state.name for state in fitted.part.family.states if state.hidden}
    return Unit(
        name, Protector(fitted.revealed, fitted.cells, **fitted.circuit, **settings), hidden
    )


def _keep_releases_inside(values, specs):
    for name in values:
        if (limit := specs[name].release_of) in values:
            inner = min if specs[limit].soonest == "min" else max
            values[name] = inner(values[name], values[limit])


def _stays(events):
    stays, open_at = [], {}
    for event in events:
        if event.active:
            open_at[event.state] = len(stays)
            stays.append(Stay(event.state, event.t_us, inf))
        else:
            at = open_at.pop(event.state)
            stays[at] = stays[at]._replace(until_us=event.t_us)
    return stays


def _is_covered(stay, shown):
    if stay in shown:
        return False
    reached_us = stay.from_us
    for other in shown:
        if other.from_us <= reached_us:
            reached_us = max(reached_us, other.until_us)
    return reached_us >= stay.until_us
