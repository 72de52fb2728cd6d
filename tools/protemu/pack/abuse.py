"""One run of the fault table: a pack with one fault, under one abuse, held against its limits."""

import math
from bisect import bisect
from contextlib import ExitStack
from dataclasses import replace

from protemu.judge.units import Tolerances
from protemu.pack.cells import Curve
from protemu.pack.description import Description, Limits
from protemu.pack.faults import Fault
from protemu.pack.pack import Pack
from protemu.pack.watch import Outcome, Watch
from protemu.thermistor import ROOM_C

ABUSES = ("overcharge", "overdischarge", "overload", "short", "hot_charge", "cold_charge")
_TOO_MUCH = ("overload", "short")
_CHARGES = ("overcharge", "hot_charge", "cold_charge")
# The abuse that is hardest to notice is only just past the limit.
_PAST_A, _PAST_C = 1.01, 0.5
_RUN_UP_V = 0.02  # before the first level at which anything can happen
_MOST_HALVINGS = 10


def run_abuse(description: Description, fault: Fault | None, abuse: str) -> Outcome:
    """A limit on current would not stop a gentler charger or load, so one is tried instead."""
    limits = description.limits
    assert limits
    amps = limits.charge_a if abuse in _CHARGES else limits.discharge_a
    for _ in range(_MOST_HALVINGS):
        watch = _run(description, limits, fault, abuse, amps)
        if abuse in _TOO_MUCH or watch.outcome.result != "inside" or not watch.was_on_current:
            return watch.outcome
        amps /= 2
    return replace(watch.outcome, result="unknown", why="a limit on current stops even a trickle")


def _run(
    description: Description, limits: Limits, fault: Fault | None, abuse: str, amps: float
) -> Watch:
    temp_c = {
        "hot_charge": limits.hottest_charge_c + _PAST_C,
        "cold_charge": limits.coldest_charge_c - _PAST_C,
    }.get(abuse, min(max(ROOM_C, limits.coldest_charge_c), limits.hottest_charge_c))
    span = Tolerances().span_for((temp_c, temp_c))[0]
    with ExitStack() as cleanup:
        arguments = description.arguments(cleanup, corner="late", span=span)
        arguments["ambient_c"] = temp_c
        pack = Pack(**arguments)
        _set_cells(pack, limits, fault, abuse, amps)
        if fault:
            pack.inject(fault.name, chip=fault.chip, tap=fault.tap)
        if abuse in _CHARGES:
            pack.charge(2 * limits.highest_v * len(pack.cells), amps)
        elif abuse == "short":
            pack.short()
        else:
            pack.load(amps * (_PAST_A if abuse == "overload" else 1))
        watch = Watch(pack, limits, Outcome(fault and fault.name, _where(pack, fault), abuse))
        watch.to_the_end()
        return watch


def _where(pack: Pack, fault: Fault | None) -> str | None:
    if fault is None or fault.name == "charger_reversed":
        return None
    name = pack.loop.seats[fault.chip - 1].name
    is_shared = "fet" in fault.name or "shunt" in fault.name
    return f"tap {fault.tap}" if fault.tap else name.split()[0] if is_shared else name


def _set_cells(pack: Pack, limits: Limits, fault: Fault | None, abuse: str, amps: float) -> None:
    """Start just short of the end that the abuse drives to, with the fault's own cell ahead."""
    drains = bool(fault and fault.name == "charger_reversed") and abuse in _CHARGES
    if drains or abuse in ("overcharge", "overdischarge"):
        way = -1 if drains or abuse == "overdischarge" else 1
        name = "overcharge_limit" if way > 0 else "overdischarge_limit"
        levels = [chip.setup.figure(name) for chip in pack.chips if name in chip.part.parameters]
        levels.append(limits.highest_v if way > 0 else limits.lowest_v)
        level_v = way * (min(way * each for each in levels) - _RUN_UP_V)
        ahead = (fault.tap or pack.loop.seats[fault.chip - 1].span.start + 1) - 1 if fault else 0
        for at, cell in enumerate(pack.cells):
            sag_v = amps * (cell.resistance_ohm + cell.relaxation_ohm)
            start_v = min(max(level_v - way * sag_v, limits.lowest_v), limits.highest_v)
            cell.soc = _soc_at(cell.curve, start_v) - way * limits.imbalance * (at != ahead)
    else:  # far from the end at which a limit on voltage would stop it
        for cell in pack.cells:
            low, high = (_soc_at(cell.curve, v) for v in (limits.lowest_v, limits.highest_v))
            low, high = max(low, 0), min(high, 1)
            cell.soc = low + (high - low) * (0.9 if abuse in _TOO_MUCH else 0.3)
    pack.loop.settle_filters()


def _soc_at(curve: Curve, volts: float) -> float:
    at = bisect(curve, volts, 1, len(curve) - 1, key=lambda point: point[1])
    (soc_low, low), (soc_high, high) = curve[at - 1 : at + 1]
    return soc_low + (soc_high - soc_low) * (volts - low) / ((high - low) or math.inf)
