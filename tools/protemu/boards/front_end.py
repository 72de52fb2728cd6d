"""A front end: the circuit between the rig and the board, as ranges, errors and levels."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from protemu.boards import description
from protemu.boards.mcus import COUNTS, MCUS
from protemu.resources import BOARDS
from protemu.sections import Section

VERSION = 4
CELLS = tuple(f"cell{number}" for number in range(1, 17))
OUTPUTS = ("co", "do", "pso", "trip", "pull_up", "pull_down", "bal1", "bal2", "bal3", "bal4")
FAMILY_PULLED_INPUTS = ("ctl", "ctlc", "ctld", "psi")
INPUTS = (*FAMILY_PULLED_INPUTS, "thc_dx", "sel1", "sel2", "charger", "load")

_FILE = "front_end.toml"
_FOLDER = BOARDS / "front_ends"
_CHANNELS = ("cell", "sense", "vm", "vm2", "sense_fine")
_SECTIONS = ("reference", "ntc", "mux", "direct", "outputs", "inputs", *_CHANNELS)
_FOR_WHICH_CHIPS = ("mcu", "cell1", "fets", "forms", "aim")
_SINGLES = ("ntc", "reference", *_CHANNELS[1:])  # the inputs that are not cells
_ERROR_KEYS = ("offset_v", "gain_error", "drift_v", "gain_drift", "common_mode", "noise_v")
_REQUIRED_IN_VERSION_1 = (
    *(("mux", key) for key in ("cells", "ntc", "reference")),
    ("cell", "open_tap_v"),
    ("sense", "range_v"),
)
_NO_OPEN_TAP_V = -100.0, 100.0
_NO_REFERENCE = {"voltage_v": 3.3, "error": 0, "drift": 0}
_NO_NTC = {"bias_ohm": 10_000, "bias_error": 0}
_SLOW_S = 43e-6  # which gives ticks of 48 to 50 µs
_HIGHEST_CELL_V = 4.6
_LARGEST_SPAN_V = 33  # the loop's product of counts and gain must fit 32 bits


@dataclass(frozen=True)
class Channel:
    """One analogue path. Errors are limits, referred to its input."""

    range_v: tuple[float, float]  # at count 0 and at count 4096
    offset_v: float
    gain_error: float
    drift_v: float  # what calibration cannot remove of the offset
    gain_drift: float  # and of the gain
    common_mode: float  # volts of error for each volt that a cell stands above VSS
    noise_v: float  # peak to peak, on top of the ADC's
    source_ohm: float = 0  # volts of error for each ampere that the multiplexer leaks
    unplugged_v: float | None = None  # what it reads with nothing on its terminal

    @property
    def count_v(self) -> float:
        return abs(self.range_v[1] - self.range_v[0]) / COUNTS


@dataclass(frozen=True)
class FrontEnd:
    name: str
    title: str
    channels: Mapping[str, Channel]
    open_tap_v: tuple[float, float]
    reference_v: float
    reference_error: float
    reference_drift: float
    check_counts: tuple[int, int]  # what a healthy ADC reads on the reference slot
    ntc_bias_ohm: float
    ntc_bias_error: float
    slots: Mapping[str, int]  # multiplexer addresses
    off_levels: Mapping[str, int]
    pulls: Mapping[str, str | None]
    wiring: Mapping[str, str]  # for each wired input, the name of the board's ADC pin
    resting: tuple[str, ...]  # the inputs that are not wired, and read as a healthy pack's
    leakage_a: float
    settling_s: float  # of the multiplexer's slowest slot, to half a count
    mcu: str = ""  # if only one kind of board plugs in
    cell1: str = ""  # "top" or "bottom", if its terminals are the taps of one stack
    fets: str = ""  # "low-side" or "high-side", if it measures VM from that side alone
    forms: tuple[str, ...] = ()  # the front ends that the same board is with its jumpers moved
    aim: float = 1  # the fraction of each tolerance that calibration should bring the error within

    def leakage_v(self, name: str) -> float:
        """What the multiplexer's leakage adds to an input, or to any of that kind."""
        is_multiplexed = name in self.slots or name in map(kind_of, self.slots)
        return self.leakage_a * self.channels[kind_of(name)].source_ohm * is_multiplexed


