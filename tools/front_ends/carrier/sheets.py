"""Where each part stands on the schematic. Nothing here says what it is or what it joins."""

from functools import partial

from front_ends.carrier import circuit
from front_ends.circuits.schematic import Panel, Sheets
from front_ends.circuits.symbols import DOWN, LEFT, UP, Symbol, amplifier, box

_UNUSED_ON_THE_PICO = 1, 9, 10, 17, 19  # of the right-hand socket


def _header(count: int, without: tuple[int, ...] = ()) -> Symbol:
    return box([], ["." if n in without else str(n) for n in range(1, count + 1)], 5)


def _connectors(panel: Panel) -> None:
    panel.place("pico_left", 0, -2, symbol=_header(20))
    panel.place("pico_right", 14, -2, symbol=_header(20, _UNUSED_ON_THE_PICO))
    places = (27, -2), (37, -2), (48, -2), (27, 14), (37, 14)
    for (role, nets), (x, y) in zip(circuit.TERMINALS.items(), places, strict=True):
        panel.place(role, x, y, symbol=_header(len(nets)))
    for column, (role, nets) in enumerate(circuit.JUMPERS.items()):
        panel.place(f"jumpers.{role}", 12 * column, 33, symbol=_header(len(nets)))
    for number, net in enumerate(circuit.TEST_POINTS):
        panel.place(f"test_points.{net}", 6 + 11 * (number % 5), 44 + 3 * (number // 5))
    panel.label()


def _boost(panel: Panel) -> None:
    panel.place("before", 2, -3, DOWN)
    panel.place("switch", 9, 2, symbol=box(["VIN", "EN", "GND"], ["SW", ".", "FB"], 9))
    panel.place("coil", 14, -3)
    panel.place("diode", 21, -3)
    panel.place("feedback", 29, -1, DOWN)
    panel.place("lead", 34, -1, DOWN)
    panel.level("feedback", "2", 5)
    panel.place("foot", 29, 5, DOWN)
    panel.place("after", 40, -1, DOWN)
    panel.place("filter", 48, -3)
    panel.port("diode", "K", 46, -3, UP)
    panel.wire()


def _pump(panel: Panel) -> None:
    panel.place("before", 2, -3, DOWN)
    panel.place("switch", 9, -2, symbol=box(["VIN", "EN", "GND"], ["VOUT", "C1+", "C1-"], 10))
    panel.place("flying", 23, -0.5, DOWN)
    panel.level("flying", "2", 3.5)
    panel.place("after", 30, -2, DOWN)
    panel.place("bleed", 36, -2, DOWN)
    panel.place("filter", 42, -2)
    panel.wire()


def _chip_supplies(panel: Panel) -> None:
    chips = [(f"amplifiers.{role}", ["V+", "V-"]) for role in ("lower", "upper", "cell", "vm")]
    chips += [(f"mux.{role}", ["VDD", "VSS"]) for role in ("pairs", "slots")]
    for number, (role, pins) in enumerate(chips):
        x, y = 20 * (number % 3), 9 * (number // 3) - 2
        panel.place(role, x, y, symbol=box([], pins, 6))
        panel.place(f"{role}_high_bypass", x + 10, y - 1, DOWN)
        panel.place(f"{role}_low_bypass", x + 15, y - 1, DOWN)
    panel.place("amplifiers.adc", 0, 16, symbol=box([], ["V+", "V-"], 6))
    panel.place("amplifiers.adc_bypass", 10, 15, DOWN)
    panel.label()


def _references(panel: Panel) -> None:
    panel.place("main", 3, -1, symbol=box(["IN", "EN", "GNDF", "GNDS"], ["OUTF", "OUTS"]))
    panel.place("after", 19, -1, DOWN)
    panel.place("before", 24, -1, DOWN)
    panel.place("check_bias", 31, -4, DOWN)
    panel.place("check", 31, 5, UP)
    panel.place("check_foot", 36, 0, DOWN)
    panel.port("check_foot", "1", 37, 0)
    panel.place("ntc.bias", 44, 2, UP)
    panel.place("ntc.limit", 47, 2)
    panel.port("ntc.limit", "1", 42, 2, LEFT)
    panel.wire()


def _follower(panel: Panel, chip: str, unit: str, x: float, y: float, leaves: bool = True) -> None:
    panel.place(f"amplifiers.{chip}", x, y, symbol=amplifier(unit))
    panel.level(f"amplifiers.{chip}", f"OUT{unit}", y + 4)
    if leaves:
        panel.port(f"amplifiers.{chip}", f"OUT{unit}", x + 7, y + 4)


def _buffer(panel: Panel, chip: str, unit: str, is_tap: bool = True) -> None:
    if is_tap:
        panel.place("open_tap", 4, -2, DOWN)
    panel.place("limit", 7, -2)
    panel.port("limit", "1", 2, -2, LEFT)
    _follower(panel, chip, unit, 13, -2)
    panel.wire()


def _multiplexers(panel: Panel) -> None:
    pairs = [f"S{number}{side}" for number in range(1, 9) for side in "AB"]
    lines = [".", "A0", "A1", "A2"]
    panel.place("pairs", 7, -2, symbol=box(pairs, ["DA", "DB", *lines, ".", "EN", "GND"], 9))
    slots = [f"S{number}" for number in range(1, 17)]
    panel.place("slots", 37, -2, symbol=box(slots, ["D", ".", *lines, "A3", "EN", "GND"], 9))
    panel.label()


def _cell(panel: Panel) -> None:
    panel.place("amplifiers.cell", 6, 0, symbol=box(["+IN", "-IN", "REF"], ["OUT"], 9))
    panel.place("in", 16, 0)
    panel.place("lift", 21, 0, UP)
    panel.place("divide", 21, 0, DOWN)
    panel.port("in", "2", 25, 0)
    panel.place("mux.clamp", 40, 0)
    panel.port("mux.clamp", "COM", 38, 0, LEFT)
    _follower(panel, "adc", "C", 47, 0)
    panel.wire()


def _gain(panel: Panel, unit: str, x: float) -> None:
    panel.place("amplifiers.adc", x, 0, symbol=amplifier(unit))
    panel.place("feedback", x + 2, 6)
    panel.place("foot", x - 3, 6, DOWN)
    panel.level("foot", "1", 6)
    panel.port("feedback", "2", x + 8, 1)


def _sense(panel: Panel) -> None:
    panel.place("limit", 4, -1)
    _follower(panel, "upper", "C", 10, -1, leaves=False)
    panel.place("in", 16, 0)
    panel.place("lift", 21, 0, UP)
    _gain(panel, "A", 26)
    panel.wire()


def _fine(panel: Panel) -> None:
    panel.place("lower", 2, 6, DOWN)
    _gain(panel, "D", 10)
    panel.wire()


def _vm(panel: Panel) -> None:
    panel.place("plus_limit", 5, 0)
    panel.place("minus_limit", 5, 7.5)
    inputs = ["+IN", "RG1", ".", ".", "RG2", "-IN"]
    panel.place("amplifiers.vm", 15, 0, symbol=box(inputs, ["OUT", "REF"], 9))
    panel.place("gain", 11, 1.5, DOWN)
    panel.place("in", 26, 0)
    panel.place("lift", 31, 0, UP)
    panel.place("middle", 31, 0, DOWN)
    panel.place("wide", 37, 0, DOWN)
    panel.place("clamp", 43, 0)
    _follower(panel, "adc", "B", 48, 0)
    panel.wire()


def _gate_rail(panel: Panel) -> None:
    panel.place("feed", 4, -2)
    panel.place("twelve", 13, 1, UP)
    panel.place("six", 20, 1, UP)
    panel.place("bypass", 27, -3, DOWN)
    panel.place("co.off", 32, -3, DOWN)
    panel.place("do.off", 37, -3, DOWN)
    panel.place("driver", 46, -3, symbol=box(["INA", "INB", "GND"], ["OUTA", "OUTB", "VDD"], 10))
    panel.label()


def _do(panel: Panel) -> None:
    panel.place("unpowered", 7, -2, DOWN)
    panel.port("unpowered", "1", 5, -2, LEFT)
    panel.place("series", 11, -2)
    panel.wire()


def _co(panel: Panel) -> None:
    panel.place("pass_base", 0, 3, DOWN)
    panel.place("pass", 2, -1)
    panel.place("series", 8, 8)
    panel.level("series", "1", 8)
    panel.place("diodes", 15, 4)
    panel.place("empty", 26, 4)
    panel.place("base", 22, 4, DOWN)
    panel.port("empty", "E", 36, 0)
    panel.port("empty", "C", 36, 8)
    panel.wire()


def _open_drain(panel: Panel, is_pulled_up: bool) -> None:
    panel.place("low", 5, 2)
    panel.place("series", 10, 0)
    if is_pulled_up:
        panel.place("base", 16, 0, UP)
        panel.place("empty", 21, 0)
        panel.place("fill", 19, 4, UP)
        panel.port("empty", "E", 28, 4)
        panel.port("empty", "C", 28, -4)
    panel.wire()


def _pso(panel: Panel) -> None:
    panel.place("off", 7, 0, DOWN)
    panel.port("off", "1", 5, 0, LEFT)
    panel.place("amplifiers.upper", 15, 0, symbol=amplifier("D"))
    panel.place("feedback", 17, 6)
    panel.place("foot", 12, 6, DOWN)
    panel.level("foot", "1", 6)
    panel.place("series", 25, 1)
    panel.place("trip.series", 40, 0)
    panel.wire()


def _relay(panel: Panel, chip: str, unit: int, loads: tuple[str, ...] = ("load",)) -> None:
    panel.place("led", 9, -2)
    symbol = box([f"A{unit}", ".", f"K{unit}"], [f"T{unit}1", ".", f"T{unit}2"], 8)
    panel.place(f"relays.{chip}", 16, -2, symbol=symbol)
    for row, load in enumerate(loads):
        panel.place(load, 42, 4 * row - 2)
    if len(loads) > 1:
        panel.port("weak", "1", 34, -2, UP)
        panel.port("weak", "2", 48, -2)
    panel.wire()


def _control_input(panel: Panel) -> None:
    panel.place("limit", 4, -3)
    panel.place("pull", 10, -0.5)
    panel.port("limit", "2", 14, -3)
    panel.wire()


def _control_buffer(panel: Panel) -> None:
    inputs = [*(f"A{number}" for number in range(1, 9)), "OE1", "OE2"]
    outputs = [*(f"Y{number}" for number in range(1, 8)), ".", "VCC", "GND"]
    panel.place("buffer", 8, -2, symbol=box(inputs, outputs, 9))
    panel.place("bypass", 21, 9, DOWN)
    panel.label()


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
