"""The virtual board's description: a real board's, moved to the registers of `world.py`."""

from typing import Any

from protemu.boards import Board
from protemu_fw.layout import OUTPUT_PINS

ADC_PINS = ("sense", "vm", "mux")
OUTPUT_NAMES = (*OUTPUT_PINS, "led")

_BASE = 0x2000_0000
_SELECT, _START, _STATUS, _CLOCK, _PORT, _MUX_ADDRESS, _UNUSED = range(_BASE, _BASE + 28, 4)
_RESULTS, _OUTPUTS, _WATCHDOG_OFF = _BASE + 32, _BASE + 64, _BASE - 4
WATCHDOG_FEED = _BASE - 8, 1
_FIRST_INPUT_PIN, _LOOP_BACK_PIN, _FIRST_ADC_PIN = 16, 31, 32  # outputs come first


def virtual_config(board: Board) -> dict[str, Any]:
    """It keeps that board's signals and noise."""
    config = board.firmware_config()
    config |= {"name": "virtual", "mailbox": 0, "timer": None, "loop_back": _LOOP_BACK_PIN}
    config["vector"] = None
    if board.mcu.vector:  # shorter ticks would only slow the simulation
        config["timing"] = {"periods_us": [50, 49, 48], "edge_us": 23}
    config["leds"] = [[OUTPUT_NAMES.index("led"), 0]]
    config["clock"] = {"register": _CLOCK, "per_us": 1, "setup": [], "hz": None, "regulator": []}
    config["watchdog"] = {"stop": [[_WATCHDOG_OFF, 1]]}
    numbers = {name: ADC_PINS.index(name) for name in board.adc_pins}
    config["adc"] = {
        "pins": [_FIRST_ADC_PIN + number for number in numbers.values()],
        "channels": {
            name: {"select": 0, "start": 0, "result": _RESULTS + 4 * number}
            for name, number in numbers.items()
        },
        **{"setup": [], "done": 1, "select": _SELECT, "start": _START, "status": _STATUS},
    }
    config["mux"] = {
        "addresses": [[address, 0] for address in range(len(config["mux"]["addresses"]))],
        "slots": {name: [address, 0] for name, address in board.circuit.slots.items()},
        **{"pins": [], "set": _MUX_ADDRESS, "clear": _UNUSED},
    }
    for name, output in config["outputs"].items():
        number = OUTPUT_PINS.index(name)
        at = _OUTPUTS + 4 * number
        output.update(pin=number, off_level=0, on=[at, 1], off=[at, 0])
    config["inputs"]["register"] = _PORT
    for bit, pin in enumerate(config["inputs"]["pins"].values()):
        pin.update(pin=_FIRST_INPUT_PIN + bit, mask=1 << bit)
    return config
