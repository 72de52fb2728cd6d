"""What a family says of the world around its chip: pins, outputs, FETs and components."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from protemu.errors import ProtemuError
from protemu.parts.components import COMPONENTS, Component
from protemu.quantities import parse_quantity
from protemu.sections import Section
from protemu.thermistor import SEMITEC_103AT, Thermistor, read_thermistor
from protemu_fw import layout

PINS = layout.PIN_NAMES
OUTPUTS = {
    "co": layout.CO_OFF,
    "do": layout.DO_OFF,
    "pso": layout.PSO,
    "trip": layout.SECOND_OUTPUT,
    "pull_up": layout.PULL_UP,
    "pull_down": layout.PULL_DOWN,
    "vm_rises": layout.VM_RISES,
    "balance": layout.BALANCE,
}
OWN_OUTPUTS = "pso", "trip"  # a board's names for the first and the second of a family's own
_OWN_NAME = re.compile(r"[a-z][a-z0-9_]{0,19}")
_TAKEN = (
    *PINS,
    *OUTPUTS.keys() - {"trip"},
    *COMPONENTS,
    "charger",
    "load",
    "open_wire",
    "cells",
    "corner",
    "runtime",
)
_TAKEN += "rsense", "rfet", "thermistor", "part", "base", "name", "duration"


@dataclass(frozen=True)
class Terminals:
    pins: Mapping[str, str]  # for each control pin, the engine's and the board's name for it
    own_outputs: Mapping[str, str]  # the family's name for each, by the board's; pso at least
    active_low: frozenset[str]  # by the board's names
    high_side: bool
    charger_vm_uv: int  # counted from the FETs' end of the stack, so below 0
    charging_vm_uv: int  # the same with both FETs on, where their drop is not known
    thermistor: Thermistor  # for which its temperatures are stated
    components: Mapping[str, Component]
    pull_ohms: Mapping[str, float]  # of `pull_up` and `pull_down`

    @property
    def outputs(self) -> dict[str, int]:
        """The engine's bit for each output that a state can drive."""
        bits = {name: bit for name, bit in OUTPUTS.items() if name not in OWN_OUTPUTS}
        bits |= {own: OUTPUTS[pin] for pin, own in self.own_outputs.items()}
        if self.high_side:  # the engine's pull-up is the one away from the FETs
            bits |= {"pull_up": layout.PULL_DOWN, "pull_down": layout.PULL_UP}
        return bits

    def own_name(self, name: str) -> str:
        """Of a pin or an output, from the board's name for it."""
        own = {pin: own for own, pin in self.pins.items()} | dict(self.own_outputs)
        return own.get(name, name)


def read_terminals(top: Section) -> Terminals:
    charger_uv = _under_a_charger_uv(top, "charger_vm", "-0.1V")
    charging_uv = _under_a_charger_uv(top, "charging_vm", f"{charger_uv}uV")
    with top.reading("thermistor"):
        thermistor = read_thermistor(top.get("thermistor", SEMITEC_103AT), top.path.parent)
    high_side = top.choice("fets", ("low-side", "high-side"), "low-side") == "high-side"
    around = thermistor, _components(top), _pull_ohms(top)
    names, active_low = _own_outputs(top)
    return Terminals(_pins(top), names, active_low, high_side, charger_uv, charging_uv, *around)


def _own_outputs(top: Section) -> tuple[dict[str, str], frozenset[str]]:
    written = top.section("outputs", {}).sections()
    if len(written) > len(OWN_OUTPUTS):
        raise top.error("outputs", "can name two outputs beside CO and DO")
    _check_names(top, "outputs", [name for name in written if name != "pso"])
    names = dict(zip(OWN_OUTPUTS, sorted(written, key=lambda name: name != "pso"), strict=False))
    active_low = (
        pin
        for pin, name in names.items()
        if written[name].allow(["active"]).choice("active", ("high", "low"), "high") == "low"
    )
    return {"pso": "pso"} | names, frozenset(active_low)


def _under_a_charger_uv(top: Section, key: str, default: str) -> int:
    with top.reading(key):
        micro = round(parse_quantity(top.values.get(key, default), "V") * 10**6)
        if not -10_000_000 <= micro < 0:
            raise ProtemuError(
                "it lies beyond the FETs' end of the stack, so from -10 V to below 0 V"
            )
    return int(micro)


def _pull_ohms(top: Section) -> dict[str, float]:
    written, found = top.section("pulls", {}).allow(("up", "down")), {}
    for way in "up", "down":
        with written.reading(way):
            found[f"pull_{way}"] = ohms = float(parse_quantity(written.get(way, "1M"), "ohm"))
        if ohms < 1:
            raise written.error(way, "must be 1 Ω or more; M is mega, and m is milli")
    return found


def _pins(top: Section) -> dict[str, str]:
    """A pin with a name of its own takes the first of a board's control inputs that is free."""
    written = top.section("pins", {}).sections()
    own = [name for name in written if name not in PINS[:-1]]
    _check_names(top, "pins", own)
    free = [name for name in ("ctl", "ctld", "psi", "ctlc") if name not in written]
    # Boards give ctlc the pin of ctl, or that of thc_dx if a family needs both.
    if len(own) > min(len(free), 4 - ("thc_dx" in written)):
        raise top.error("pins", "can have four with names of their own")
    return {name: name for name in written} | dict(zip(own, free, strict=False))


def _components(top: Section) -> dict[str, Component]:
    written, found = top.section("components", {}), {}
    _check_names(top, "components", list(written.values))
    for name in written.values:
        text = written.text(name)
        if not (match := re.search(r"(F|ohm|Ω)$", text)):
            raise written.error(name, 'needs its unit, as in "0.1uF" or "100kohm"')
        unit = "F" if match[1] == "F" else "ohm"
        with written.reading(name):
            found[name] = Component(unit, float(parse_quantity(text, unit)))
        if found[name].nominal <= 0:
            raise written.error(name, "must be above 0")
    return found


def _check_names(top: Section, key: str, names: list[str]) -> None:
    for name in names:
        if not _OWN_NAME.fullmatch(name) or name in _TAKEN or name.endswith(("_v", "_a", "_c")):
            raise top.error(
                key, f"cannot have one called {name!r}; choose a new word in lower case"
            )
