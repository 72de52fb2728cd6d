"""Where each part stands on the schematic. Nothing here says what it is or what it joins."""

from functools import partial

from front_ends.circuits.schematic import Panel, Sheets
from front_ends.circuits.symbols import DOWN, LEFT, UP, Symbol, amplifier, box
from front_ends.drop_in import circuit


def _shift(panel: Panel, x: float, y: float, divided: bool = True) -> None:
    panel.place("in", x, y)
    panel.place("lift", x + 5, y, UP)
    if divided:
        panel.place("divide", x + 5, y, DOWN)
    panel.place("clamp", x + 10, y)


def _cell(panel: Panel) -> None:
    panel.place("open_tap", 6, 0, UP)
    panel.port("open_tap", "1", 5, 0, LEFT)
    panel.place(
        "amplifier", 10, 0, symbol=box(["+IN", "-IN", "REFA", "REFB"], ["OUT", ".", "V+", "V-"])
    )
    _shift(panel, 22, 0)
    panel.place("limit", 37, 0)
    panel.place("positive_bypass", 48, -2, DOWN)
    panel.place("negative_bypass", 53, -2, DOWN)
    panel.wire()


def _follower(panel: Panel, chip: str, unit: str, x: float, y: float) -> None:
    panel.place(f"amplifiers.{chip}", x, y, symbol=amplifier(unit))
    panel.level(f"amplifiers.{chip}", f"OUT{unit}", y + 4)


def _vm(panel: Panel, buffer: str, follower: str, multiplexed: bool) -> None:
    panel.place("limit", 3, 0)
    panel.place("guard", 9, 0)
    _follower(panel, "dual", buffer, 14, 0)
    _shift(panel, 20, 1)
    _follower(panel, "quad", follower, 35, 1)
    if multiplexed:
        panel.place("isolate", 41, 2)
    else:
        panel.port("amplifiers.quad", f"OUT{follower}", 43, 5)
    panel.wire()


def _sense(panel: Panel, chip: str, unit: str, fine: bool) -> None:
    _shift(panel, 4, 0, divided=False)
    panel.place(f"amplifiers.{chip}", 21, 0, symbol=amplifier(unit))
    panel.place("feedback", 23, 6)
    panel.place("foot", 18, 6, DOWN)
    panel.level("foot", "1", 6)
    if fine:
        panel.place("filter", 23, 9.5)
        panel.place("isolate", 29, 1)
    else:
        panel.port("feedback", "2", 29, 1)
    panel.wire()


def _references(panel: Panel) -> None:
    panel.place("main", 3, -1, symbol=box(["IN", "EN", "GNDF", "GNDS"], ["OUTF", "OUTS"]))
    panel.place("after", 19, -1, DOWN)
    panel.port("after", "1", 21, -1)
    panel.place("before", 28, -2, DOWN)
    panel.place("check_bias", 36, 0, UP)
    panel.place("check", 36, 5, UP)
    panel.port("check", "K", 38, 0)
    panel.place("ntc_bias", 48, 2, UP)
    panel.wire()


def _multiplexer(panel: Panel) -> None:
    others = ["D", ".", "A0", "A1", "A2", "A3", "EN", ".", "VDD", "VSS", "GND"]
    symbol = box([f"S{number}" for number in range(1, 17)], others, 8)
    panel.place("low", 4, -2, symbol=symbol)
    panel.place("high", 22, -2, symbol=symbol)
    panel.place("inverter", 40, 5.5, symbol=box(["A", "GND"], ["Y", "VCC"], 9))
    for column, role in enumerate(("low", "high", "inverter")):
        panel.place(f"{role}_bypass", 38 + 4.5 * column, 10.5, DOWN)
    for column, line in enumerate(circuit.ADDRESS):
        panel.place(line, 38 + 4.5 * column, 17.5, DOWN)
    panel.label()


def _mux_buffer(panel: Panel) -> None:
    _follower(panel, "quad", "A", 5, -3)
    panel.port("amplifiers.quad", "OUTA", 12, 1)
    panel.wire()


def _hold_off(panel: Panel, y: float) -> None:
    panel.place("off", 8, y, DOWN)
    panel.port("off", "1", 7, y, LEFT)


def _level_shift(panel: Panel) -> None:
    _hold_off(panel, 6)
    panel.place("shift_load", 15, 0, UP)
    panel.place("shift", 11, 6)
    panel.place("high", 19, 0)


def _charge_driver(panel: Panel) -> None:
    _level_shift(panel)
    panel.place("block", 24, 4)
    panel.level("block", "A", 4)
    panel.place("series", 29, 4)
    panel.place("fill", 38, 4)
    panel.place("empty", 38, 8)
    panel.place("base", 34, 6, DOWN)
    panel.place("limit", 49, 10, UP)
    panel.port("limit", "K", 54, 4)
    panel.port("limit", "A", 54, 11)
    panel.wire()


