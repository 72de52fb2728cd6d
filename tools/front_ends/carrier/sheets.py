"""Where each part stands on the schematic. Nothing here says what it is or what it joins."""

from functools import partial

from front_ends.carrier import circuit
from front_ends.circuits.schematic import Block, Sheets
from front_ends.circuits.symbols import DOWN, LEFT, UP, Symbol, amplifier, box

_UNUSED_ON_THE_PICO = 1, 9, 10, 17, 19  # of the right-hand socket


def _header(count: int, without: tuple[int, ...] = ()) -> Symbol:
    return box([], ["." if n in without else str(n) for n in range(1, count + 1)], 5)


def _connectors(block: Block) -> None:
    block.place("pico_left", 0, -2, symbol=_header(20))
    block.place("pico_right", 14, -2, symbol=_header(20, _UNUSED_ON_THE_PICO))
    places = (27, -2), (37, -2), (48, -2), (27, 14), (37, 14)
    for (role, nets), (x, y) in zip(circuit.TERMINALS.items(), places, strict=True):
        block.place(role, x, y, symbol=_header(len(nets)))
    for column, (role, nets) in enumerate(circuit.JUMPERS.items()):
        block.place(f"jumpers.{role}", 12 * column, 33, symbol=_header(len(nets)))
    for number, net in enumerate(circuit.TEST_POINTS):
        block.place(f"test_points.{net}", 6 + 11 * (number % 5), 44 + 3 * (number // 5))
    block.label()


def _boost(block: Block) -> None:
    block.place("before", 2, -3, DOWN)
    block.place("switch", 9, 2, symbol=box(["VIN", "EN", "GND"], ["SW", ".", "FB"], 9))
    block.place("coil", 14, -3)
    block.place("diode", 21, -3)
    block.place("feedback", 29, -1, DOWN)
    block.place("lead", 34, -1, DOWN)
    block.level("feedback", "2", 5)
    block.place("foot", 29, 5, DOWN)
    block.place("after", 40, -1, DOWN)
    block.place("filter", 48, -3)
    block.port("diode", "K", 46, -3, UP)
    block.wire()


def _pump(block: Block) -> None:
    block.place("before", 2, -3, DOWN)
    block.place("switch", 9, -2, symbol=box(["VIN", "EN", "GND"], ["VOUT", "C1+", "C1-"], 10))
    block.place("flying", 23, -0.5, DOWN)
    block.level("flying", "2", 3.5)
    block.place("after", 30, -2, DOWN)
    block.place("bleed", 36, -2, DOWN)
    block.place("filter", 42, -2)
    block.wire()


def _chip_supplies(block: Block) -> None:
    chips = [(f"amplifiers.{role}", ["V+", "V-"]) for role in ("lower", "upper", "cell", "vm")]
    chips += [(f"mux.{role}", ["VDD", "VSS"]) for role in ("pairs", "slots")]
    for number, (role, pins) in enumerate(chips):
        x, y = 20 * (number % 3), 9 * (number // 3) - 2
        block.place(role, x, y, symbol=box([], pins, 6))
        block.place(f"{role}_high_bypass", x + 10, y - 1, DOWN)
        block.place(f"{role}_low_bypass", x + 15, y - 1, DOWN)
    block.place("amplifiers.adc", 0, 16, symbol=box([], ["V+", "V-"], 6))
    block.place("amplifiers.adc_bypass", 10, 15, DOWN)
    block.label()


def _references(block: Block) -> None:
    block.place("main", 3, -1, symbol=box(["IN", "EN", "GNDF", "GNDS"], ["OUTF", "OUTS"]))
    block.place("after", 19, -1, DOWN)
    block.place("before", 24, -1, DOWN)
    block.place("check_bias", 31, -4, DOWN)
    block.place("check", 31, 5, UP)
    block.place("check_foot", 36, 0, DOWN)
    block.port("check_foot", "1", 37, 0)
    block.place("ntc.bias", 44, 2, UP)
    block.place("ntc.limit", 47, 2)
    block.port("ntc.limit", "1", 42, 2, LEFT)
    block.wire()


def _follower(block: Block, chip: str, unit: str, x: float, y: float, leaves: bool = True) -> None:
    block.place(f"amplifiers.{chip}", x, y, symbol=amplifier(unit))
    block.level(f"amplifiers.{chip}", f"OUT{unit}", y + 4)
    if leaves:
        block.port(f"amplifiers.{chip}", f"OUT{unit}", x + 7, y + 4)


def _buffer(block: Block, chip: str, unit: str, is_tap: bool = True) -> None:
    if is_tap:
        block.place("open_tap", 4, -2, DOWN)
    block.place("limit", 7, -2)
    block.port("limit", "1", 2, -2, LEFT)
    _follower(block, chip, unit, 13, -2)
    block.wire()


def _multiplexers(block: Block) -> None:
    pairs = [f"S{number}{side}" for number in range(1, 9) for side in "AB"]
    lines = [".", "A0", "A1", "A2"]
    block.place("pairs", 7, -2, symbol=box(pairs, ["DA", "DB", *lines, ".", "EN", "GND"], 9))
    slots = [f"S{number}" for number in range(1, 17)]
    block.place("slots", 37, -2, symbol=box(slots, ["D", ".", *lines, "A3", "EN", "GND"], 9))
    block.label()


def _cell(block: Block) -> None:
    block.place("amplifiers.cell", 6, 0, symbol=box(["+IN", "-IN", "REF"], ["OUT"], 9))
    block.place("in", 16, 0)
    block.place("lift", 21, 0, UP)
    block.place("divide", 21, 0, DOWN)
    block.port("in", "2", 25, 0)
    block.place("mux.clamp", 40, 0)
    block.port("mux.clamp", "COM", 38, 0, LEFT)
    _follower(block, "adc", "C", 47, 0)
    block.wire()


def _gain(block: Block, unit: str, x: float) -> None:
    block.place("amplifiers.adc", x, 0, symbol=amplifier(unit))
    block.place("feedback", x + 2, 6)
    block.place("foot", x - 3, 6, DOWN)
    block.level("foot", "1", 6)
    block.port("feedback", "2", x + 8, 1)


def _sense(block: Block) -> None:
    block.place("limit", 4, -1)
    _follower(block, "upper", "C", 10, -1, leaves=False)
    block.place("in", 16, 0)
    block.place("lift", 21, 0, UP)
    _gain(block, "A", 26)
    block.wire()


def _fine(block: Block) -> None:
    block.place("lower", 2, 6, DOWN)
    _gain(block, "D", 10)
    block.wire()


def _vm(block: Block) -> None:
    block.place("plus_limit", 5, 0)
    block.place("minus_limit", 5, 7.5)
    inputs = ["+IN", "RG1", ".", ".", "RG2", "-IN"]
    block.place("amplifiers.vm", 15, 0, symbol=box(inputs, ["OUT", "REF"], 9))
    block.place("gain", 11, 1.5, DOWN)
    block.place("in", 26, 0)
    block.place("lift", 31, 0, UP)
    block.place("middle", 31, 0, DOWN)
    block.place("wide", 37, 0, DOWN)
    block.place("clamp", 43, 0)
    _follower(block, "adc", "B", 48, 0)
    block.wire()


def _gate_rail(block: Block) -> None:
    block.place("feed", 4, -2)
    block.place("twelve", 13, 1, UP)
    block.place("six", 20, 1, UP)
    block.place("bypass", 27, -3, DOWN)
    block.place("co.off", 32, -3, DOWN)
    block.place("do.off", 37, -3, DOWN)
    block.place("driver", 46, -3, symbol=box(["INA", "INB", "GND"], ["OUTA", "OUTB", "VDD"], 10))
    block.label()


def _do(block: Block) -> None:
    block.place("unpowered", 7, -2, DOWN)
    block.port("unpowered", "1", 5, -2, LEFT)
    block.place("series", 11, -2)
    block.wire()


def _co(block: Block) -> None:
    block.place("pass_base", 0, 3, DOWN)
    block.place("pass", 2, -1)
    block.place("series", 8, 8)
    block.level("series", "1", 8)
    block.place("diodes", 15, 4)
    block.place("empty", 26, 4)
    block.place("base", 22, 4, DOWN)
    block.port("empty", "E", 36, 0)
    block.port("empty", "C", 36, 8)
    block.wire()


def _open_drain(block: Block, is_pulled_up: bool) -> None:
    block.place("low", 5, 2)
    block.place("series", 10, 0)
    if is_pulled_up:
        block.place("base", 16, 0, UP)
        block.place("empty", 21, 0)
        block.place("fill", 19, 4, UP)
        block.port("empty", "E", 28, 4)
        block.port("empty", "C", 28, -4)
    block.wire()


def _pso(block: Block) -> None:
    block.place("off", 7, 0, DOWN)
    block.port("off", "1", 5, 0, LEFT)
    block.place("amplifiers.upper", 15, 0, symbol=amplifier("D"))
    block.place("feedback", 17, 6)
    block.place("foot", 12, 6, DOWN)
    block.level("foot", "1", 6)
    block.place("series", 25, 1)
    block.place("trip.series", 40, 0)
    block.wire()


def _relay(block: Block, chip: str, unit: int, loads: tuple[str, ...] = ("load",)) -> None:
    block.place("led", 9, -2)
    symbol = box([f"A{unit}", ".", f"K{unit}"], [f"T{unit}1", ".", f"T{unit}2"], 8)
    block.place(f"relays.{chip}", 16, -2, symbol=symbol)
    for row, load in enumerate(loads):
        block.place(load, 42, 4 * row - 2)
    if len(loads) > 1:
        block.port("weak", "1", 34, -2, UP)
        block.port("weak", "2", 48, -2)
    block.wire()


def _control_input(block: Block) -> None:
    block.place("limit", 4, -3)
    block.place("pull", 10, -0.5)
    block.port("limit", "2", 14, -3)
    block.wire()


def _control_buffer(block: Block) -> None:
    inputs = [*(f"A{number}" for number in range(1, 9)), "OE1", "OE2"]
    outputs = [*(f"Y{number}" for number in range(1, 8)), ".", "VCC", "GND"]
    block.place("buffer", 8, -2, symbol=box(inputs, outputs, 9))
    block.place("bypass", 21, 9, DOWN)
    block.label()


_BUFFERS = [*(("lower", unit) for unit in "ABCD"), ("upper", "A")]

SHEETS: Sheets = {
    "supplies": (
        132,
        [
            ("connectors", 0, 0, "The Pico, terminals, jumpers and test points", _connectors),
            ("boost", 0, 56, "+26 V", _boost),
            ("pump", 0, 74, "-5 V", _pump),
            ("amplifiers", 0, 86, "The chips' supplies", _chip_supplies),
            ("reference", 0, 115, "References, and the thermistor", _references),
        ],
    ),
    "analogue": (
        138,
        [
            *(
                (f"b{n + 1}", 30 * (n % 2), 11 * (n // 2), f"Tap B{n + 1}", draw)
                for n, draw in enumerate(partial(_buffer, chip=c, unit=u) for c, u in _BUFFERS)
            ),
            ("chi", 30, 22, "CHI", partial(_buffer, chip="upper", unit="B", is_tap=False)),
            ("mux", 0, 34, "Multiplexers", _multiplexers),
            ("cell", 0, 64, "The chosen cell, and the chosen slot", _cell),
            ("sense", 0, 78, "Sense", _sense),
            ("fine", 0, 97, "Fine sense", _fine),
            ("vm", 0, 116, "VM", _vm),
        ],
    ),
    "switching": (
        174,
        [
            ("gates", 0, 0, "Gate rail and driver", _gate_rail),
            ("co", 0, 12, "CO", _co),
            ("do", 41, 12, "DO", _do),
            ("cop", 0, 29, "COP", partial(_open_drain, is_pulled_up=False)),
            ("dop", 24, 29, "DOP", partial(_open_drain, is_pulled_up=True)),
            ("pso", 0, 42, "PSO, and the trip mark", _pso),
            ("pull_up", 0, 61, "Pull-up on VM", partial(_relay, chip="pulls", unit=1)),
            (
                "pull_down",
                0,
                72,
                "Pull-down on VM",
                partial(_relay, chip="pulls", unit=2, loads=("weak", "strong")),
            ),
            *(
                (f"bal{n + 1}", 0, 83 + 11 * n, f"Balancing {n + 1}", draw)
                for n, draw in enumerate(
                    partial(_relay, chip=chip, unit=unit)
                    for chip in ("upper", "lower")
                    for unit in (1, 2)
                )
            ),
            ("controls", 33, 128, "", _control_buffer),
            *(
                (name, 0, 128 + 5.5 * row, "" if row else "Control inputs", _control_input)
                for row, name in enumerate(circuit.CONTROLS)
            ),
        ],
    ),
}
