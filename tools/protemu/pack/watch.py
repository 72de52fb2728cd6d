"""Follows a pack under an abuse, and says whether its cells stayed inside their limits."""

import math
from dataclasses import dataclass, field

from protemu.pack.description import Limits
from protemu.pack.pack import Pack
from protemu.quantities import counted, format_duration

_QUIET_S, _WARMED_C = 60.0, 0.5
_MOST_CUTS, _LONGEST_US = 100, 10**12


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


class Watch:
    """Looks at the pack at each of its steps, until a limit is passed or all has been quiet."""

    def __init__(self, pack: Pack, limits: Limits, outcome: Outcome) -> None:
        self._pack, self._limits, self.outcome = pack, limits, outcome
        self.was_on_current = False  # whether the current's size or its heat caused the stop
        self._over_s = limits.short_s if outcome.abuse == "short" else limits.overload_s
        self._beyond_us = {"current": 0, "temperature": 0}
        self._beyond: list[str] = []
        self._t_us = self._cuts = 0
        self._quiet_from_us = math.inf
        relaxing_s = (5 * cell.relaxation_s for cell in pack.cells if cell.relaxation_ohm)
        self._quiet_us = max([_QUIET_S, *relaxing_s]) * 1e6

    def to_the_end(self) -> None:
        pack, outcome = self._pack, self.outcome
        while not self._look() and self._cuts <= _MOST_CUTS and pack.t_us < _LONGEST_US:
            is_waiting = any(math.isfinite(chip.quiet_us()) for chip in pack.chips)
            if pack.t_us - self._quiet_from_us >= self._quiet_us and not (
                is_waiting or self._cools()
            ):
                outcome.result = "inside"
                return
            pack.loop.look(round(min(self._left_us().values(), default=_LONGEST_US)) + 1)
        if outcome.why:
            outcome.result, outcome.stopped_by, outcome.t_us = "outside", None, pack.t_us
        else:
            outcome.why = f"it has not come to rest, after {counted(self._cuts, 'cut')}"

    def _cools(self) -> bool:
        """Whether the cells or the NTC are still cooling, so that a trip on heat may yet end."""
        plant, cells = self._pack.loop.plant, self._pack.cells
        gaps_c = [cell.temp_c - plant.ambient_c for cell in cells if cell.cooling_w_per_k]
        lag_c = abs(plant.ntc_c - max(cell.temp_c for cell in cells))
        return bool(max([*gaps_c, lag_c]) > _WARMED_C)

    def _left_us(self) -> dict[str, float]:
        allowed = {"current": self._over_s, "temperature": self._limits.temperature_s}
        return {kind: allowed[kind] * 1e6 - self._beyond_us[kind] for kind in self._beyond}

    def _look(self) -> bool:
        """Record the pack's present state, and return whether a limit was passed."""
        pack, limits, outcome = self._pack, self._limits, self.outcome
        plant, t_us = pack.loop.plant, pack.t_us
        amps = plant.path.current_a if t_us else pack.current_a
        for kind in self._beyond:
            self._beyond_us[kind] += t_us - self._t_us
        spent = [kind for kind, left_us in self._left_us().items() if left_us < 0]
        temps_c = [cell.temp_c for cell in pack.cells]
        is_mild = limits.coldest_charge_c <= min(temps_c) <= max(temps_c) <= limits.hottest_charge_c
        is_over = -amps > limits.discharge_a * (1 + 1e-9)
        self._beyond = ["current"] * is_over + ["temperature"] * (amps > 0 and not is_mild)
        self._t_us, loaded_v = t_us, plant.cells_v(amps)
        # Sag under an overload counts against the limit on current, not the one on voltage.
        cells_v = plant.rest_v if is_over else loaded_v
        outcome.points.append((t_us, max(loaded_v), min(loaded_v), amps))
        outcome.highest_v = max(outcome.highest_v, *cells_v)
        outcome.lowest_v = min(outcome.lowest_v, *cells_v)
        outcome.peak_a = max(outcome.peak_a, abs(amps))
        if self._can_flow():
            self._quiet_from_us = math.inf
        elif self._quiet_from_us == math.inf:
            self._quiet_from_us, self._cuts = t_us, self._cuts + 1
            if outcome.stopped_by is None:
                (outcome.stopped_by, self.was_on_current), outcome.t_us = self._stopper(), t_us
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

    def _stopper(self) -> tuple[str, bool]:
        """What has just stopped the current, and whether that was for its size or its heat."""
        loop, output = self._pack.loop, self._output()
        if loop.fuse.is_melted:
            return "the fuse, on its current", True
        is_blown = loop.fuse.blown_us is not None
        stage = next((each for each in loop.stages if not each.conducts(output)), loop.stages[-1])
        if not is_blown and output in stage.stuck:
            return "the fault itself", False
        outputs = set(loop.fuse.outputs if is_blown else [output])
        causes = [
            (seat.name, state)
            for seat in reversed(stage.seats)  # those below may only be passing it on
            for state in seat.chip.part.states
            if state.name in seat.chip.states and outputs & {*state.turns_off} and not seat.is_dead
        ]
        if not causes:  # as when a hidden state holds the output off
            return stage.seats[0].name.split()[0], False
        name, state = causes[0]
        subject = state.trigger.subject if state.trigger else ""
        is_warmed = loop.plant.ntc_c - loop.plant.ambient_c > _WARMED_C
        is_on_current = subject in ("sense", "vm") or (is_warmed and subject in ("temp", "ratio"))
        return "the fuse, blown by " * is_blown + f"{name} on {state.name}", is_on_current
