"""A made-to-order part: a listed part plus changes, checked against what the maker offers."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches
from fractions import Fraction
from pathlib import Path
from typing import Any

from protemu.errors import ProtemuError
from protemu.parts.catalogue import listed_part, parameters_called, tolerances_called
from protemu.parts.components import COMPONENTS
from protemu.parts.contradictions import contradictions
from protemu.parts.parameters import Spec, Tolerance, add_tolerance
from protemu.parts.part import Part
from protemu.quantities import format_quantity, parse_quantity
from protemu.text_files import read_toml
from protemu.thermistor import read_thermistor

FORMAT_VERSION = 3


def read_part_file(path: Path) -> Part:
    table = read_toml(path, FORMAT_VERSION)
    try:
        base, name, changes = table.pop("base", None), table.pop("name", path.stem), {}
        if not isinstance(base, str):
            raise ProtemuError('it needs a listed part to start from, such as base = "IP3255AAV"')
        if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= 40):
            raise ProtemuError("`name` must be one line of text, at most 40 characters long")
        if isinstance(table.get("changes"), dict):
            changes = table.pop("changes")
        if twice := table.keys() & changes.keys():
            raise ProtemuError(f"{min(twice)} is set twice")
        table |= changes
        if "thermistor" in table:  # its file lies beside this one
            table["thermistor"] = read_thermistor(table["thermistor"], path.parent)
        return replace(change_part(listed_part(base), table), name=name)
    except ProtemuError as error:
        raise ProtemuError(f"{path}: {error}") from None


def change_part(base: Part, changes: Mapping[str, Any]) -> Part:
    """`base` with other parameters (by name or symbol), options, components or `cells`."""
    family = base.family
    options, components, cells = dict(base.options), dict(base.components), base.cells_by_select
    units = {
        name: each[0] for name, each in (COMPONENTS | dict(family.terminals.components)).items()
    }
    thermistor = base.thermistor
    changed: dict[str, Fraction | None] = {}
    own: dict[str, dict[str, Tolerance]] = {}
    for key, value in changes.items():
        try:
            if key in options:
                if not isinstance(value, bool):
                    raise ProtemuError("an option is true or false")
                options[key] = value
            elif key in units:
                components[key] = parse_quantity(value, units[key])
            elif key == "thermistor":
                thermistor = read_thermistor(value)
            elif key == "cells":
                offered = family.table.get("offered_cells", base.cells)
                if not isinstance(value, int) or value not in offered:
                    raise ProtemuError(f"this family takes {' or '.join(map(str, offered))}")
                cells = (value,)
            elif names := parameters_called(family, key):
                for name in names:
                    if name in changed:
                        raise ProtemuError(f"{name} is set twice")
                    changed[name] = None if value is False else family.specs[name].quantity(value)
            elif meant := tolerances_called(family, key):
                for name, which in meant:
                    add_tolerance(own.setdefault(name, {}), family.specs[name], which, value)
            else:
                known = [*family.specs, *options, *units, "cells", "thermistor"]
                nearest = ", ".join(get_close_matches(key[:60], known, cutoff=0))
                raise ProtemuError(f"{family.name} has no such setting; the nearest are {nearest}")
        except ProtemuError as error:
            raise ProtemuError(f"{key[:60]}: {error}") from None
    given = {**base.given, **changed}
    tolerances = {**base.tolerances, **{n: {**base.tolerances.get(n, {}), **own[n]} for n in own}}
    part = Part(base.name, family, cells, given, options, components, tolerances=tolerances)
    for contradiction in contradictions(part):
        raise ProtemuError(contradiction)
    return replace(
        part, thermistor=thermistor, warnings=(*base.warnings, *_not_offered(part, base))
    )


def _not_offered(part: Part, base: Part) -> Iterator[str]:
    for name in part.parameters:
        spec, value = part.family.specs[name], part.typical[name] or Fraction(0)
        trip = part.typical[spec.release_of] if spec.release_of else None
        shown = f"{name} of {format_quantity(value, spec.unit)}"
        if value != base.typical[name] and name in part.given and spec.keys:
            offered = spec.keys.get("offered")
            if offered and not _within(spec, value, offered):
                yield f"{shown} is outside what the maker offers: {', '.join(offered)}"
            elif not offered and "hysteresis" not in spec.keys:
                yield f"{shown} is outside what the maker offers: its datasheet lists no choice"
        moved = value != base.typical[name] or trip != base.typical.get(spec.release_of or "")
        steps = spec.keys.get("hysteresis")
        if steps and moved and trip is not None and not _within(spec, abs(value - trip), steps):
            yield f"{shown} is outside what the maker offers: {', '.join(steps)} from its trip"


def _within(spec: Spec, value: Fraction, ranges: list[str]) -> bool:
    return any(spec.within(value, text) for text in ranges)
