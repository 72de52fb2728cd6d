"""`protemu verify`: the datasheet's own bench tests, on the core, a board or a real chip."""

import argparse
import json
import platform
from contextlib import ExitStack
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from protemu.cli.chip_options import PART_HELP, add_chip_arguments, setup_from
from protemu.core.setup import CORNERS, Setup
from protemu.errors import ProtemuError
from protemu.lab.bench_file import read_bench
from protemu.lab.rig import BenchRig
from protemu.lab.simulated import SimulatedBench
from protemu.lab.sources import Sources
from protemu.output_files import check_outputs, whole_file
from protemu.parts import find_part
from protemu.quantities import format_cells
from protemu.report.progress import progress_bar
from protemu.report.record import json_beside, write_record
from protemu.targets import open_target
from protemu.targets.on_board import VirtualTarget
from protemu.targets.protector import Protector
from protemu.targets.target import Target
from protemu.terminal import columns, show
from protemu.verify import Rig, verify
from protemu.verify.plan import Planner
from protemu.verify.rulings import try_rulings
from protemu.verify.table import FORMAT_VERSION, NOT_OBSERVABLE, PASS, as_text, guard_banded
from protemu.verify.twin import fitted, require_listed, twin_file
from protemu_fw import VERSION

_WIRING_UNTESTED = (
    "The inputs were overridden over the serial port, so the board's wiring, front end and "
    "calibration are untested."
)
_FOR_THE_RECORD = ("operator", "serial", "calibrated", "guard_band")
_REHEARSED = "This was a rehearsal: the instruments and the chip were simulated."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("part", help=PART_HELP)
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--virtual", action="store_true", help="measure the virtual board")
    where.add_argument("--port", help="measure the board on this port, overriding its inputs")
    add(
        "--errors-of",
        metavar="BOARD",
        help="with --virtual: the board whose errors it has, each at its limit (default: pico)",
    )
    add("--front-end", help="with --virtual: as for flash (default: drop-in)")
    add("--uncalibrated", action="store_true", help="with --virtual: as built")
    add("--bench", type=Path, metavar="FILE", help="measure whatever is wired to this bench")
    add("--rehearse", action="store_true", help="simulate that bench, and what is on it")
    add("--seed", type=int, metavar="N", help="measure this drawn unit on the core")
    add("--guard-band", action="store_true", help="fail a reading that may lie outside its limits")
    add("--rulings", action="store_true", help="also try our rulings (as --bench always does)")
    add("--save-part", metavar="FILE", help="write what was measured as a part file")
    add("--record", metavar="FILE.html", help="write a page to print, and its JSON beside it")
    add("--operator", help="for the record")
    add("--serial", help="the unit's serial number, for the record")
    add("--calibrated", metavar="DATE", help="when a board was last calibrated, for the record")
    add("--json", action="store_true", help="print JSON")
    add_chip_arguments(parser)


def run(args: argparse.Namespace) -> int:
    part = find_part(args.part)
    # The datasheet's limits hold at the pin, so resistors around the NTC come off the bench.
    on_the_bench = {k: v for k, v in part.components.items() if not k.startswith("ntc_")}
    setup = setup_from(args, replace(part, components=on_the_bench, thermistor=None))
    components: dict[str, Any] = {name: getattr(args, name) for name in ("cct", "cdt", "rth")}
    components |= setup.components
    _check(args, setup)
    with ExitStack() as cleanup:
        rig, facts = _open_rig(args, setup, components, cleanup)
        with progress_bar("Measuring") as progress:
            rows = verify(rig, setup.part, setup.cells, progress=progress, **components)
        trials = []
        if args.rulings or args.bench:
            trials = try_rulings(
                rig,
                Planner(replace(setup, corner="typ")),
                lambda: [
                    Protector(setup.part, setup.cells, corner=c, **components) for c in CORNERS
                ],
            )
    rows = guard_banded(rows) if args.guard_band else rows
    passed = {row.verdict for row in rows} - {NOT_OBSERVABLE} == {PASS}
    warnings = [
        *setup.warnings(),
        *[_WIRING_UNTESTED] * bool(args.port),
        *[_REHEARSED] * args.rehearse,
    ]
    record = {"version": FORMAT_VERSION, "part": part.name, "cells": setup.cells}
    record |= {"corner": setup.corner, "target": _target(args), "passed": passed}
    record |= {
        "rows": [*map(asdict, rows)],
        "rulings": [*map(asdict, trials)],
        "warnings": warnings,
    }
    heading = _heading(args, setup)
    if args.json:
        print(json.dumps(record, indent=1))
    else:
        show([heading, "", *as_text(rows)])
        results = [[each.ruling, each.result, each.note] for each in trials]
        show(["", *columns([["ruling", "the chip"], *results])] if trials else [])
        show(f"Warning: {warning}" for warning in warnings)
    if args.record:
        facts |= {name: getattr(args, name) for name in _FOR_THE_RECORD}
        facts |= {"components": fitted(setup), "rehearsal": args.rehearse}
        facts["date"] = datetime.now().astimezone().isoformat(timespec="seconds")
        facts["versions"] = {"protemu": VERSION, "Python": platform.python_version()}
        write_record(args.record, record | facts, rows, heading)
    if args.save_part:
        text = twin_file(setup, rows)
        with whole_file(args.save_part) as file:
            file.write(text)
    return 0 if passed else 1