def _push_pull_driver(panel: Panel) -> None:
    _level_shift(panel)
    panel.place("low", 19, 10)
    for side, y in (("high", 3.5), ("low", 7)):
        panel.place(f"{side}_series", 27, y)
        panel.level(f"{side}_series", "1", y)
    panel.place("unpowered", 34, 5, DOWN)
    panel.port("unpowered", "1", 37, 3.5)
    panel.wire()


def _relay(panel: Panel, loads: tuple[str, ...] = ()) -> None:
    _hold_off(panel, -2)
    panel.place("led", 11, -2)
    panel.place("relay", 16, -2, symbol=box(["A", ".", "K"], ["T2", ".", "T1"], 8))
    for row, load in enumerate(loads):
        panel.place(load, 42, 4 * row - 2)
    if not loads:
        panel.place("load", 26, -2)
    panel.wire()


def _trip(panel: Panel) -> None:
    _hold_off(panel, -2)
    panel.place("series", 11, -2)
    panel.wire()


def _control_input(panel: Panel) -> None:
    panel.place("clamp", 7, 0, UP)
    panel.port("clamp", "A", 6, 0, LEFT)
    panel.place("series", 12, 0)
    panel.place("pass", 19, -4, DOWN)
    panel.wire()


def _header(count: int, without: range = range(0)) -> Symbol:
    names = ["." if number in without else str(number) for number in range(1, count + 1)]
    return box(names[::2], names[1::2], 5)


def _connectors(panel: Panel) -> None:
    panel.place("board", 7, -2, symbol=_header(34))
    panel.place("stack", 26, -2, symbol=_header(40, without=range(35, 39)))
    panel.place("pack", 44, -2, symbol=_header(20))
    panel.place("supply", 44, 17, symbol=box([], ["1", "2", "3"], 5))
    panel.place("supply.positive", 44, 24)
    panel.place("supply.negative", 44, 27.5)
    panel.place("gate_rail", 7, 32, symbol=_header(6, without=range(2, 7, 4)))
    panel.place("pull_down", 26, 32, symbol=box([], ["1", "2", "3"], 5))
    panel.place("reference", 44, 32, symbol=box([], ["1", "2"], 5))
    panel.label()


def _regulator(panel: Panel) -> None:
    panel.place("before", 2, -3, DOWN)
    panel.place("regulator", 9, -2, symbol=box(["IN", "GND"], ["OUT"], 9))
    panel.place("after", 23, -3, DOWN)
    panel.label()


def _amplifier_supplies(panel: Panel) -> None:
    for column, chip in enumerate(("quad", "single", "dual")):
        panel.place(chip, 16 * column, -2, symbol=box([], ["V+", "V-"], 6))
        panel.place(f"{chip}_bypass", 16 * column + 11, -3, DOWN)
    panel.place("negative_bypass", 48, -3, DOWN)
    panel.label()


SHEETS: Sheets = {
    "connectors": (
        72,
        [
            (
                "connectors",
                0,
                0,
                "Connectors and jumpers; JP3 is closed for a Pico only",
                _connectors,
            ),
            ("12v", 0, 45, "Gate rail, 12 V", _regulator),
            ("6v", 29, 45, "Gate rail, 6 V", _regulator),
            ("amplifiers", 0, 57, "Amplifiers' supplies", _amplifier_supplies),
        ],
    ),
    "cells": (
        220,
        [(f"cell{n}", 0, 13.5 * (n - 1), f"Cell {n}", _cell) for n in circuit.CELLS],
    ),
    "analogue": (
        117,
        [
            ("sense", 0, 0, "Sense", partial(_sense, chip="quad", unit="B", fine=False)),
            ("fine", 0, 18, "Fine sense", partial(_sense, chip="single", unit="", fine=True)),
            (
                "vm",
                0,
                37,
                "VM; R19 and R20 differ in low-vm and wide-vm",
                partial(_vm, buffer="A", follower="C", multiplexed=False),
            ),
            (
                "vm2",
                0,
                52,
                "Second VM pin",
                partial(_vm, buffer="B", follower="D", multiplexed=True),
            ),
            ("reference", 0, 67, "References, and the thermistor's bias", _references),
            ("mux", 0, 82, "Multiplexer", _multiplexer),
            ("mux", 37, 82, "", _mux_buffer),
        ],
    ),
    "switching": (
        166,
        [
            ("co", 0, 0, "CO: the charge FET's gate, and PACK its source", _charge_driver),
            ("do", 0, 20, "DO", _push_pull_driver),
            ("pso", 0, 41, "PSO", _push_pull_driver),
            ("pull_up", 0, 62, "Pull-up on VM", _relay),
            ("trip", 37, 62, "Trip mark", _trip),
            ("pull_down", 0, 73, "Pull-down", partial(_relay, loads=("weak", "strong"))),
            *((f"bal{n}", 0, 73 + 11 * n, f"Balancing {n}", _relay) for n in circuit.BALANCED),
            *(
                (name, 29 * (i % 2), 129 + 11 * (i // 2), name.upper(), _control_input)
                for i, name in enumerate(circuit.CONTROLS)
            ),
        ],
    ),
}
