"""CONFigure and CALibration: which chip the board is, and how it reads its inputs.

A change is checked first. If it is sound, the chip starts afresh; if not, the settings stay.
"""

from collections.abc import Callable
from typing import Any

from .. import layout as at
from .. import scpi, storage
from ..chip import Chip
from ..instrument import Instrument
from ..scpi import command
from ..settings import Refused, Settings

_DIGITS = {"V": 6, "S": 6, "OHM": 2}  # decimal places of the engine's units
_LARGEST_SPAN = 33_000_000  # what the loop's multiplication can take


def _checked(self: Instrument, settings: Settings, to_run: bool = False) -> Chip:
    try:
        return self.supervisor.with_room(lambda _: Chip(settings, to_run))
    except Refused as error:
        raise scpi.Error(-221, error.args[0])
    except storage.Damaged as error:
        raise scpi.Error(-250, error.args[0])


def _change(self: Instrument, changed: Callable[[Settings], Settings]) -> None:
    """Check the changed settings, and restart the chip with them.

    On a heap too full to check a change beside the running chip, the chip stops first.
    """
    supervisor, is_tight = self.supervisor, False
    while True:
        try:
            settings = changed(supervisor.settings)
            chip = _checked(self, settings, True)
            break
        except Exception as error:
            if is_tight:
                supervisor.start()
            if is_tight or not isinstance(error, MemoryError):
                raise
        is_tight = True
        supervisor.stop()
    settings["part"] = chip.name
    supervisor.settings = settings
    if supervisor.fault.startswith("settings"):
        supervisor.fault = ""
    supervisor.start(chip=chip)


def _set(self: Instrument, **changes: Any) -> None:
    _change(self, lambda settings: dict(settings, **changes))


def _save(self: Instrument, name: str, value: Any) -> None:
    try:
        self.supervisor.save(name, value)
    except OSError as error:
        raise scpi.Error(-250, repr(error))


def _cells(text: str) -> int:
    return 0 if text.upper() == "AUTO" else scpi.number(text, "", 0, 1, 16)


@command("CONFigure:PART", 1, 2)
def _part(self: Instrument, name: str, cells: str = "") -> None:
    def changed(settings: Settings) -> Settings:
        afresh: Settings = dict(settings, part=name, cells=0, changes={})
        if cells:
            afresh["cells"] = _cells(cells)
        elif settings["cells"] in _checked(self, afresh).cells_by_select:
            afresh["cells"] = settings["cells"]
        return afresh

    _change(self, changed)


@command("CONFigure:PARameter", 2)
def _parameter(self: Instrument, name: str, text: str) -> None:
    name, changes = name.lower(), dict(self.supervisor.settings["changes"])
    unit = _lookup(self, name)[1]
    changes.pop(name, None)
    if text.upper() not in ("DEF", "DEFAULT"):
        changes[name] = scpi.number(text, unit, _DIGITS[unit], -at.FOREVER, at.FOREVER)
    _set(self, changes=changes)


@command("CONFigure:PARameter?", 1)
def _parameter_query(self: Instrument, name: str) -> str:
    value, unit = _lookup(self, name.lower())
    return scpi.decimal(value, _DIGITS[unit])


def _lookup(self: Instrument, name: str) -> tuple[int, str]:
    chip = _checked(self, self.supervisor.settings)
    if chip.index(name) < 0:
        raise scpi.Error(-224, chip.name + " has no such parameter")
    return chip.values[chip.index(name)], at.UNITS[chip.units[chip.index(name)]]


def _component(name: str, unit: str, digits: int, largest: int) -> None:
    header = "CONFigure:" + name.upper()
    command(header + "?")(lambda self: scpi.decimal(self.supervisor.settings[name], digits))
    command(header, 1)(
        lambda self, text: _set(self, **{name: scpi.number(text, unit, digits, 1, largest)})
    )


_component("cct", "F", 12, 100_000_000)
_component("cdt", "F", 12, 100_000_000)
_component("rth", "OHM", 0, 1_000_000)
command("CONFigure:PART?")(lambda self: scpi.quote(self.supervisor.settings["part"]))
command("CONFigure:CELLs", 1)(lambda self, text: _set(self, cells=_cells(text)))
command("CONFigure:CELLs?")(lambda self: self.run().cells)
command("CONFigure:CORNer?")(lambda self: self.supervisor.settings["corner"].upper())


@command("CONFigure:CORNer", 1)
def _corner(self: Instrument, text: str) -> None:
    corner = scpi.choice(text, "TYPical", "EARLy", "LATE").lower()
    _set(self, corner="typ" if corner == "typical" else corner)


@command("CONFigure:VM", 1)
def _vm_source(self: Instrument, text: str) -> None:
    _set(self, infer_vm=scpi.choice(text, "MEASured", "INFerred") == "INFerred")


command("CONFigure:VM?")(lambda self: "INF" if self.run().inferred else "MEAS")


@command("CONFigure:SAVE")
def _save_settings(self: Instrument) -> None:
    if not self.supervisor.run:
        _checked(self, self.supervisor.settings)
    _save(self, "settings", self.supervisor.settings)


def _front_ends(self: Instrument) -> Any:
    try:
        return self.supervisor.calibration or storage.load("calibration", {})
    except storage.Damaged as error:
        if self.supervisor.fault:  # it has been reported, and a save may replace the file
            return {}
        raise scpi.Error(-250, error.args[0])


def _channels(self: Instrument) -> Any:
    """This front end's calibration, held for changing."""
    front_ends = self.supervisor.calibration = _front_ends(self)
    return front_ends.setdefault(self.supervisor.front_end, {})


@command("CALibration:CHANnel", 3, 3 + 2 * at.MOST_TRIMS)
def _calibrate(self: Instrument, name: str, *figures: str) -> None:
    """The levels at counts 0 and 4096, then each trim's count and level. They apply once saved."""
    if name.lower() not in self.run().channels:
        raise scpi.Error(-224, "no such channel")
    levels = [scpi.number(figure, "", 0, -_LARGEST_SPAN, _LARGEST_SPAN) for figure in figures]
    if not 4096 <= abs(levels[1] - levels[0]) <= _LARGEST_SPAN:
        raise scpi.Error(-222, "the span is too small or too large")
    last = -1
    for number in range(2, len(levels), 2):
        if not last < levels[number] < 4096 or len(levels) % 2 or name.lower() in ("sense", "vm"):
            raise scpi.Error(-222, "trims are pairs, at rising counts, and not for sense or vm")
        last = levels[number]
    _channels(self)[name.lower()] = levels


@command("CALibration:CHANnel?", 1)
def _calibration(self: Instrument, name: str) -> str:
    channels = _front_ends(self).get(self.supervisor.front_end, {})
    return ",".join(map(str, channels.get(name.lower(), ["NONE"])))


@command("CALibration:SAVE")
def _save_calibration(self: Instrument) -> None:
    _save(self, "calibration", _front_ends(self))
    self.supervisor.calibration = {}


command("CALibration:CLEar")(lambda self: _channels(self).clear())
