"""`Pack`: what a test can attach to a pack, do to it and read from it."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from protemu.errors import ProtemuError
from protemu.pack import values
from protemu.pack.assembly import ROLES, Chips, cascades, stage_of
from protemu.pack.cells import LI_ION, Cell, CellModel, Curve, check_cells
from protemu.pack.description import read_description
from protemu.pack.faults import Fault, break_element
from protemu.pack.fuse import NO_FUSE, FittedFuse, Fuse
from protemu.pack.logs import currents_in
from protemu.pack.loop import Loop
from protemu.pack.plant import Plant
from protemu.pack.power_path import Load, PowerPath
from protemu.pack.values import Each, Quantity, at_least_0, positive
from protemu.quantities import counted, format_time
from protemu.targets.target import Target, duration_in_us
from protemu.thermistor import ROOM_C

Until = Callable[[], object] | None


@dataclass
class _Controller:
    function: Callable[["Pack"], object]
    every_us: int
    due_us: int


class Pack:
    def __init__(
        self,
        chip: Chips,
        capacity_ah: Each = 2.5,
        resistance_ohm: Each = 0.03,
        soc: Each = 0.5,
        balance_ohm: float = 100,
        curve: Curve = LI_ION,
        *,
        relaxation_ohm: Each = 0,
        relaxation_s: Each = 30,
        heat_capacity_j_per_k: Each = math.inf,
        cooling_w_per_k: Each = 0,
        ambient_c: float = ROOM_C,
        ntc_lag: Quantity = 0,
        inductance: Quantity = 1e-6,
        switching: Quantity = 20e-6,
        filters: Each | None = None,
        secondary: Chips | None = None,
        chained: bool | None = None,
        fuse: Fuse | None = None,
        cells: Sequence[CellModel] | None = None,
    ) -> None:
        protectors = cascades(chip, secondary)
        fitted = FittedFuse(fuse or NO_FUSE, has_secondary=secondary is not None)
        self.chips = [each for own in protectors for each in own]
        self.chip, count = self.chips[0], sum(each.cells for each in protectors[0])
        given = capacity_ah, resistance_ohm, soc, relaxation_ohm, relaxation_s
        columns = (*given, heat_capacity_j_per_k, cooling_w_per_k, ambient_c)
        units = "Ah", "ohm", "", "ohm", "s", "J/K", "W/K", "°C"
        rows = (values.each(v, unit, count) for v, unit in zip(columns, units, strict=True))
        built = [Cell(*row) for row in zip(*rows, strict=True)]
        check_cells(built, curve)
        for cell in built:
            cell.curve = curve
        self.cells: list[Any] = list(built if cells is None else cells)
        if len(set(map(id, self.cells))) != count or len(self.cells) != count:
            raise ProtemuError(f"give an object of its own for each of {counted(count, 'cell')}")
        if not all(isinstance(cell, CellModel) for cell in self.cells):
            raise ProtemuError("a cell needs unloaded_v(), carry(), resistance_ohm and temp_c")

        self._path = PowerPath(at_least_0(inductance, "H"))
        self._plant = plant = Plant(self.cells, self._path, built[0].temp_c)
        plant.ntc_lag_s, self._path.load_v = at_least_0(ntc_lag, "s"), plant.stack_v
        stages = [
            stage_of(own, role, plant, role == "primary" or not fitted.outputs, chained, filters)
            for role, own in zip(ROLES, protectors, strict=False)
        ]
        self.loop = Loop(
            plant, stages, fitted, duration_in_us(switching), positive(balance_ohm, "ohm")
        )
        self._controllers: list[_Controller] = []
        self._mends: dict[Fault, Callable[[], object]] = {}
        self._is_controlling = False
        self._cleanup = ExitStack()  # of the chips that a pack file opened

    @classmethod
    def from_file(cls, path: str | Path, target: str = "cpython", **settings: Any) -> "Pack":
        """`settings`, such as `corner` or `seed`, go to every chip. Close the pack when done."""
        description = read_description(Path(path))
        with ExitStack() as cleanup:
            pack = cls(**description.arguments(cleanup, target, **settings))
            pack._cleanup = cleanup.pop_all()
        return pack

    @property
    def t_us(self) -> int:
        return self.loop.t_us

    @property
    def current_a(self) -> float:
        """Positive while charging."""
        return self.loop.shown.current_a

    @property
    def cells_v(self) -> list[float]:
        return self._plant.cells_v(self.current_a)

    @property
    def vm_v(self) -> float:
        return self.chip.vm_v

    @property
    def terminal_v(self) -> float:
        return self.loop.shown.terminal_v(self._plant.stack_v, self._plant.ohms)

    @property
    def load_v(self) -> float:
        """Across the load, and so across its capacitor."""
        if self._path.load.farads:
            return self._path.load_v
        return self.loop.shown.load_v if self.current_a else self.terminal_v

    @property
    def fuse_blown(self) -> bool:
        return self.loop.fuse.blown_us is not None

    @property
    def ambient_c(self) -> float:
        return self._plant.ambient_c

    @ambient_c.setter
    def ambient_c(self, temp_c: Quantity) -> None:
        if not -273 < (air_c := values.number(temp_c, "°C")) < 1000:
            raise ProtemuError(f"the air cannot be at {air_c:g} °C")
        self._plant.ambient_c, self.loop.sets_temperature = air_c, True
        for cell in self.cells:
            if getattr(cell, "heat_capacity_j_per_k", 0) == math.inf:
                cell.temp_c = air_c

    def charge(self, volts: Quantity, amps: Quantity) -> None:
        """Attach a charger: constant current up to `volts`, then constant voltage."""
        self._set_charger(positive(volts, "V"), positive(amps, "A"))

    def remove_charger(self) -> None:
        self._set_charger(0, 0)

    def load(
        self,
        amps: Quantity = 0,
        ohms: Quantity | None = None,
        *,
        watts: Quantity = 0,
        farads: Quantity = 0,
        precharge: tuple[Quantity, Quantity] | None = None,
        clamp: Quantity | None = None,
    ) -> None:
        """Attach any of these in parallel, in place of the load before.

        `precharge` is a resistor in series, and the time after which it is bypassed. A capacitor
        starts empty, unless the load before had one too, or this one regenerates.
        """
        load = Load(
            amps=values.number(amps, "A"),
            siemens=0 if ohms is None else 1 / positive(ohms, "ohm"),
            watts=values.number(watts, "W"),
            lowest_v=max(self._plant.stack_v / 2, 1),
            farads=at_least_0(farads, "F"),
            clamp_v=math.inf if clamp is None else positive(clamp, "V"),
        )
        if not (load.draws or load.feeds or clamp):
            raise ProtemuError("a load of 0 A is none; use remove_load()")
        if precharge:
            if len(values.listed(precharge, 1)) != 2:
                raise ProtemuError('precharge is a resistor and a time, as in ("10ohm", "300ms")')
            load.precharge_ohm = positive(precharge[0], "ohm")
            load.precharge_left_s = positive(precharge[1], "s")
        if load.farads and not self._path.load.farads:
            self._path.load_v = self._plant.stack_v * load.feeds
        if not self._path.load.watts:
            self._path.regulated_v = self._plant.stack_v
        self._path.load = load
        self.loop.changed()

    def short(self, ohms: Quantity = 0.005) -> None:
        self.load(ohms=ohms)

    def remove_load(self) -> None:
        self._path.load = Load()
        self.loop.changed()

    def bleed(self, cell: int, amps: Quantity = 0, ohms: Quantity | None = None) -> None:
        """Draw from one cell, counted from 1, past the FETs. With neither value, stop."""
        at = values.counted_from_1(cell, "cell", len(self.cells)) - 1
        siemens = 0 if ohms is None else 1 / positive(ohms, "ohm")
        self._plant.bleeds[at] = values.number(amps, "A"), siemens
        self.loop.changed()

    def inject(self, fault: str, *, chip: int | Target = 1, tap: int | None = None) -> None:
        """Break something. `chip` is one of `chips`, or its number from 1."""
        if isinstance(chip, Target) and chip in self.chips:
            chip = self.chips.index(chip) + 1
        named = Fault(fault, chip, tap)  # type: ignore[arg-type]
        self._mends[named] = break_element(self.loop, named)
        self.loop.changed()

    def repair(self) -> None:
        """Mend all that was injected. A blown fuse stays blown."""
        while self._mends:
            self._mends.popitem()[1]()
        self.loop.changed()

    def control(self, function: Callable[["Pack"], object] | None, every: Quantity = "1ms") -> None:
        """Call `function(pack)` at this pace in each run, beside any before. None ends them all."""
        if function is None:
            self._controllers = []
        elif not callable(function) or duration_in_us(every) < 1:
            raise ProtemuError("control takes a function, and a time of 1 µs or more")
        else:
            self._controllers.append(_Controller(function, duration_in_us(every), self.t_us))

    def run(self, duration: Quantity, until: Until = None) -> bool:
        """Let time pass, or stop as soon as `until()` is true. Returns whether it was."""
        if until is not None and not callable(until):
            raise ProtemuError("until takes a function, as in until=lambda: not chip.do")
        if self._is_controlling:
            raise ProtemuError("a controller cannot run the pack; it is called again in time")
        loop = self.loop
        end_us = loop.t_us + duration_in_us(duration)
        loop.resume()
        while not (is_met := bool(until and until())) and loop.t_us < end_us:
            next_us = min([end_us, *map(self._called_if_due, list(self._controllers))])
            loop.look(next_us - loop.t_us)
        if is_met:
            loop.catch_up()
            if (switched_us := loop.switching_until_us()) is not None:
                self.run(max(switched_us - loop.t_us, 1) / 1e6)
        return is_met

    def follow(self, log: str | Path, until: Until = None, **options: Any) -> bool:
        """Draw and feed a log's current for as long as it lasts, or `until()` is true.

        `options` say how to read it, as for `replay_log`. The load's capacitor and clamp stay.
        """
        began_us, path = self.t_us, self._path
        for t_us, amps in currents_in(log, len(self.cells), options):
            if self.run(max(began_us + t_us - self.t_us, 0) / 1e6, until):
                return True
            path.load = Load(amps=-amps, farads=path.load.farads, clamp_v=path.load.clamp_v)
            path.charger_v = path.charger_a = 0
            self.loop.changed()
        return False

    def save(self, path: str | Path, vm: bool = False) -> None:
        """Write what the pack has given its first chip as a plain trace."""
        self.loop.rows.save(Path(path), vm)

    def timeline(self) -> str:
        """The events of every chip so far, one to a line. Cells have the pack's numbers."""
        lines = []
        for seat in self.loop.seats:
            for event in seat.chip.events:
                text = f"{seat.name}: {event.state} {'entered' if event.active else 'left'}"
                text += f", cell {seat.span.start + event.cell}" if event.cell else ""
                lines.append((event.t_us - seat.offset_us, text))
        if (blown_us := self.loop.fuse.blown_us) is not None:
            lines.append((blown_us, "the fuse blows"))
        lines = [*sorted(lines, key=lambda line: line[0]), (self.t_us, "now")]
        return "\n".join(f"{format_time(t_us):>14}  {text}" for t_us, text in lines)

    def close(self) -> None:
        """Close the chips that a pack file opened."""
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _set_charger(self, volts: float, amps: float) -> None:
        self._path.charger_v, self._path.charger_a = volts, amps
        self.loop.changed()

    def _called_if_due(self, controller: _Controller) -> int:
        """Returns when it is next due."""
        if (late_us := self.t_us - controller.due_us) >= 0:
            controller.due_us += (late_us // controller.every_us + 1) * controller.every_us
            self._is_controlling = True
            try:
                controller.function(self)
            finally:
                self._is_controlling = False
        return controller.due_us