def _check(args: argparse.Namespace, setup: Setup) -> None:
    """Refuse bad options before the run, which on a bench is long."""
    is_real = bool(args.bench) and not args.rehearse
    for is_wrong, problem in (
        (
            (args.errors_of or args.uncalibrated or args.front_end) and not args.virtual,
            "--front-end, --errors-of and --uncalibrated are for --virtual",
        ),
        (args.rehearse and not args.bench, "--rehearse needs --bench"),
        (args.bench and args.port, "--bench measures through the pins, so leave --port out"),
        (is_real and (args.virtual or args.corner), "--virtual and --corner need --rehearse"),
        (
            args.seed is not None and (is_real or args.virtual or args.port),
            "--seed is for the core",
        ),
    ):
        if is_wrong:
            raise ProtemuError(problem)
    if args.bench:
        read_bench(args.bench)
    if args.save_part:
        require_listed(setup)
    outputs = {"--record": args.record, "--record's JSON": args.record and json_beside(args.record)}
    check_outputs(outputs | {"--save-part": args.save_part}, [args.part])


def _open_rig(
    args: argparse.Namespace, setup: Setup, components: dict[str, Any], cleanup: ExitStack
) -> tuple[Rig, dict[str, Any]]:
    """The rig, and what the record says of it."""
    if not args.bench:
        chip = cleanup.enter_context(_open_chip(args, setup, components))
        return chip, {"instruments": [], "board": chip.identity}
    bench = read_bench(args.bench)
    if args.rehearse:
        chip = cleanup.enter_context(_open_chip(args, setup, components))
        bench = cleanup.enter_context(SimulatedBench(bench, chip, args.seed or 0).serving())
    sources = cleanup.enter_context(Sources(bench))
    instruments = [
        {"name": name, "identity": each.identity}
        | {"address": each.model.address, "calibrated": each.model.calibrated}
        for name, each in sources.instruments.items()
    ]
    return BenchRig(sources, setup), {"instruments": instruments, "board": None}


def _open_chip(args: argparse.Namespace, setup: Setup, components: dict[str, Any]) -> Target:
    if args.virtual:
        return VirtualTarget(setup, args.errors_of or "pico", not args.uncalibrated, args.front_end)
    where = args.port or "cpython"
    return open_target(where, setup.part, setup.cells, setup.corner, seed=args.seed, **components)


def _target(args: argparse.Namespace) -> str:
    return "bench" if args.bench else args.port or ("virtual" if args.virtual else "cpython")


def _heading(args: argparse.Namespace, setup: Setup) -> str:
    chip = f"{setup.part.name}, {format_cells(setup.cells)}"
    if args.bench and not args.rehearse:
        return f"{chip}, on the bench {args.bench.name}"
    where = f"the board on {args.port}" if args.port else "the core"
    if args.virtual:
        state = "uncalibrated" if args.uncalibrated else "calibrated"
        where = f"the virtual board with the errors of {args.errors_of or 'pico'}, {state}"
        where += f", behind {args.front_end}" if args.front_end else ""
    unit = f"{setup.corner} corner" if args.seed is None else f"the unit of seed {args.seed}"
    return f"{chip}, {unit}, on {where}" + (
        f", through a simulated {args.bench.name}" if args.bench else ""
    )
