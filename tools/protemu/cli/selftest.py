"""`protemu selftest`: reads every channel of a flashed board, and says what is wired wrong."""

import argparse
import json
import sys
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any

from protemu.boards import board_names, front_end_names, load_front_end
from protemu.deploy.ports import find_port
from protemu.deploy.repl import Repl
from protemu.deploy.selftest.addresses import address_problem
from protemu.deploy.selftest.inputs import input_problems
from protemu.deploy.selftest.inspection import Inspection, Problem, take_inspection
from protemu.deploy.selftest.probe import Probe
from protemu.deploy.target import BoardTarget, board_name_in, find_target
from protemu.device.link import Link
from protemu.errors import ProtemuError
from protemu.parts import find_part
from protemu.quantities import counted, format_cells, format_quantity, parse_quantity
from protemu.terminal import columns, show
from protemu_fw.layout import MOST_CELLS

FORMAT_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", help="the board's serial port (default: the one board on USB)")
    add("--cells", type=int, help="how many are wired (default: as the board is set up)")
    add("--volts", metavar="V,V,...", help="what is on each cell from cell 1; shows swapped cells")
    add(
        "--loop-back",
        nargs="*",
        metavar="OUTPUT",
        help="check outputs, or all of them, with a wire from each in turn to the `load` pin",
    )
    add("--board", metavar="FOLDER", help="the board, if it is not a built-in one")
    add("--front-end", metavar="FOLDER", help="its front end, if that is not a built-in one")
    add("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    applied_v = [float(parse_quantity(text, "V")) for text in (args.volts or "").split(",") if text]
    port = args.port or find_port()
    with Link(port) as link:
        target = _target(link, args)
        cells = _cells(link, args.cells, applied_v)
    outputs = _outputs(target, args.loop_back)
    with closing(Repl(port)) as repl:
        try:
            repl.run("import machine")
            repl.watchdog_feed = target.watchdog_feed
            probe = Probe(repl, target.config)
            inspection = take_inspection(probe, target.circuit, cells, applied_v)
            crossed = address_problem(inspection)
            problems = [crossed] if crossed else list(input_problems(inspection))
            problems += _output_problems(probe, outputs, asks=len(outputs) > 1)
        finally:
            with suppress(ProtemuError):
                repl.restart()
                repl.await_firmware()

    channels, notes = list(_channels(inspection)), list(_unchecked(inspection, outputs))
    if args.json:
        head = {"version": FORMAT_VERSION, "board": target.config["name"], "cells": cells}
        found = {"channels": channels, "problems": [each._asdict() for each in problems]}
        rest = {"front_end": target.circuit.name, "passed": not problems, "outputs": outputs}
        print(json.dumps({**head, **rest, **found, "notes": notes}, indent=1))
    else:
        show([f"{target.title}, {target.circuit.name} front end, {format_cells(cells)}", ""])
        show([*columns(_table(channels)), ""] if channels else [])
        show([f"Fault: {each.text}." for each in problems] or ["No fault found."])
        show(notes)
    return int(bool(problems))


def _target(link: Link, args: argparse.Namespace) -> BoardTarget:
    """The board's description. It must match what was flashed, or wrong pins would be driven."""
    board, front_end = board_name_in(link.identity), link.one("SYST:FRON?")
    if board == "unknown":
        link.require_running()
    if not args.board and board not in (*board_names(), "virtual"):
        raise ProtemuError(f"the board was flashed as {board}; give its folder as --board")
    if not args.front_end and not args.board and front_end not in front_end_names():
        raise ProtemuError(f"give the folder of the board's front end, {front_end}, as --front-end")
    known = front_end if front_end in front_end_names() else None
    is_a_form = args.front_end and front_end in load_front_end(args.front_end).forms
    target = find_target(args.board or board, known if is_a_form else args.front_end or known)
    if (target.config["name"], target.circuit.name) != (board, front_end):
        raise ProtemuError(f"the board was flashed as {board}, with the front end {front_end}")
    return target


def _cells(link: Link, given: int | None, applied_v: list[float]) -> int:
    """The number of cells: as given, as the board says or, if it has stopped, its part's fewest."""
    if given is not None and applied_v and given != len(applied_v):
        raise ProtemuError(
            f"--volts has {counted(len(applied_v), 'value')} for {counted(given, 'cell')}"
        )
    if (cells := len(applied_v) or given) is not None:
        if not 1 <= cells <= MOST_CELLS:
            raise ProtemuError(f"a board has 1 to {MOST_CELLS} cells, not {cells}")
        return cells
    with suppress(ProtemuError):
        return int(link.one("CONF:CELL?"))
    try:
        return min(find_part(link.one("CONF:PART?")).cells)
    except ProtemuError:
        raise ProtemuError(
            "the board has stopped; say how many cells it has with --cells"
        ) from None


def _outputs(target: BoardTarget, wanted: list[str] | None) -> list[str]:
    known = list(target.config["outputs"])
    if wanted is not None and target.config["loop_back"] is None:
        raise ProtemuError("--loop-back needs a `load` pin under [inputs] in the board's file")
    for name in wanted or ():
        if name.lower() not in known:
            raise ProtemuError(f"the board has no output {name!r}; it has {', '.join(known)}")
    return [] if wanted is None else [name.lower() for name in wanted] or known


def _output_problems(probe: Probe, outputs: list[str], asks: bool) -> Iterator[Problem]:
    for name in outputs:
        if asks:
            print(f"Join {name} to the `load` pin, then press Enter: ", end="", file=sys.stderr)
            try:
                input()
            except EOFError:
                raise ProtemuError("stopped, since no answer came") from None
        found = probe.outputs_on_wire()
        if not found:
            yield Problem("dead output", (name,), f"{name} does not reach the `load` pin")
        elif others := [other for other in found if other != name]:
            text = f"the wire at {name} follows {' and '.join(others)}"
            yield Problem("wrong output", (name, *others), text)


def _channels(inspection: Inspection) -> Iterator[dict[str, Any]]:
    for name, (count, noise) in inspection.readings.items():
        value, unit = round(inspection.level(name, count), 4), "ohm" if name == "ntc" else "V"
        yield {"name": name, "value": value, "unit": unit, "count": count, "noise_counts": noise}


def _table(channels: list[dict[str, Any]]) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("input", "uncalibrated", "count", "noise, peak to peak")]
    for name, value, unit, count, noise in map(dict.values, channels):
        rows.append(
            (name, format_quantity(float(f"{value:.4g}"), unit), f"{count:.0f}", str(noise))
        )
    return rows


def _unchecked(inspection: Inspection, outputs: list[str]) -> Iterator[str]:
    if not inspection.readings:
        yield "This front end has no analogue input."
    if (
        not inspection.applied_v
        and sum(name.startswith("cell") for name in inspection.readings) > 1
    ):
        yield "Cells at one voltage hide a swap. Set them 0.15 V or more apart, and give --volts."
    if not outputs:
        yield "The outputs were not checked; --loop-back does that."
