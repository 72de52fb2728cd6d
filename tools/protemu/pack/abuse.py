"""One run of the fault table: a pack with one fault, under one abuse, held against its limits."""

import math
from bisect import bisect
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from protemu.judge.units import Tolerances
from protemu.pack.cells import Curve
from protemu.pack.description import Description, Limits
from protemu.pack.faults import Fault
from protemu.pack.pack import Pack
from protemu.quantities import format_duration
from protemu.thermistor import ROOM_C

ABUSES = ("overcharge", "overdischarge", "overload", "short", "hot_charge", "cold_charge")
_CHARGES = ("overcharge", "hot_charge", "cold_charge")
# The abuse that is hardest to notice is only just past the limit.
_PAST_A, _PAST_C = 1.01, 0.5
_RUN_UP_V = 0.02  # before the first level at which anything can happen
_QUIET_A, _QUIET_S = 1e-3, 60.0
_MOST_CUTS, _LONGEST_S = 100, 1e6


@dataclass
class Outcome:
    """`result` is inside, outside or unknown. Times count from when the abuse began."""

    fault: str | None
    where: str | None
    abuse: str
    result: str = "unknown"
    why: str = ""
    stopped_by: str | None = None
    t_us: int = 0
    highest_v: float = -math.inf
    lowest_v: float = math.inf
    peak_a: float = 0.0
    points: list[tuple[int, float, float, float]] = field(default_factory=list)


def run_abuse(description: Description, fault: Fault | None, abuse: str) -> Outcome:
    limits = description.limits
    assert limits
    temp_c = {
        "hot_charge": limits.hottest_charge_c + _PAST_C,
        "cold_charge": limits.coldest_charge_c - _PAST_C,
    }.get(abuse, min(max(ROOM_C, limits.coldest_charge_c), limits.hottest_charge_c))
    span = Tolerances().span_for((temp_c, temp_c))[0]
    with ExitStack() as cleanup:
        arguments = description.arguments(cleanup, corner="late", span=span)
        pack = Pack(**arguments | {"ambient_c": temp_c})
        _set_cells(pack, limits, fault, abuse)
        if fault:
            pack.inject(fault.name, chip=fault.chip, tap=fault.tap)
        if abuse in _CHARGES:
            pack.charge(2 * limits.highest_v * len(pack.cells), limits.charge_a)
        elif abuse == "short":
            pack.short()
        else:
            pack.load(limits.discharge_a * (_PAST_A if abuse == "overload" else 1))
        watch = _Watch(pack, limits, Outcome(fault and fault.name, _where(pack, fault), abuse))
        return watch.to_the_end()


def _where(pack: Pack, fault: Fault | None) -> str | None:
    if fault is None or fault.name == "charger_reversed":
        return None
    name = pack.loop.seats[fault.chip - 1].name
    is_shared = "fet" in fault.name or "shunt" in fault.name
    return f"tap {fault.tap}" if fault.tap else name.split()[0] if is_shared else name


def _set_cells(pack: Pack, limits: Limits, fault: Fault | None, abuse: str) -> None:
    """Start just short of the end that the abuse drives to, with the fault's own cell ahead."""
    is_reversed = bool(fault and fault.name == "charger_reversed") and abuse in _CHARGES
    if abuse not in ("overcharge", "overdischarge") and not is_reversed:
        middle_v = (limits.highest_v + limits.lowest_v) / 2
        for cell in pack.cells:
            cell.soc = 0.9 if abuse == "short" else 0.5
            if not limits.lowest_v < cell.unloaded_v() < limits.highest_v:
                cell.soc = _soc_at(cell.curve, middle_v)
    else:
        way = 1 if abuse == "overcharge" and not is_reversed else -1
        name, amps = (
            ("overcharge_limit", limits.charge_a) if way > 0 else ("overdischarge_limit", 0)
        )
        amps = amps or (limits.charge_a if is_reversed else limits.discharge_a)
        levels = [chip.setup.figure(name) for chip in pack.chips if name in chip.part.parameters]
        levels.append(limits.highest_v if way > 0 else limits.lowest_v)
        level_v = way * (min(way * each for each in levels) - _RUN_UP_V)
        ahead = (fault.tap or pack.loop.seats[fault.chip - 1].span.start + 1) - 1 if fault else 0
        for at, cell in enumerate(pack.cells):
            sag_v = amps * (cell.resistance_ohm + cell.relaxation_ohm)
            start_v = min(max(level_v - way * sag_v, limits.lowest_v), limits.highest_v)
            cell.soc = _soc_at(cell.curve, start_v) - way * limits.imbalance * (at != ahead)
    pack.loop.settle_filters()


def _soc_at(curve: Curve, volts: float) -> float:
    at = bisect(curve, volts, 1, len(curve) - 1, key=lambda point: point[1])
    (soc_low, low), (soc_high, high) = curve[at - 1 : at + 1]
    return soc_low + (soc_high - soc_low) * (volts - low) / ((high - low) or math.inf)


