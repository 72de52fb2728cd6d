"""What `--board` names: a board to compile for, and how to recognise it."""

from dataclasses import dataclass
from typing import Any

from protemu.boards import FrontEnd, load_board
from protemu.boards.forms import board_for
from protemu.device.virtual_config import WATCHDOG_FEED, virtual_config
from protemu.parts import Part


@dataclass(frozen=True)
class BoardTarget:
    title: str
    arch: str
    machine: str  # a word of MicroPython's own name for the board
    config: dict[str, Any]
    circuit: FrontEnd
    watchdog_feed: tuple[int, int] | None
    usb_ids: tuple[str, ...] = ()
    cpu_pins: tuple[str, ...] = ()  # which machine.Pin.cpu must have


def find_target(board: str, front_end: str | None = None, part: Part | None = None) -> BoardTarget:
    """With a part, the front end takes the form that the part needs."""
    like = "pico" if board == "virtual" else board
    found = board_for(part, like, front_end) if part else load_board(like, front_end)
    if board == "virtual":
        config = virtual_config(found)
        return BoardTarget("the virtual board", "x64", "", config, found.circuit, WATCHDOG_FEED)
    return BoardTarget(
        found.title or found.name,
        found.arch,
        found.mcu.name.upper(),
        found.firmware_config(),
        found.circuit,
        found.mcu.watchdog_feed,
        found.usb_ids,
        # An RP2040's pins are numbers, and every one of them has all 30.
        tuple(sorted({pin.id for pin in found.pins if isinstance(pin.id, str)})),
    )


def board_name_in(identity: str) -> str:
    """What `--board` was, from the answer to `*IDN?`."""
    return identity.split(",")[1].removeprefix("protemu-")
