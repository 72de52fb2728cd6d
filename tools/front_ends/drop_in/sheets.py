"""Where each part stands on the schematic. Nothing here says what it is or what it joins."""

from functools import partial

from front_ends.circuits.schematic import Block, Sheets
from front_ends.circuits.symbols import DOWN, LEFT, UP, Symbol, amplifier, box
from front_ends.drop_in import circuit


def _shift(block: Block, x: float, y: float, divided: bool = True) -> None:
    block.place("in", x, y)
    block.place("lift", x + 5, y, UP)
    if divided:
        block.place("divide", x + 5, y, DOWN)
    block.place("clamp", x + 10, y)


def _cell(block: Block) -> None:
    block.place("open_tap", 6, 0, UP)
    block.port("open_tap", "1", 5, 0, LEFT)
    block.place(
        "amplifier", 10, 0, symbol=box(["+IN", "-IN", "REFA", "REFB"], ["OUT", ".", "V+", "V-"])
    )
    _shift(block, 22, 0)
    block.place("limit", 37, 0)
    block.place("positive_bypass", 48, -2, DOWN)
    block.place("negative_bypass", 53, -2, DOWN)
    block.wire()


def _follower(block: Block, chip: str, unit: str, x: float, y: float) -> None:
    block.place(f"amplifiers.{chip}", x, y, symbol=amplifier(unit))
    block.level(f"amplifiers.{chip}", f"OUT{unit}", y + 4)


def _vm(block: Block, buffer: str, follower: str, multiplexed: bool) -> None:
    block.place("limit", 3, 0)
    block.place("guard", 9, 0)
    _follower(block, "dual", buffer, 14, 0)
    _shift(block, 20, 1)
    _follower(block, "quad", follower, 35, 1)
    if multiplexed:
        block.place("isolate", 41, 2)
    else:
        block.port("amplifiers.quad", f"OUT{follower}", 43, 5)
    block.wire()


def _sense(block: Block, chip: str, unit: str, fine: bool) -> None:
    _shift(block, 4, 0, divided=False)
    block.place(f"amplifiers.{chip}", 21, 0, symbol=amplifier(unit))
    block.place("feedback", 23, 6)
    block.place("foot", 18, 6, DOWN)
    block.level("foot", "1", 6)
    if fine:
        block.place("filter", 23, 9.5)
        block.place("isolate", 29, 1)
    else:
        block.port("feedback", "2", 29, 1)
    block.wire()


def _references(block: Block) -> None:
    block.place("main", 3, -1, symbol=box(["IN", "EN", "GNDF", "GNDS"], ["OUTF", "OUTS"]))
    block.place("after", 19, -1, DOWN)
    block.port("after", "1", 21, -1)
    block.place("before", 28, -2, DOWN)
    block.place("check_bias", 36, 0, UP)
    block.place("check", 36, 5, UP)
    block.port("check", "K", 38, 0)
    block.place("ntc_bias", 48, 2, UP)
    block.wire()


def _multiplexer(block: Block) -> None:
    others = ["D", ".", "A0", "A1", "A2", "A3", "EN", ".", "VDD", "VSS", "GND"]
    symbol = box([f"S{number}" for number in range(1, 17)], others, 8)
    block.place("low", 4, -2, symbol=symbol)
    block.place("high", 22, -2, symbol=symbol)
    block.place("inverter", 40, 5.5, symbol=box(["A", "GND"], ["Y", "VCC"], 9))
    for column, role in enumerate(("low", "high", "inverter")):
        block.place(f"{role}_bypass", 38 + 4.5 * column, 10.5, DOWN)
    for column, line in enumerate(circuit.ADDRESS):
        block.place(line, 38 + 4.5 * column, 17.5, DOWN)
    block.label()


def _mux_buffer(block: Block) -> None:
    _follower(block, "quad", "A", 5, -3)
    block.port("amplifiers.quad", "OUTA", 12, 1)
    block.wire()


def _hold_off(block: Block, y: float) -> None:
    block.place("off", 8, y, DOWN)
    block.port("off", "1", 7, y, LEFT)


def _level_shift(block: Block) -> None:
    _hold_off(block, 6)
    block.place("shift_load", 15, 0, UP)
    block.place("shift", 11, 6)
    block.place("high", 19, 0)


def _charge_driver(block: Block) -> None:
    _level_shift(block)
    block.place("block", 24, 4)
    block.level("block", "A", 4)
    block.place("series", 29, 4)
    block.place("fill", 38, 4)
    block.place("empty", 38, 8)
    block.place("base", 34, 6, DOWN)
    block.place("limit", 49, 10, UP)
    block.port("limit", "K", 54, 4)
    block.port("limit", "A", 54, 11)
    block.wire()


def _push_pull_driver(block: Block) -> None:
    _level_shift(block)
    block.place("low", 19, 10)
    for side, y in (("high", 3.5), ("low", 7)):
        block.place(f"{side}_series", 27, y)
        block.level(f"{side}_series", "1", y)
    block.place("unpowered", 34, 5, DOWN)
    block.port("unpowered", "1", 37, 3.5)
    block.wire()


def _relay(block: Block, loads: tuple[str, ...] = ()) -> None:
    _hold_off(block, -2)
    block.place("led", 11, -2)
    block.place("relay", 16, -2, symbol=box(["A", ".", "K"], ["T2", ".", "T1"], 8))
    for row, load in enumerate(loads):
        block.place(load, 42, 4 * row - 2)
    if not loads:
        block.place("load", 26, -2)
    block.wire()


def _trip(block: Block) -> None:
    _hold_off(block, -2)
    block.place("series", 11, -2)
    block.wire()


def _control_input(block: Block) -> None:
    block.place("clamp", 7, 0, UP)
    block.port("clamp", "A", 6, 0, LEFT)
    block.place("series", 12, 0)
    block.place("pass", 19, -4, DOWN)
    block.wire()


def _header(count: int, without: range = range(0)) -> Symbol:
    names = ["." if number in without else str(number) for number in range(1, count + 1)]
    return box(names[::2], names[1::2], 5)


def _connectors(block: Block) -> None:
    block.place("board", 7, -2, symbol=_header(34))
    block.place("stack", 26, -2, symbol=_header(40, without=range(35, 39)))
    block.place("pack", 44, -2, symbol=_header(20))
    block.place("supply", 44, 17, symbol=box([], ["1", "2", "3"], 5))
    block.place("supply.positive", 44, 24)
    block.place("supply.negative", 44, 27.5)
    block.place("gate_rail", 7, 32, symbol=_header(6, without=range(2, 7, 4)))
    block.place("pull_down", 26, 32, symbol=box([], ["1", "2", "3"], 5))
    block.place("reference", 44, 32, symbol=box([], ["1", "2"], 5))
    block.label()


def _regulator(block: Block) -> None:
    block.place("before", 2, -3, DOWN)
    block.place("regulator", 9, -2, symbol=box(["IN", "GND"], ["OUT"], 9))
    block.place("after", 23, -3, DOWN)
    block.label()


def _amplifier_supplies(block: Block) -> None:
    for column, chip in enumerate(("quad", "single", "dual")):
        block.place(chip, 16 * column, -2, symbol=box([], ["V+", "V-"], 6))
        block.place(f"{chip}_bypass", 16 * column + 11, -3, DOWN)
    block.place("negative_bypass", 48, -3, DOWN)
    block.label()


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