class _Watch:
    """Looks at the pack at each of its steps, until a limit is passed or all has been quiet."""

    def __init__(self, pack: Pack, limits: Limits, outcome: Outcome) -> None:
        self._pack, self._limits, self._outcome = pack, limits, outcome
        self._over_s = limits.short_s if outcome.abuse == "short" else limits.overload_s
        self._beyond_us = {"current": 0, "temperature": 0}
        self._beyond: list[str] = []
        self._t_us, self._cuts, self._quiet_from_us = 0, 0, None  # type: int, int, int | None
        self._quiet_s = max(
            _QUIET_S, *(5 * c.relaxation_s * bool(c.relaxation_ohm) for c in pack.cells)
        )

    def to_the_end(self) -> Outcome:
        pack, outcome = self._pack, self._outcome
        while not self._look() and self._cuts <= _MOST_CUTS and pack.t_us < _LONGEST_S * 1e6:
            is_waiting = any(math.isfinite(chip.quiet_us()) for chip in pack.chips)
            if self._quiet_from_us is not None and not is_waiting:
                if pack.t_us - self._quiet_from_us >= self._quiet_s * 1e6:
                    outcome.result = "inside"
                    return outcome
            pack.loop.look(max(round(min(self._left_us().values(), default=1e9)), 0) + 1)
        if outcome.why:
            outcome.result, outcome.stopped_by, outcome.t_us = "outside", None, pack.t_us
        else:
            outcome.why = f"it has not come to rest after {self._cuts} cuts"
        return outcome

    def _left_us(self) -> dict[str, float]:
        allowed = {"current": self._over_s, "temperature": self._limits.temperature_s}
        return {kind: allowed[kind] * 1e6 - self._beyond_us[kind] for kind in self._beyond}

    def _look(self) -> bool:
        """Returns whether a limit was passed."""
        pack, limits, outcome = self._pack, self._limits, self._outcome
        plant, t_us = pack.loop.plant, pack.t_us
        amps = plant.path.current_a if t_us else pack.current_a
        for kind in self._beyond:
            self._beyond_us[kind] += t_us - self._t_us
        spent = [kind for kind, left_us in self._left_us().items() if left_us < 0]
        temps_c = [cell.temp_c for cell in pack.cells]
        is_mild = limits.coldest_charge_c <= min(temps_c) <= max(temps_c) <= limits.hottest_charge_c
        is_over = -amps > limits.discharge_a * (1 + 1e-9)
        self._beyond = ["current"] * is_over + ["temperature"] * (amps > _QUIET_A and not is_mild)
        self._t_us, loaded_v = t_us, plant.cells_v(amps)
        # The sag under too much current is that limit's matter.
        cells_v = plant.rest_v if is_over else loaded_v
        outcome.points.append((t_us, max(loaded_v), min(loaded_v), amps))
        outcome.highest_v = max(outcome.highest_v, *cells_v)
        outcome.lowest_v = min(outcome.lowest_v, *cells_v)
        outcome.peak_a = max(outcome.peak_a, abs(amps))
        if abs(amps) > _QUIET_A:
            self._quiet_from_us = None
        elif self._quiet_from_us is None and not self._can_flow():
            self._quiet_from_us, self._cuts = t_us, self._cuts + 1
            if outcome.stopped_by is None:
                outcome.stopped_by, outcome.t_us = self._stopper(), t_us
        outcome.why = self._passed(cells_v, spent)
        return bool(outcome.why)

    def _passed(self, cells_v: list[float], spent: list[str]) -> str:
        limits = self._limits
        if (highest := max(cells_v)) > limits.highest_v:
            return f"cell {cells_v.index(highest) + 1} passes {limits.highest_v:g} V"
        if (lowest := min(cells_v)) < limits.lowest_v:
            return f"cell {cells_v.index(lowest) + 1} falls below {limits.lowest_v:g} V"
        if "current" in spent:
            lasts = format_duration(round(self._over_s * 1e6))
            return f"over {limits.discharge_a:g} A for more than {lasts}"
        lasts = format_duration(round(limits.temperature_s * 1e6))
        temp_c = max(cell.temp_c for cell in self._pack.cells)
        return f"charged at {temp_c:.1f} °C for more than {lasts}" if spent else ""

    def _output(self) -> str:
        return "co" if self._pack.loop.plant.path.can_give else "do"

    def _can_flow(self) -> bool:
        way = self._pack.loop.plant.path.way
        return way.charges if self._output() == "co" else way.discharges

    def _stopper(self) -> str:
        loop, output = self._pack.loop, self._output()
        if loop.fuse.is_melted:
            return "the fuse, on its current"
        is_blown = loop.fuse.blown_us is not None
        stages: list[Any] = [s for s in loop.stages if not s.conducts(output)] or [loop.stages[-1]]
        outputs = loop.fuse.outputs if is_blown else [output]
        if not is_blown and output in stages[0].stuck:
            return "the fault itself"
        causes = [
            (event.t_us, f"{seat.name} on {event.state}")
            for seat in stages[0].seats
            for event in seat.chip.events
            if event.active and event.state in seat.chip.states and not seat.is_dead
            if {*outputs} & {*seat.chip.part.family.state(event.state).turns_off}
        ]
        cause = min(causes)[1] if causes else stages[0].seats[0].name.split()[0]
        return f"the fuse, blown by {cause}" if is_blown else cause
