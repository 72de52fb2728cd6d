"""The single faults that a pack can have. Each changes one element of its circuit."""

import math
from collections.abc import Callable
from typing import NamedTuple

from protemu.errors import ProtemuError
from protemu.pack.loop import Loop
from protemu.pack.seats import Seat
from protemu.pack.values import counted_from_1
from protemu.quantities import either

_FETS = {
    "charge_fet_short": ("co", True),
    "discharge_fet_short": ("do", True),
    "charge_fet_open": ("co", False),
    "discharge_fet_open": ("do", False),
}
_NTC_OHMS = {"ntc_open": math.inf, "ntc_short": 0.0}
FAULTS = (*_FETS, "shunt_short", *_NTC_OHMS, "tap_open", "chip_dead", "charger_reversed")


class Fault(NamedTuple):
    name: str
    chip: int = 1  # counted through the primary and then the secondary
    tap: int | None = None


def break_element(loop: Loop, fault: Fault) -> Callable[[], object]:
    """Inject the fault, and return a function that mends it."""
    name, plant = fault.name, loop.plant
    if name not in FAULTS:
        raise ProtemuError(f"{name!r} is no fault; choose from {either(FAULTS)}")
    seat = loop.seats[counted_from_1(fault.chip, "chip", len(loop.seats)) - 1]
    if name == "tap_open":
        tap = counted_from_1(fault.tap, "tap", len(plant.cells))
        plant.open_taps.add(tap)
        return lambda: plant.open_taps.discard(tap)
    if fault.tap is not None:
        raise ProtemuError(f"only tap_open takes a tap, and not {name}")
    if lack := _lack(name, seat):
        raise ProtemuError(f"{seat.name} has no {lack}, so it cannot have {name}")
    if name in _FETS:
        output, seat.stage.stuck[_FETS[name][0]] = _FETS[name]
        return lambda: seat.stage.stuck.pop(output, None)
    owner, field, broken, whole = {
        "shunt_short": (seat.stage, "is_shunt_shorted", True, False),
        "chip_dead": (seat, "is_dead", True, False),
        "charger_reversed": (plant.path, "is_reversed", True, False),
    }.get(name, (seat, "ntc_ohm", _NTC_OHMS.get(name), None))
    setattr(owner, field, broken)
    return lambda: setattr(owner, field, whole)


def every_fault(loop: Loop) -> list[Fault]:
    """Each that this pack can have, once."""
    found = []
    for number, seat in enumerate(loop.seats, 1):
        shared = [*_FETS, "shunt_short"] if seat is seat.stage.seats[0] else []
        names = [*shared, *_NTC_OHMS, "chip_dead"]
        found += [Fault(name, number) for name in names if not _lack(name, seat)]
    found += [Fault("tap_open", tap=tap) for tap in range(1, len(loop.plant.cells) + 1)]
    return [*found, Fault("charger_reversed")]


def _lack(name: str, seat: Seat) -> str:
    if name in _FETS and not seat.stage.has_fets:
        return "FETs"
    return "shunt" if name == "shunt_short" and not seat.stage.rsense else ""
