"""One run of the fault table: a pack with one fault, under one abuse, held against its limits."""

import math
from bisect import bisect
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

from protemu.judge.units import Tolerances
from protemu.pack.cells import Curve
from protemu.pack.description import CELL_UNITS, Description, Limits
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
_GRAVITY = {"inside": 0, "unknown": 1, "outside": 2}


class _Trial(NamedTuple):
    description: Description
    limits: Limits
    fault: Fault | None
    abuse: str

    @property
    def way(self) -> int:
        """1 if it drives the cells to full, -1 if to empty, and 0 if it ends before either."""
        if self.abuse in _CHARGES and self.fault and self.fault.name == "charger_reversed":
            return -1
        return {"overcharge": 1, "overdischarge": -1}.get(self.abuse, 0)


def run_abuse(description: Description, fault: Fault | None, abuse: str) -> Outcome:
    """The worst outcome over several runs, each with a different cell nearest the limit."""
    assert description.limits
    trial = _Trial(description, description.limits, fault, abuse)
    outcomes = [_gently(trial, ahead) for ahead in (_unlike_cells(trial) if trial.way else [0])]
    return max(
        outcomes,
        key=lambda each: (
            _GRAVITY[each.result],
            each.highest_v if trial.way > 0 else -each.lowest_v,
        ),
    )


def _unlike_cells(trial: _Trial) -> list[int]:
    """One of each kind, by its figures and its chips, among the cells that the fault touches."""
    places, options, fault = trial.description.places, trial.description.options, trial.fault
    touched = range(trial.description.cell_count)
    if fault and fault.tap:
        touched = touched[fault.tap - 1 : fault.tap + 1]
    elif fault and fault.name == "chip_dead":
        touched = touched[places[fault.chip - 1].first :][: places[fault.chip - 1].cells]
    kinds: dict[str, int] = {}
    for at in touched:
        own = (p for p in places if p.first <= at < p.first + p.cells)
        chips = [
            (p.part.name, p.part.given, p.part.options, p.part.components, p.settings) for p in own
        ]
        figures = [options[key][at] for key in sorted(options.keys() & CELL_UNITS.keys() - {"soc"})]
        kinds.setdefault(repr((chips, figures)), at)
    return [*kinds.values()]


def _gently(trial: _Trial, ahead: int) -> Outcome:
    """Run the abuse, halving the current while it is stopped only for its size or its heat."""
    amps = trial.limits.charge_a if trial.abuse in _CHARGES else trial.limits.discharge_a
    for _ in range(_MOST_HALVINGS):
        watch = _run(trial, amps, ahead)
        if trial.abuse in _TOO_MUCH or watch.outcome.result != "inside" or not watch.was_on_current:
            return watch.outcome
        amps /= 2
    return replace(watch.outcome, result="unknown", why="a limit on current stops even a trickle")


def _run(trial: _Trial, amps: float, ahead: int) -> Watch:
    description, limits, fault, abuse = trial
    cold_c, hot_c = limits.coldest_charge_c - _PAST_C, limits.hottest_charge_c + _PAST_C
    temp_c = {"hot_charge": hot_c, "cold_charge": cold_c}.get(
        abuse, min(max(ROOM_C, limits.coldest_charge_c), limits.hottest_charge_c)
    )
    span = Tolerances().span_for((cold_c, hot_c))[0] if abuse in _CHARGES else "full"
    with ExitStack() as cleanup:
        arguments = description.arguments(cleanup, corner="late", span=span)
        arguments["ambient_c"] = temp_c
        pack = Pack(**arguments)
        _set_cells(pack, trial, amps, ahead)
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


def _set_cells(pack: Pack, trial: _Trial, amps: float, ahead: int) -> None:
    limits, way, curve = trial.limits, trial.way, pack.cells[0].curve
    if way:  # just short of the first level at that end
        name = "overcharge_limit" if way > 0 else "overdischarge_limit"
        levels = [chip.setup.figure(name) for chip in pack.chips if name in chip.part.parameters]
        levels.append(limits.highest_v if way > 0 else limits.lowest_v)
        sag_v = amps * max(cell.resistance_ohm + cell.relaxation_ohm for cell in pack.cells)
        start_v = way * (min(way * each for each in levels) - _RUN_UP_V - sag_v)
        soc = _soc_at(curve, min(max(start_v, limits.lowest_v), limits.highest_v))
    else:  # far from the end at which a limit on voltage would stop it
        low, high = (_soc_at(curve, volts) for volts in (limits.lowest_v, limits.highest_v))
        low, high = max(low, 0), min(high, 1)
        soc = low + (high - low) * (0.9 if trial.abuse in _TOO_MUCH else 0.3)
    for at, cell in enumerate(pack.cells):
        cell.soc = soc - way * limits.imbalance * (at != ahead)
    pack.loop.settle_filters()


def _soc_at(curve: Curve, volts: float) -> float:
    at = bisect(curve, volts, 1, len(curve) - 1, key=lambda point: point[1])
    (soc_low, low), (soc_high, high) = curve[at - 1 : at + 1]
    return soc_low + (soc_high - soc_low) * (volts - low) / ((high - low) or math.inf)
