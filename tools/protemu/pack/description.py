"""A pack file: the cells, the chips and the limits, read and checked. See docs/faults.md."""

from contextlib import ExitStack
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

from protemu.core.runtimes import RUNTIMES
from protemu.core.setup import QUANTITIES
from protemu.judge.units import make_unit
from protemu.pack import values
from protemu.pack.assembly import ROLES, check_setups, chip_name
from protemu.pack.cells import LFP, LI_ION, Cell, Curve, check_cells
from protemu.pack.fuse import FittedFuse, Fuse
from protemu.parts import Part, find_part
from protemu.parts.custom import change_part
from protemu.sections import Section
from protemu.targets import open_target
from protemu.text_files import read_toml

FORMAT_VERSION = 1
MOST_CHIPS = 16
_CURVES = {"li-ion": LI_ION, "lfp": LFP}
CELL_UNITS = {
    **{"capacity_ah": "Ah", "resistance_ohm": "ohm", "soc": "", "relaxation_ohm": "ohm"},
    **{"relaxation_s": "s", "heat_capacity_j_per_k": "J/K", "cooling_w_per_k": "W/K"},
}
_WIRING = {"inductance": "H", "switching": "s", "ntc_lag": "s", "balance_ohm": "ohm"}
_TOLERANCES = ("rsense_tolerance", "cap_tolerance")
_SIMULATED = (*RUNTIMES, "virtual")


class Place(NamedTuple):
    """One chip of the file. `first` cells lie below its own."""

    role: str
    name: str
    part: Part
    first: int
    cells: int
    settings: dict[str, Any]
    target: str


@dataclass(frozen=True)
class Limits:
    """What the cells can bear. A current or a temperature may be beyond its limit for a while."""

    highest_v: float
    lowest_v: float
    charge_a: float
    discharge_a: float
    hottest_charge_c: float
    coldest_charge_c: float
    overload_s: float
    short_s: float
    temperature_s: float
    imbalance: float  # no limit, but how far one cell's state of charge may lie from the others'


@dataclass(frozen=True)
class Description:
    path: Path
    places: list[Place]
    options: dict[str, Any]  # of `Pack`
    limits: Limits | None

    @property
    def cell_count(self) -> int:
        return sum(place.cells for place in self.places if place.role == ROLES[0])

    def arguments(
        self, cleanup: ExitStack, target: str | None = None, **settings: Any
    ) -> dict[str, Any]:
        """Open the chips, for `Pack`. With no `target`, all are the engine alone."""
        chips: dict[str, list[object]] = {role: [] for role in ROLES}
        for number, place in enumerate(self.places):
            own = place.settings | settings
            if type(own.get("seed")) is int and number:  # so that like chips are different units
                own["seed"] += number << 40
            is_taken = number and target not in _SIMULATED  # a board is only the first chip
            where = target and (place.target or (not is_taken and target))
            chip = open_target(where or "cpython", place.part, place.cells, **own)
            chips[place.role].append(cleanup.enter_context(chip))
        return {"chip": chips["primary"], "secondary": chips["secondary"] or None, **self.options}


def read_description(path: Path) -> Description:
    top = Section(path, read_toml(path, FORMAT_VERSION))
    top.allow((*ROLES, "cells", "wiring", "fuse", "limits"))
    places = [place for role in ROLES for place in _places(top, role)]
    if not top.get("primary"):
        raise top.error("primary", "needs a chip")
    setups = [
        [make_unit(p.part, p.cells, "typ", **p.settings) for p in places if p.role == role]
        for role in ROLES
    ]
    with top.reading("primary" if not setups[1] else "primary and secondary"):
        check_setups([own for own in setups if own])
    options = _cells(top.section("cells", {}), sum(setup.cells for setup in setups[0]))
    options |= _wiring(top.section("wiring", {}))
    if "fuse" in top.values:
        written = top.section("fuse").allow(field.name for field in fields(Fuse))
        with written.reading():
            FittedFuse(fuse := Fuse(**written.values), has_secondary=bool(setups[1]))
        options["fuse"] = fuse
    limits = _limits(top.section("limits")) if "limits" in top.values else None
    curve = options["curve"]
    if limits and not (curve[0][1] < curve[1][1] and curve[-2][1] < curve[-1][1]):
        raise top.error("cells.curve", "must slope at both ends, or no abuse could reach a limit")
    return Description(path, places, options, limits)


