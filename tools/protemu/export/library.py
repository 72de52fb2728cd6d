"""The C library of a part: the translated engine, the part's words, and its circuit."""

import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from operator import or_
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

from protemu.core import inputs
from protemu.core.rule_table import HIGHEST_NTC_OHM, NTC_UNITS_PER_OHM
from protemu.core.setup import FLOW_ONLY_SENSE_UV, Setup
from protemu.export.translation import Translation
from protemu.judge.job import Job
from protemu.thermistor import ROOM_C
from protemu_fw import VERSION, engine, layout

# The words of the layout that the templates name, beside those that the engine does.
_NAMED = "CELL_MAX", "CELL_MIN", "SENSE", "NTC"


class Input(NamedTuple):
    """One that may be left out, as a column of a plain trace may."""

    name: str
    limits: tuple[float, float] | None = None  # None: it is 0 or 1
    pin_bit: int | None = None  # in the engine's PINS


@dataclass(frozen=True)
class Library:
    units: Mapping[str, Setup]  # of one part in one circuit, by their names in C
    default: str
    given_name: str | None = None

    @property
    def setup(self) -> Setup:
        return self.units[self.default]

    @property
    def name(self) -> str:
        """Of its files, and the start of each name in them."""
        if self.given_name:
            return self.given_name
        name = re.sub(r"[^a-z0-9_]", "", _ascii(self.setup.part.name).lower())
        is_distinct = re.fullmatch(r"[a-z]+\d\w*", name)  # unlike a keyword, or `math`
        return name if is_distinct else f"chip_{name}"

    @cached_property
    def inputs(self) -> list[Input]:
        pins = self.setup.part.family.terminals.pins
        named = {f"{own}_pin": pin for own, pin in pins.items()} | {"open_wire": "tap_open"}
        return [
            *(Input(name, limits) for name, limits in inputs.RANGES.items()),
            *map(Input, ("charger", "load")),
            *(Input(name, None, layout.PIN_NAMES.index(pin)) for name, pin in named.items()),
        ]

    @cached_property
    def outputs(self) -> dict[str, int]:
        """The engine's bit for each one that is on while its bit is set."""
        family = self.setup.part.family
        driven = reduce(or_, (state.drives | state.drives_unless_lifted for state in family.states))
        return {
            f"{name}_on": bit
            for name, bit in family.terminals.outputs.items()
            if bit & driven and name not in ("co", "do", "vm_rises", "balance")
        }

    @cached_property
    def states(self) -> dict[str, int]:
        part = self.setup.part
        return {_ascii(s.name): part.family.bit(s.name) for s in part.states if not s.hidden}

    def files(self) -> dict[str, str]:
        words = [Job.of(unit, given=()).words() for unit in self.units.values()]
        own = [at for at, column in enumerate(zip(*words, strict=True)) if len(set(column)) > 1]
        own = own or [0]  # C has no empty arrays
        values = {
            "engine": _engine(),
            "constants": _engine().constants | {f"AT_{n}": getattr(layout, n) for n in _NAMED},
            "words": words[0],
            "own_places": own,
            "own_words": [[each[at] for at in own] for each in words],
        }
        return {f"{self.name}.{end}": self.render(f"chip.{end}", **values) for end in "hc"}

    def render(self, template: str, **values: Any) -> str:
        setup = self.setup
        values |= {"library": self, "p": self.name, "P": self.name.upper(), "setup": setup}
        values |= {"circuit": setup.circuit, "healthy_v": inputs.healthy_cell_v(setup)}
        return _templates().get_template(f"{template}.jinja").render(values)


@cache
def _engine() -> Translation:
    return Translation(inspect.getsource(engine), engine, "step")


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("protemu.export"),
        autoescape=select_autoescape(["xml.jinja"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["number"] = lambda value: repr(float(value or 0)).replace("inf", "HUGE_VAL")
    environment.filters["plain"] = lambda text: re.sub(r"[^\w .-]", "_", text, flags=re.ASCII)
    environment.globals.update(
        version=VERSION,
        cell_range_v=inputs.CELL_RANGE_V,
        vm_sources=inputs.VM_SOURCES,
        largest_uv=inputs.LARGEST_UV,
        flow_only_uv=FLOW_ONLY_SENSE_UV,
        room_c=ROOM_C,
        highest_ntc_ohm=HIGHEST_NTC_OHM,
        units_per_ohm=NTC_UNITS_PER_OHM,
        thc_dx_bit=layout.PIN_NAMES.index("thc_dx"),
    )
    return environment


def _ascii(name: str) -> str:
    return "".join(each if each.isascii() else f"u{ord(each):x}" for each in name)
