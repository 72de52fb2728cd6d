"""A part in its circuit: cell count, corner and the components around it."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from protemu.core.rule_table import NOMINAL_RTH_OHM, NTC_UNITS_PER_OHM, engine_level
from protemu.errors import ProtemuError
from protemu.parts import Part, find_part
from protemu.parts.components import COMPONENTS
from protemu.parts.conditions import Comparison
from protemu.parts.family import PINS, State
from protemu.quantities import either, format_cells, format_quantity, parse_quantity
from protemu.thermistor import ROOM_C, SEMITEC_103AT, Thermistor, read_thermistor

CORNERS = ("typ", "early", "late")
NOMINAL_F = 1e-7
LONGEST_DELAY_S = 1000
_HIGHEST_LIMIT_V = 200
# Each quantity of a circuit: its unit, and the largest value that can be meant.
QUANTITIES = {
    **COMPONENTS,
    "rsense": ("ohm", 100),
    "rfet": ("ohm", 100),
    "dead_band_a": ("A", 1000),
    "dead_band_v": ("V", 1),
}
_MAY_BE_ZERO = ("ntc_series", "rfet", "dead_band_a", "dead_band_v")
# Stands in for the sense voltage when only the current's direction is known.
FLOW_ONLY_SENSE_UV = 10_000


@dataclass(frozen=True)
class Circuit:
    """What turns a pack's current and temperature into the voltages on the chip's pins."""

    rsense: float | None = None
    rfet: float | None = None  # both FETs together
    ntc_series: float = 0.0
    ntc_parallel: float | None = None  # across the thermistor, inside the series resistor
    dead_band_a: float = 0.01
    dead_band_v: float = 0.0001
    thermistor: Thermistor = SEMITEC_103AT  # the one that is fitted
    high_side: bool = False  # the FETs' side, from which the engine counts the VM pins

    @property
    def room_ohm(self) -> float:
        return self.thermistor.resistance_ohm(ROOM_C)

    def turned(self, vm: Any, vdd: Any) -> Any:
        """A VM pin as the engine counts it, or back again; takes numbers or columns."""
        return vdd - vm if self.high_side else vm

    def on_vm(self, shunt: Any) -> Any:
        """What VM sees of the sense resistor or its drop; from the high side, nothing."""
        return 0 if self.high_side else shunt

    def pin_ohm(self, ntc_ohm: Any) -> Any:
        """What the chip sees of the thermistor; takes a number or a column."""
        if self.ntc_parallel:
            ntc_ohm = ntc_ohm * self.ntc_parallel / (ntc_ohm + self.ntc_parallel)
        return ntc_ohm + self.ntc_series

    def temperature_c(self, level: float) -> float:
        """The thermistor's temperature when the engine's NTC input is at `level`."""
        ohms = level / NTC_UNITS_PER_OHM - self.ntc_series
        if self.ntc_parallel and ohms > 0:
            ohms = 1 / max(1 / ohms - 1 / self.ntc_parallel, 1e-9)
        return self.thermistor.temperature_c(ohms)


@dataclass(frozen=True)
class Start:
    """Where a board's engine stood at the first row of its recording."""

    states: int = 0
    remaining_us: Sequence[Sequence[int]] = ()  # state, and what was left of its delay
    delays_us: Sequence[int] = ()  # three for each state, rounded to ticks as the board ran them
    changes: Mapping[str, int] = field(default_factory=dict)  # made over the serial port
    settings: tuple[object, ...] = ()  # those for which the delays hold