def kind_of(name: str) -> str:
    """The table that describes an input."""
    return "cell" if name in CELLS else name


def front_end_names() -> list[str]:
    return description.names_in(_FOLDER, _FILE)


def load_front_end(name_or_path: str | Path, beside: Path = Path()) -> FrontEnd:
    """Read a built-in front end, or a folder (relative to `beside`) with a front_end.toml."""
    version, top = _read(name_or_path, beside, ())
    if version == 1:  # nothing could be left unwired
        for table, key in _REQUIRED_IN_VERSION_1:
            top.section(table).get(key)
    reference = top.section("reference", _NO_REFERENCE)
    reference.allow(("voltage_v", "error", "drift", "check_v", "check_error"))
    ntc = top.section("ntc", _NO_NTC).allow(("bias_ohm", "bias_error"))
    channels = {name: _channel(top.section(name), name) for name in _CHANNELS if name in top.values}
    cell1 = top.choice("cell1", ("top", "bottom")) if "cell1" in top.values else ""
    slots = _slots(top.section("mux", {}), counts_down=cell1 == "top")
    wiring = _wiring(top, slots)
    outputs = top.section("outputs").allow(OUTPUTS)
    inputs = top.section("inputs", {}).allow(INPUTS)
    may_rest = (*(() if cell1 else CELLS), "sense", "ntc") if version > 1 else ()
    return FrontEnd(
        name=top.path.parent.name if top.path.name == _FILE else top.path.stem,
        title=top.text("title", ""),
        channels=channels,
        open_tap_v=_open_tap(top.section("cell", {})),
        reference_v=reference.number("voltage_v", lowest=1, highest=3.6),
        reference_error=reference.number("error", highest=1),
        reference_drift=reference.number("drift", highest=1),
        check_counts=_check_counts(reference) if "reference" in wiring else (0, COUNTS - 1),
        ntc_bias_ohm=ntc.number("bias_ohm", lowest=1e3, highest=1e5),
        ntc_bias_error=ntc.number("bias_error", highest=1),
        slots=slots,
        off_levels={name: _off_level(outputs, name) for name in ("co", "do", *outputs.values)},
        pulls={name: _pull(inputs, name) for name in inputs.values},
        wiring=wiring,
        resting=tuple(name for name in may_rest if name not in wiring),
        leakage_a=top.section("mux", {}).number("leakage_a", 0, highest=1e-3),
        settling_s=top.section("mux", {}).number(
            "settling_s", _SLOW_S * bool(slots), highest=150e-6
        ),
        mcu=top.choice("mcu", MCUS) if "mcu" in top.values else "",
        cell1=cell1,
        fets=top.choice("fets", ("low-side", "high-side")) if "fets" in top.values else "",
        forms=tuple(top.listed("forms", str, '["carrier-bottom"]')),
        aim=top.number("aim", 1, lowest=0.1, highest=1),
    )


def _read(name: str | Path, beside: Path, extended_by: tuple[Path, ...]) -> tuple[int, Section]:
    path = description.find("front end", name, _FILE, _FOLDER, beside)
    version, top = description.read(path, VERSION)
    top.allow(("title", "extends", *_FOR_WHICH_CHIPS, *_SECTIONS))
    if "extends" not in top.values:
        return version, top
    if path in extended_by:
        raise top.error("extends", "leads back to this file")
    merged: dict[str, Any] = _read(top.text("extends"), path.parent, (*extended_by, path))[1].values
    merged.pop("forms", None)
    if version == 1 and merged.pop("sense_fine", None):  # version 1 had no such channel
        merged.get("mux", {}).pop("sense_fine", None)
    if version < 3:  # its circuit may differ, and was made for a longer tick
        merged.get("mux", {}).pop("settling_s", None)
    moved = top.section("direct", {}).values
    for key in [*moved, *(("cells", "first_cell") if moved.keys() & set(CELLS) else ())]:
        merged.get("mux", {}).pop(key, None)
    for key, value in top.values.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merged[key] | value if both_tables else value
    return version, Section(path, merged)


