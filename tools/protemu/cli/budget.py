"""`protemu budget`: which of a part's tolerances a board and front end can hold."""

import argparse
import json
from dataclasses import asdict
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from protemu.boards import board_names, front_end_names
from protemu.boards.budget import Estimate, Line, error_budget
from protemu.boards.forms import board_for
from protemu.parts import find_part
from protemu.quantities import format_quantity

_STAGES = ("uncalibrated", "calibrated")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--board", required=True, help=f"{', '.join(board_names())}, or a folder")
    parser.add_argument("--part", required=True, help="a part's name, or a part file")
    parser.add_argument("--front-end", help=f"{', '.join(front_end_names())}, or a folder")
    parser.add_argument("--terms", action="store_true", help="show what each error is made of")
    parser.add_argument("--json", action="store_true", help="print JSON, with every term")


def run(args: argparse.Namespace) -> int:
    part = find_part(args.part)
    board = board_for(part, args.board, args.front_end)
    lines = error_budget(board, part)
    if args.json:
        subject = {"board": board.name, "front_end": board.front_end, "part": part.name}
        print(json.dumps({"version": 1, **subject, "thresholds": [*map(_json, lines)]}, indent=2))
        return 0
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(f"{part.name} on {board.name}, {board.front_end} front end")
    console.print(_table(lines, args.terms))
    for stage in _STAGES:
        console.print(_verdict(lines, stage))
    if trimmed := [line.name for line in lines if line.trimmed_on]:
        console.print(f"That takes `protemu calibrate --part`, for {', '.join(trimmed)}.")
    console.print("Worst cases, calculated from the descriptions; nothing here was measured.")
    return 0


def _json(line: Line) -> dict[str, Any]:
    fields = asdict(line)
    for stage in _STAGES:
        if estimate := getattr(line, stage):
            fields[stage]["error"] = estimate.error
    return fields


def _table(lines: list[Line], with_terms: bool) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("threshold", overflow="fold")
    for heading in ("value", "tolerance", *_STAGES):
        table.add_column(heading, justify="right", overflow="fold")
    for line in lines:
        tolerance = _plus_minus(line.tolerance, line.unit) if line.tolerance else ""
        value = format_quantity(line.value, line.unit)
        estimates = (line.uncalibrated, line.calibrated)
        table.add_row(line.name, value, tolerance, *(_cell(line, each) for each in estimates))
        if with_terms and line.uncalibrated and line.calibrated:
            terms = line.uncalibrated.terms, line.calibrated.terms
            for name in terms[0] | terms[1]:
                sizes = (_plus_minus(t[name], line.unit) if name in t else "" for t in terms)
                table.add_row(f"  {name}", "", "", *(f"{size}    " for size in sizes), style="dim")
    return table


def _cell(line: Line, estimate: Estimate | None) -> Text:
    if estimate is None:
        return Text("not measured", "dim")
    if not line.in_range:
        return Text("out of range", "red")
    word, style = {True: ("ok ", "green"), False: ("NO ", "red"), None: ("-  ", "")}[estimate.holds]
    return Text(f"{_plus_minus(estimate.error, line.unit)} {word}", style)


def _verdict(lines: list[Line], stage: str) -> str:
    estimates = {line.name: getattr(line, stage) for line in lines if line.tolerance}
    judged = {name: estimate.holds for name, estimate in estimates.items() if estimate}
    missed = [name for name, holds in judged.items() if not holds]
    verdict = f"{stage.capitalize()}: holds {len(judged) - len(missed)} of {len(judged)} tolerances"
    return f"{verdict}; not {', '.join(missed)}." if missed else f"{verdict}."


def _plus_minus(size: float, unit: str) -> str:
    return "±" + format_quantity(float(f"{size:.3g}"), unit)
