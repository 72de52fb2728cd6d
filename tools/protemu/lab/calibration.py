"""Gives `calibrate` its levels from a bench, and a virtual board to rehearse that on."""

import time

from protemu.deploy.calibration import Input
from protemu.device.virtual import VirtualBoard
from protemu.lab.sources import Sources

_WIRED_TO = {"sense_fine": "sense_v", "vm2": "vm_v", "ntc": "ntc_ohm"}


def source_of(channel: Input) -> str:
    return _WIRED_TO.get(channel.name, f"{channel.name}_v")


def give(sources: Sources, inputs: list[Input], level: float) -> list[float]:
    """Apply a level, within the limits. Returns each input's meter reading, or else that level."""
    wired = [sources.bench.inputs[source_of(each)] for each in inputs]
    levels = {each.name: min(max(level, each.limits[0]), each.limits[1]) for each in wired}
    sources.apply(levels)
    sources.wait(sources.bench.settling_s)
    return [sources.read(each.meter) if each.meter else levels[each.name] for each in wired]


class BoardOnTheBench:
    """A virtual board in real time, with the bench's sources on its analogue pins."""

    outputs: dict[str, bool] = {}  # noqa: RUF012

    def __init__(self, board: VirtualBoard) -> None:
        self._board = board

    def set(self, **inputs: float) -> None:
        levels = {name.removesuffix("_v").removesuffix("_ohm"): v for name, v in inputs.items()}
        levels |= {"vm2": levels["vm"]} if "vm" in levels else {}
        self._board.set(**{n: v for n, v in levels.items() if n in self._board.config["wiring"]})

    def advance(self, duration: float, /) -> None:
        time.sleep(duration)

    def restart(self) -> None:
        """Do nothing: the board has its own supply."""