def _channel(section: Section, name: str) -> Channel:
    others = "range_v", "source_ohm", "unplugged_v", *(("open_tap_v",) if name == "cell" else ())
    section.allow((*others, *_ERROR_KEYS))
    ends = section.pair("range_v")
    if not 0.01 <= abs(ends[1] - ends[0]) <= _LARGEST_SPAN_V:
        raise section.error("range_v", f"must span from 0.01 V to {_LARGEST_SPAN_V} V")
    if name != "cell" and not min(ends) < 0 < max(ends):
        raise section.error("range_v", "must reach both below and above 0 V")
    if not -_LARGEST_SPAN_V <= min(ends) <= max(ends) <= _LARGEST_SPAN_V:
        raise section.error("range_v", f"must lie within ±{_LARGEST_SPAN_V} V")
    is_stated = "unplugged_v" in section.values
    return Channel(
        ends,
        **{key: section.number(key, 0, highest=1) for key in _ERROR_KEYS},
        source_ohm=section.number("source_ohm", 0),
        unplugged_v=section.number("unplugged_v", lowest=-100) if is_stated else None,
    )


def _open_tap(section: Section) -> tuple[float, float]:
    if "open_tap_v" not in section.values:
        return _NO_OPEN_TAP_V
    (below, above), ends = section.pair("open_tap_v"), section.pair("range_v")
    if not (below < 0 and above > _HIGHEST_CELL_V):
        raise section.error("open_tap_v", f"must leave 0 V to {_HIGHEST_CELL_V} V inside")
    if not (min(ends) < below and above < max(ends)):
        raise section.error("open_tap_v", "must lie inside range_v, or no reading could pass it")
    return below, above


def _check_counts(section: Section) -> tuple[int, int]:
    count = COUNTS * section.number("check_v") / section.number("voltage_v")
    error = section.number("check_error", lowest=0.001, highest=1)
    lowest, highest = round(count * (1 - error)), round(count * (1 + error))
    if lowest <= 0 or highest >= COUNTS - 1:
        raise section.error("check_v", "must stay clear of 0 and voltage_v, where a dead ADC reads")
    return lowest, highest


def _slots(section: Section, counts_down: bool) -> dict[str, int]:
    section.allow(("cells", "first_cell", "leakage_a", "settling_s", *_SINGLES))
    slots = {}
    if "cells" in section.values or "first_cell" in section.values:
        first = section.integer("first_cell", 0, 240)
        addresses = range(first, first + section.integer("cells", 1, len(CELLS)))
        slots = dict(zip(CELLS, addresses[:: -1 if counts_down else 1], strict=False))
    for name in filter(section.values.__contains__, _SINGLES):
        address = section.integer(name, 0, 255)
        for other, taken in slots.items():
            if taken == address:
                raise section.error(name, f"has the same address as {other}")
        slots[name] = address
    return slots


def _wiring(top: Section, slots: Mapping[str, int]) -> dict[str, str]:
    """Each wired input's ADC pin. By default, sense and VM are on the pins of those names."""
    direct = top.section("direct", {}).allow((*CELLS, *_SINGLES))
    placed = {*slots, *direct.values}
    wiring = dict.fromkeys(slots, "mux")
    wiring |= {name: name for name in ("sense", "vm") if name in top.values.keys() - placed}
    for name in direct.values:
        pin = direct.text(name)
        if name in slots:
            raise direct.error(name, "is on the multiplexer too")
        if pin in wiring.values():
            raise direct.error(name, f"is on the pin {pin!r}, which another input uses")
        wiring[name] = pin
    for name in wiring:
        if kind_of(name) not in top.values:
            raise top.error(kind_of(name), f"is missing, though {name} is wired")
    for kind in top.values.keys() & {"ntc", *_CHANNELS} - set(map(kind_of, wiring)):
        raise top.error(kind, "is described, but is neither under [mux] nor under [direct]")
    for name, needed in ("vm2", "vm"), ("sense_fine", "sense"):
        if name in wiring and needed not in wiring:
            raise top.error(name, f"needs a [{needed}] table too")
    return wiring


def _off_level(section: Section, name: str) -> int:
    return int(section.choice(name, ("active-high", "active-low")) == "active-low")


def _pull(section: Section, name: str) -> str | None:
    choices = ("by-family",) if name in FAMILY_PULLED_INPUTS else ("pull-up", "pull-down", "none")
    return {"pull-up": "up", "pull-down": "down"}.get(section.choice(name, choices))