def _places(top: Section, role: str) -> list[Place]:
    written = top.get(role, [])
    written = written if isinstance(written, list) else [written]
    if len(written) > MOST_CHIPS or not all(isinstance(each, dict) for each in written):
        raise top.error(role, f"must be up to {MOST_CHIPS} tables, each headed [[{role}]]")
    places, first = [], 0
    for number, table in enumerate(written, 1):
        name = chip_name(role, number, len(written))
        places.append(_place(Section(top.path, table, f"{name}."), role, name, first))
        first += places[-1].cells
    return places


def _place(entry: Section, role: str, name: str, first: int) -> Place:
    def beside(text: str) -> str | Path:
        return entry.path.parent / text if text.lower().endswith((".toml", ".csv")) else text

    written, changes = entry.text("part"), entry.section("changes", {}).values
    with entry.reading("part"):
        part = find_part(beside(written))
    with entry.reading("changes"):
        part = change_part(part, changes) if changes else part
    known = *QUANTITIES, *part.family.terminals.components, "thermistor", *_TOLERANCES
    entry.allow(("part", "changes", "cells", "target", *known))
    settings = {key: value for key, value in entry.values.items() if key in known}
    if "thermistor" in settings:
        settings["thermistor"] = str(beside(entry.text("thermistor")))
    is_plain = "cells" not in entry.values and len(part.cells) == 1
    cells = part.cells[0] if is_plain else entry.integer("cells", 1, 256)
    with entry.reading():
        make_unit(part, cells, "typ", **settings)
    return Place(role, name, part, first, cells, settings, entry.text("target", ""))


def _cells(written: Section, count: int) -> dict[str, Any]:
    written.allow((*CELL_UNITS, "curve", "ambient_c"))
    found: dict[str, Any] = {}
    for key in written.values.keys() & CELL_UNITS:
        with written.reading(key):
            given = values.listed(written.values[key], count)
            found[key] = values.each([str(each) for each in given], CELL_UNITS[key], count)
    curve: Curve = LI_ION
    if isinstance(written.values.get("curve"), str):
        curve = _CURVES[written.choice("curve", _CURVES)]
    elif "curve" in written.values:
        pairs = written.listed("curve", list, '[[0, 3.0], [1, 4.2]], or be "li-ion" or "lfp"')
        curve = [Section(written.path, {"curve": p}, written.prefix).pair("curve") for p in pairs]
    usual: dict[str, Any] = {"capacity_ah": 1, "resistance_ohm": 1, "soc": 0.5}
    cells = [usual | {key: own[at] for key, own in found.items()} for at in range(count)]
    with written.reading():
        check_cells([Cell(**cell) for cell in cells], curve)
    if "ambient_c" in written.values:
        found["ambient_c"] = written.number("ambient_c", lowest=-100, highest=200)
    return found | {"curve": curve}


def _wiring(written: Section) -> dict[str, Any]:
    written.allow((*_WIRING, "chained", "filters"))
    found: dict[str, Any] = {}
    for key in written.values.keys() & _WIRING:
        with written.reading(key):
            check = values.positive if key == "balance_ohm" else values.at_least_0
            found[key] = check(written.values[key], _WIRING[key])
    if "filters" in written.values:
        with written.reading("filters"):
            lags = values.listed(written.values["filters"], 1)
            found["filters"] = [values.at_least_0(lag, "s") for lag in lags]
    return found | ({"chained": written.flag("chained")} if "chained" in written.values else {})


def _limits(written: Section) -> Limits:
    names = [field.name for field in fields(Limits)]
    given = {"imbalance": 0.05} | written.allow(names).values
    found = {}
    for name in names:
        unit = {"v": "V", "a": "A", "c": "°C", "s": "s"}.get(name.rpartition("_")[2], "")
        value = given[name] if name in given else written.get(name)
        with written.reading(name):
            check = {"°C": values.number, "": values.at_least_0}.get(unit, values.positive)
            found[name] = check(value, unit)
    limits = Limits(**found)
    if not 0.5 <= limits.lowest_v < limits.highest_v <= 5:
        raise written.error("lowest_v", "must be below highest_v, and both a cell's: 0.5 to 5 V")
    if not -50 < limits.coldest_charge_c < limits.hottest_charge_c < 110:
        raise written.error("coldest_charge_c", "must be below hottest_charge_c, in -50 to 110 °C")
    if limits.imbalance > 0.5:
        raise written.error("imbalance", "is a fraction of the capacity, from 0 to 0.5")
    return limits
