"""One set of inputs, named as in a plain trace, and the engine's row for it."""

import math
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from typing import Any

from protemu.core.rule_table import engine_level
from protemu.core.setup import FLOW_ONLY_SENSE_UV, Setup
from protemu.core.timeline import Sample
from protemu.errors import ProtemuError
from protemu.parts.conditions import INPUTS
from protemu.parts.family import PINS
from protemu.quantities import counted, either
from protemu.thermistor import ROOM_C
from protemu_fw import layout
from protemu_fw.layout import FLOW_SHIFT

PIN_COLUMNS = (*PINS[:-1], "open_wire")
# For each of the engine's VM pins, the columns that can give it, best first.
VM_SOURCES = {"vm": ("vmc", "vm"), "vmd": ("vmd", "vm"), "chi": ("chi", "vm")}
LARGEST_UV = 500_000_000
_FLAGS = ("charger", "load", *PIN_COLUMNS)
RANGES = {"sense_v": (-10, 10), "current_a": (-1e5, 1e5), "temp_c": (-273, 1000)}
RANGES |= {"ntc_ohm": (0, math.inf), **{f"{pin}_v": (-500, 500) for pin in ("vmc", *VM_SOURCES)}}
CELL_RANGE_V = (-10, 30)
_REPLACES = {"temp_c": "ntc_ohm", "ntc_ohm": "temp_c", "sense_v": "current_a"}
_REPLACES |= {"current_a": "sense_v"}


class Inputs:
    """Starts as a healthy pack at rest. An input that is None follows its default."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self.cells_v = [healthy_cell_v(setup)] * setup.cells
        self.values: dict[str, float] = {}
        self.circuit_vm_uv: int | None = None  # a pack's, as the engine counts it

    def update(self, changes: Mapping[str, Any]) -> None:
        """Apply all of the changes or, if one is wrong, none."""
        cells, values = list(self.cells_v), dict(self.values)
        cell_names = [f"cell{number}_v" for number in range(1, len(cells) + 1)]
        pins = self._setup.part.family.terminals.pins
        changes = {pins.get(name, name): value for name, value in changes.items()}
        for name, value in sorted(changes.items(), key=lambda change: change[0] != "cells_v"):
            if name == "cells_v":
                volts = [value] * len(cells) if isinstance(value, Real | str) else list(value)
                if len(volts) != len(cells):
                    given = counted(len(volts), "value")
                    raise ProtemuError(f"cells_v has {given} for {counted(len(cells), 'cell')}")
                cells = [_number(name, each, CELL_RANGE_V) for each in volts]
            elif name in cell_names:
                cells[cell_names.index(name)] = _number(name, value, CELL_RANGE_V)
            elif name not in (*RANGES, *_FLAGS):
                known = ["cells_v", f"cell1_v to {cell_names[-1]}", *RANGES, *_FLAGS, *pins]
                raise ProtemuError(
                    f"{name!r} is no input; choose from {either(dict.fromkeys(known))}"
                )
            elif value is None:
                values.pop(name, None)
            elif name in _FLAGS and value not in (0, 1):
                raise ProtemuError(f"{name} is 0 or 1, not {value!r}")
            else:
                if _REPLACES.get(name) not in changes:
                    values.pop(_REPLACES.get(name, ""), None)
                values[name] = _number(name, value, RANGES.get(name, (0, 1)))
        self.cells_v, self.values = cells, values

    def vm_pins_uv(self) -> dict[str, int]:
        """Those of the engine's VM pins that are given, as it counts them."""
        vdd = sum(round(volts * 1e6) for volts in self.cells_v)
        from_circuit = self.circuit_vm_uv
        return ({} if from_circuit is None else dict.fromkeys(VM_SOURCES, from_circuit)) | {
            pin: self._setup.circuit.turned(round(self.values[f"{given[0]}_v"] * 1e6), vdd)
            for pin, sources in VM_SOURCES.items()
            if (given := [name for name in sources if f"{name}_v" in self.values])
        }

    def sample(self) -> Sample:
        circuit, values = self._setup.circuit, self.values
        cells = [round(volts * 1e6) for volts in self.cells_v]
        drawn_ua = -round(values.get("current_a", 0) * 1e6)
        flow = _sign(drawn_ua, circuit.dead_band_a)
        across_shunt = round(drawn_ua * (circuit.rsense or 0))
        sense = across_shunt if circuit.rsense else flow * FLOW_ONLY_SENSE_UV
        if "sense_v" in values:
            sense = across_shunt = round(values["sense_v"] * 1e6)
            flow = _sign(sense, circuit.dead_band_v)
        if circuit.rsense and "current_a" not in values:
            drawn_ua = round(sense / circuit.rsense)
        closed = circuit.on_vm(across_shunt) + round(drawn_ua * (circuit.rfet or 0))
        charger, load = values.get("charger", flow < 0), values.get("load", flow > 0)
        if charger:
            closed = 0 if circuit.rfet is None else min(closed, -1)  # below 0 V, so that it is seen
        attached = layout.CHARGER * bool(charger) | layout.LOAD * bool(load)
        attached |= (layout.CO_OFF * (flow < 0) | layout.DO_OFF * (flow > 0)) << FLOW_SHIFT

        pins = self._setup.resting_pins
        for bit, name in enumerate(PIN_COLUMNS):
            level = values.get(name, charger if name == "thc_dx" else pins >> bit & 1)
            pins = pins & ~(1 << bit) | int(level) << bit
        ntc_ohm = circuit.thermistor.resistance_ohm(values.get("temp_c", ROOM_C))
        ntc_ohm = circuit.pin_ohm(min(values.get("ntc_ohm", ntc_ohm), 1e12))
        ntc = engine_level("ntc", ntc_ohm, circuit.thermistor)
        given = self.vm_pins_uv()
        levels = [closed if charger or load else 0, max(cells), min(cells), sum(cells), sense]
        levels += [ntc, *(given.get(pin, 0) for pin in VM_SOURCES)]
        stored = [layout.ZERO + min(max(level, -LARGEST_UV), LARGEST_UV) for level in levels]
        return Sample(cells, [pins, attached, *stored], inferred=inferred_pins(given))


def inferred_pins(given: Collection[str]) -> int:
    """A bit for each VM pin that is not measured, and which the engine so works out."""
    return sum(1 << INPUTS[pin][0] for pin in VM_SOURCES if pin not in given)


def healthy_cell_v(setup: Setup) -> float:
    """A cell voltage that is clear of this part's limits, on the low side like a pack in use."""
    typical = setup.part.typical
    low = typical.get("overdischarge_release") or typical.get("overdischarge_limit") or 3
    high = typical.get("overcharge_release") or typical.get("overcharge_limit") or 4
    return 3.5 if low + 0.2 <= 3.5 <= high - 0.2 else round(float(low + high) / 2, 2)


def dead_band(level: str | float | None) -> dict[str, str | float]:
    """The setting of `make_setup` that a level stands for: volts if it says so, else amperes."""
    if level is None:
        return {}
    return {"dead_band_v" if str(level).lower().endswith("v") else "dead_band_a": level}


def _sign(micro: int, quiet_up_to: float) -> int:
    band = round(quiet_up_to * 1e6)
    return (micro > band) - (micro < -band)


def _number(name: str, value: Any, limits: Sequence[float]) -> float:
    if not isinstance(value, Real):
        raise ProtemuError(f"{name} takes a number, not {value!r}")
    if not limits[0] <= float(value) <= limits[1]:
        raise ProtemuError(
            f"{name} of {value} is outside {limits[0]:g} to {limits[1]:g}; mind the unit"
        )
    return float(value)
