"""A bench file: the instruments, what each is wired to, and how far it may go."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from string import Formatter
from typing import NamedTuple

from protemu.errors import ProtemuError
from protemu.quantities import either, parse_quantity, parse_tolerance
from protemu.resources import INSTRUMENTS
from protemu.sections import Section
from protemu.text_files import read_toml

FORMAT_VERSION = 1  # of a bench file, and of an instrument's
_VERBS = ("set", "on", "off", "read")
_DRIVER_KEYS = (*_VERBS, "setup", "errors", "pymeasure")
_OWN_KEYS = ("driver", "address", "accuracy", "gain_accuracy", "calibrated", "timeout")
_ANALOGUE = re.compile(r"cell[1-9]\d?|sense|vm|ntc")


@dataclass(frozen=True)
class Model:
    """One instrument, as its file and the bench file describe it."""

    name: str
    address: str
    commands: dict[str, str]
    setup: list[str]
    errors: str  # the query for its error queue, or "" if it has none
    pymeasure: dict[str, str]
    accuracy: float
    gain_accuracy: float
    calibrated: str
    timeout_s: float


class Port(NamedTuple):
    instrument: str
    channel: int


@dataclass(frozen=True)
class Input:
    """`name` is a plain trace's. A pin has the two `levels` that stand for 0 and 1."""

    name: str
    port: Port
    unit: str
    limits: tuple[float, float]
    is_pin: bool = False
    meter: Port | None = None


@dataclass(frozen=True)
class Output:
    port: Port
    level_v: float
    is_on_above: bool


@dataclass(frozen=True)
class BenchFile:
    path: Path
    settling_s: float
    poll_s: float
    models: dict[str, Model]
    inputs: dict[str, Input]
    outputs: dict[str, Output] = field(default_factory=dict)

    def accuracy(self, name: str, level: float) -> float:
        model = self.models[self.inputs[name].port.instrument]
        return model.accuracy + model.gain_accuracy * abs(level)


def read_bench(path: Path) -> BenchFile:
    top = Section(path, read_toml(path, FORMAT_VERSION))
    top.allow(("settling", "poll", "instruments", "inputs", "outputs"))
    models = {
        name: _model(name, own) for name, own in top.section("instruments").sections().items()
    }
    inputs = [_input(name, own, models) for name, own in top.section("inputs").sections().items()]
    if len({model.address.upper() for model in models.values()}) < len(models):
        raise top.error("instruments", "has two at one address")
    outputs = {
        name: _output(own, models) for name, own in top.section("outputs", {}).sections().items()
    }
    for key, wired in ("inputs", inputs), ("outputs", [*outputs.values()]):
        if len({each.port for each in wired}) < len(wired):
            raise top.error(key, "has two on one channel of one instrument")
    times_s = [_quantity(top, key, "s", 1e-4, 60) for key in ("settling", "poll")]
    return BenchFile(path, times_s[0], times_s[1], models, {i.name: i for i in inputs}, outputs)