@dataclass(frozen=True)
class Setup:
    part: Part
    cells: int
    corner: str = "typ"
    span: str = "room"  # the temperatures whose limits the corner takes
    cct: float = NOMINAL_F
    cdt: float = NOMINAL_F
    rth: float = NOMINAL_RTH_OHM
    circuit: Circuit = field(default_factory=Circuit)
    start: Start = field(default_factory=Start)
    components: Mapping[str, float] = field(default_factory=dict)  # those that the family names

    @property
    def board_changes(self) -> dict[str, int]:
        """The levels that a family's own components scale, since a board cannot scale them."""
        specs = self.part.family.specs
        scaled = (
            n for n in self.part.parameters if specs[n].keys.get("scales_with") in self.components
        )
        return {name: self.level(name) for name in scaled}

    @property
    def board_settings(self) -> dict[str, Any]:
        """This set-up as a board's settings, with capacitors in pF."""
        components = {"cct": self.cct * 1e12, "cdt": self.cdt * 1e12, "rth": self.rth}
        whole = {name: round(value) for name, value in components.items()}
        return {"part": self.part.name, "cells": self.cells, "corner": self.corner, **whole}

    @property
    def is_as_recorded(self) -> bool:
        return self.start.settings == tuple(self.board_settings.values())

    def figure(self, name: str) -> float:
        """A parameter at this corner and with these capacitors, in its own unit."""
        spec, parameter = self.part.family.specs[name], self.part.parameters[name]
        value = parameter.typ
        if limit := spec.release_of:
            value += self.figure(limit) / self.scale(limit) - self.part.parameters[limit].typ
        elif spec.soonest and self.corner != "typ":
            low, high = parameter.spans[self.span]
            value = low if (spec.soonest == "min") == (self.corner == "early") else high
        return value * self.scale(name)

    def used(self, name: str) -> float:
        """The figure that the engine works with. A chip may set a temperature as volts on a pin."""
        spec = self.part.family.specs[name]
        if spec.use is None:
            return self.level(name) / 1e6
        if spec.use.subject == "ratio":
            return self.figure(name)
        return self.reading(spec.use, self.level(name)) * spec.use.sign

    def scale(self, name: str) -> float:
        """How many times its stated figure a parameter is, with these components."""
        component = self.part.family.specs[name].keys.get("scales_with", "")
        if component in self.components:
            return (
                self.components[component]
                / self.part.family.terminals.components[component].nominal
            )
        return {"cct": self.cct, "cdt": self.cdt}.get(component, NOMINAL_F) / NOMINAL_F

    def component(self, name: str) -> tuple[float, str]:
        """The value in use, and its unit."""
        if named := self.part.family.terminals.components.get(name):
            return self.components.get(name, named.nominal), named.unit
        return getattr(self, name), COMPONENTS[name][0]

    def level(self, name: str) -> int:
        """A parameter in the engine's units: µV, 10 mΩ or µs."""
        if name in self.start.changes:
            return self.start.changes[name]
        spec, value = self.part.family.specs[name], self.figure(name)
        if spec.use is None:
            return round(value * 1e6)
        typ = self.part.typical[name]
        is_typical = self.corner == "typ" and value == self.part.parameters[name].typ
        if is_typical and typ is not None and (volts := spec.lookup("pin", typ)):
            return self._ntc_level_of(volts)
        if spec.release_of and "pin_offset" in spec.keys and name not in self.part.given:
            return self.level(spec.release_of) + self._ntc_level_of(spec.keys["pin_offset"])
        stated_for = self.part.family.terminals.thermistor
        return engine_level(spec.use.subject, value * spec.use.sign, stated_for, self.rth)

    def limit(self, test: Comparison) -> float:
        """What a rule compares with, as `reading` would give it."""
        stated_for = self.part.family.terminals.thermistor
        if test.subject == "temp" and not test.parameter and stated_for != self.circuit.thermistor:
            return self.reading(test, engine_level("temp", test.constant, stated_for))
        if not test.parameter:
            return test.constant
        return self.reading(test, self.level(test.parameter))

    def reading(self, test: Comparison, level: float) -> float:
        """An input of the engine in the user's terms: volts, ohms, or °C of the thermistor."""
        if test.subject in ("temp", "ratio"):
            return round(self.circuit.temperature_c(level), 2) + 0.0
        return level / (NTC_UNITS_PER_OHM if test.subject == "ntc" else 1e6)

    @cached_property
    def values(self) -> list[int]:
        have = self.part.parameters
        return [self.level(name) if name in have else 0 for name in self.part.family.specs]

    @property
    def resting_pins(self) -> int:
        """The engine's PINS word with each control pin at the level that lets the chip run."""
        levels = self.part.family.pin_levels("runs")
        return sum(level << PINS.index(name) for name, level in levels.items())

    def present(self, without: Collection[State] = ()) -> int:
        return sum(self.part.family.bit(s.name) for s in self.part.states if s not in without)

    def current_limits(self) -> list[State]:
        """The states that cannot be judged without knowing the sense voltage."""
        return [s for s in self.part.states if s.trigger and s.trigger.subject == "sense"]

    @property
    def lacks_shunt(self) -> bool:
        """Whether a current in amperes would pass its limits unjudged."""
        return not self.circuit.rsense and bool(self.current_limits())

    @property
    def lacks_rfet(self) -> bool:
        """Whether the chip senses its current only across FETs whose resistance is not given."""
        on_vm = any(
            s.turns_off and s.trigger and s.trigger.subject == "vm" for s in self.part.states
        )
        return on_vm and not self.current_limits() and self.circuit.rfet is None

    def check_range(self) -> None:
        slowest = replace(self, corner="late")
        for name, parameter in self.part.parameters.items():
            if parameter.unit == "s" and slowest.figure(name) > LONGEST_DELAY_S:
                raise ProtemuError(
                    f"{name} can reach {slowest.figure(name):g} s; the limit is 1000 s"
                )
            if parameter.unit == "V" and abs(slowest.figure(name)) > _HIGHEST_LIMIT_V:
                raise ProtemuError(
                    f"{name} comes to {slowest.figure(name):g} V; mind the component"
                )

    def warnings(self) -> Iterator[str]:
        yield from self.part.warnings
        if (ohms := self.circuit.rsense) and ohms >= 1:
            yield f"a sense resistor of {ohms:g} Ω is very large; for milliohms write {ohms:g}m"
        if self.start.settings and not self.is_as_recorded:
            yield "the board made this recording with another corner, cell count or component"
        for name, text in self.part.family.table.get("smallest", {}).items():
            if getattr(self, name) < float(parse_quantity(text, "F")):
                value = format_quantity(getattr(self, name), "F")
                yield f"{name.upper()} of {value} is below the datasheet's smallest, {text}"

    def _ntc_level_of(self, volts: str) -> int:
        bias = parse_quantity(self.part.family.table["ntc_bias"], "A")
        return round(parse_quantity(volts, "V") / bias * NTC_UNITS_PER_OHM)


def make_setup(
    part: str | Path | Part,
    cells: int | None = None,
    corner: str = "typ",
    *,
    any_cells: bool = False,
    **quantities: str | float | None,
) -> Setup:
    """Check a user's choices. None leaves a default.

    `quantities` are those of QUANTITIES, the family's own components, and `thermistor`.
    """
    part = find_part(part)
    cells = part.cells[-1] if cells is None else cells
    if cells not in part.cells and not (any_cells and cells > 0):
        raise ProtemuError(f"{part.name} takes {format_cells(either(part.cells))}, not {cells}")
    if corner not in CORNERS:
        raise ProtemuError(f"the corner is {either(CORNERS)}, not {corner!r}")
    terminals = part.family.terminals
    fitted = quantities.pop("thermistor", None) or part.thermistor or terminals.thermistor
    given: dict[str, Any] = {name: float(value) for name, value in part.components.items()}
    given |= {name: value for name, value in quantities.items() if value is not None}
    named = {n: (each.unit, each.nominal * 1000) for n, each in terminals.components.items()}
    values: dict[str, Any] = {
        n: checked_quantity(n, v, QUANTITIES | named) for n, v in given.items()
    }
    own: dict[str, Any] = {n: values.pop(n) for n in ("cct", "cdt", "rth") if n in values}
    own["components"] = {name: values.pop(name) for name in named if name in values}
    circuit = Circuit(**values, thermistor=read_thermistor(fitted), high_side=terminals.high_side)
    setup = Setup(part, cells, corner, circuit=circuit, **own)
    setup.check_range()
    return setup


def checked_quantity(
    name: str, text: str | float, known: Mapping[str, tuple[str, float]] = QUANTITIES
) -> float:
    if name not in known:
        raise ProtemuError(f"{name!r} is no setting; choose from {either([*known, 'thermistor'])}")
    unit, largest = known[name]
    try:
        value = float(parse_quantity(text, unit))
    except ProtemuError as error:
        raise ProtemuError(f"{name}: {error}") from None
    if not 0 <= value <= largest or (value == 0 and name not in _MAY_BE_ZERO):
        raise ProtemuError(
            f"{name} of {format_quantity(value, unit)} must be above 0 and at most "
            f"{format_quantity(largest, unit)}; mind the prefix (m is milli, u micro, n nano)"
        )
    return value