def _model(name: str, entry: Section) -> Model:
    entry.allow((*_DRIVER_KEYS, *_OWN_KEYS))
    shipped = {}
    if driver := entry.text("driver", ""):
        known = sorted(each.stem for each in INSTRUMENTS.glob("*.toml"))
        if not driver.endswith(".toml") and driver not in known:
            raise entry.error("driver", f"is a .toml file beside this one, or {either(known)}")
        path = INSTRUMENTS / f"{driver}.toml" if driver in known else entry.path.parent / driver
        shipped = Section(path, read_toml(path, FORMAT_VERSION)).allow(_DRIVER_KEYS).values
    if entry.values.keys() & _VERBS:  # or PyMeasure would ignore the user's commands
        shipped = shipped | {"pymeasure": {}}
    entry = Section(entry.path, shipped | entry.values, entry.prefix)
    commands = {verb: entry.text(verb) for verb in _VERBS if verb in entry.values}
    setup = entry.listed("setup", str, '["CURR 0.02"]')
    for key, text in (*commands.items(), *(("setup", each) for each in setup)):
        with entry.reading(key):
            holes = {hole[1:] for hole in Formatter().parse(text) if hole[1] is not None}
            if holes - {("channel", "", None)} != (
                {("value", "", None)} if key == "set" else set()
            ):
                raise ProtemuError("any command may hold {channel}, and `set` alone holds {value}")
    with entry.reading("gain_accuracy"):
        gain = parse_tolerance(str(entry.get("gain_accuracy", 0)))
    unit = "ohm" if re.search("ohm|Ω", str(entry.get("accuracy", ""))) else "V"
    members = entry.section("pymeasure", {}).allow(("driver", "switch", *_VERBS))
    return Model(
        name,
        entry.text("address"),
        commands,
        setup,
        entry.text("errors", "SYST:ERR?"),
        {key: members.text(key) for key in members.values},
        _quantity(entry, "accuracy", unit, 0, 1e6, 0),
        abs(gain),
        str(entry.get("calibrated", "")),
        _quantity(entry, "timeout", "s", 0.01, 600, 5),
    )


def _input(name: str, entry: Section, models: dict[str, Model]) -> Input:
    is_pin, unit = not _ANALOGUE.fullmatch(name), "ohm" if name == "ntc" else "V"
    key = "levels" if is_pin else "limits"
    if is_pin and "levels" not in entry.values:
        raise entry.error("levels", "is missing; all but cellN, sense, vm and ntc are control pins")
    entry.allow(("instrument", "channel", key, "meter"))
    port = _port(entry, models, ("set", "on", "off"))
    ends = entry.get(key)
    if not isinstance(ends, list) or len(ends) != 2:
        raise entry.error(key, 'must be two values, as in ["0V", "4.6V"]')
    with entry.reading(key):
        low, high = (float(parse_quantity(each, unit)) for each in ends)
    if low >= high and not is_pin:
        raise entry.error(key, "must rise")
    if not (is_pin or models[port.instrument].accuracy or models[port.instrument].gain_accuracy):
        raise entry.error("instrument", "needs an `accuracy` or a `gain_accuracy`")
    meter = None
    if "meter" in entry.values:
        meter = _port(entry.section("meter").allow(("instrument", "channel")), models, ("read",))
    own = name if is_pin else f"{name}_{unit.lower()}"
    return Input(own, port, unit, (low, high), is_pin, meter)


def _output(entry: Section, models: dict[str, Model]) -> Output:
    entry.allow(("instrument", "channel", "on_above", "on_below"))
    if ("on_above" in entry.values) == ("on_below" in entry.values):
        raise entry.error("on_above", "or on_below is needed, and not both")
    key = "on_above" if "on_above" in entry.values else "on_below"
    level_v = _quantity(entry, key, "V", -1000, 1000)
    return Output(_port(entry, models, ("read",)), level_v, key == "on_above")


def _port(entry: Section, models: dict[str, Model], verbs: tuple[str, ...]) -> Port:
    name = entry.choice("instrument", models)
    if lacking := [verb for verb in verbs if verb not in models[name].commands]:
        raise entry.error("instrument", f"{name} has no command for {either(lacking)}")
    channel = entry.integer("channel", 0, 9999) if "channel" in entry.values else 1
    if channel != 1 and "{channel}" not in models[name].commands[verbs[0]]:
        raise entry.error("channel", f"must be 1, as {name}'s `{verbs[0]}` holds no {{channel}}")
    return Port(name, channel)


def _quantity(
    entry: Section, key: str, unit: str, low: float, high: float, default: float | None = None
) -> float:
    written = entry.get(key, default)
    with entry.reading(key):
        value = float(parse_quantity(written, unit))
    if not low <= value <= high:
        raise entry.error(key, f"must be from {low:g} to {high:g} {unit}")
    return value
