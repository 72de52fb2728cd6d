"""`protemu replay`: a log, or a folder of logs, through one part."""

import argparse
import gc
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from protemu.cli.chip_options import PART_HELP, add_chip_arguments, add_circuit_arguments
from protemu.cli.trace_options import add_trace_arguments
from protemu.core.runtimes import RUNTIMES, open_runtime
from protemu.core.setup import QUANTITIES
from protemu.errors import ProtemuError
from protemu.judge.units import SPREADS
from protemu.output_files import check_outputs, whole_file
from protemu.parts import find_part
from protemu.parts.parameters import SPANS
from protemu.replay.cell_count import cells_for
from protemu.report.progress import progress_bar
from protemu.terminal import show
from protemu.traces import ReadOptions

_FILES = ("html", "vcd", "events")
_M_ARENA_MAX = -8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("trace", help="the log, a folder of logs, or - for standard input")
    add("--part", help=PART_HELP)
    add("--pack", metavar="FILE", help="replay each chip of a pack file, and say which cuts first")
    add("--manifest", metavar="FILE", help="gives logs of a folder their own parts and options")
    add("--all", action="store_true", help="list every trip, verdict and stop, unfolded")
    add("--balance-edges", action="store_true", help="add the balance outputs to the edges")
    add("--html", metavar="FILE", help="write a page that works offline; for a folder, an index")
    add("--vcd", metavar="FILE", help="write waveforms for GTKWave or PulseView")
    add("--events", metavar="FILE", help="write the events as CSV")
    add(
        "--expect",
        metavar="TRIPS",
        help="exit 1 unless just these trip: none, or a list like overcharge,overcurrent1@10..12",
    )
    add(
        "--every-unit",
        action="store_true",
        help="exit 1 unless --expect holds for every unit within the tolerances",
    )
    add("--jobs", type=int, metavar="N", help="logs of a folder at once (default one a core)")
    add = parser.add_argument_group("the yield").add_argument
    add("--units", type=int, metavar="N", help="draw N units, and give each verdict its share")
    add("--seed", type=int, metavar="N", help="which units are drawn (default 0)")
    add("--spread", choices=SPREADS, help="of the units between the limits (default normal)")
    add_study_arguments(parser)


def add_study_arguments(parser: argparse.ArgumentParser) -> None:
    """The options that `select` shares."""
    add = parser.add_argument
    add("--any-cells", action="store_true", help="apply the limits to any number of cells")
    add("--runtime", choices=RUNTIMES, help="what runs the core (default micropython)")
    add("--json", action="store_true", help="print JSON")
    add_chip_arguments(parser)
    add_circuit_arguments(parser)
    add = parser.add_argument_group("the verdicts").add_argument
    add_tolerance_arguments(add)
    for flag, holds, meaning in (
        ("--rows-hold", True, "the rows are exact steps (default for a plain trace)"),
        ("--rows-sampled", False, "the rows are samples (default for any other log)"),
    ):
        add(flag, dest="rows_hold", action="store_const", const=holds, help=meaning)
    add_trace_arguments(parser)


def add_tolerance_arguments(add: Callable[..., object]) -> None:
    add(
        "--span", choices=("auto", *SPANS), help="temperatures of the limits (default from the log)"
    )
    add("--rsense-tolerance", metavar="PERCENT", help="of the sense resistor, such as 1%%")
    add("--cap-tolerance", metavar="PERCENT", help="of CCT and CDT, such as 10%%")


def study_options(args: argparse.Namespace) -> dict[str, Any]:
    names = ["cells", "any_cells", "corner", "runtime", "expect", "dead_band", *QUANTITIES]
    names += ["thermistor", "component", "every_unit", "units", "seed", "spread"]
    names += ["span", "rsense_tolerance", "cap_tolerance", "rows_hold"]
    names += [field.name for field in fields(ReadOptions)]
    return {name: getattr(args, name, None) for name in names}


def run(args: argparse.Namespace) -> int:
    if args.pack:
        return _run_pack(args)
    if args.manifest and not os.path.isdir(args.trace):
        raise ProtemuError(f"--manifest takes a folder of logs, and {args.trace} is none")
    if not (args.part or args.manifest):
        raise ProtemuError("--part is required; `protemu parts` lists them")
    if args.every_unit and args.expect is None and not args.manifest:
        raise ProtemuError("--every-unit needs --expect, such as --expect none")
    if (args.seed is not None or args.spread) and args.units is None and not args.manifest:
        raise ProtemuError("--seed and --spread need --units, such as --units 1000")
    return _run_folder(args) if os.path.isdir(args.trace) else _run_log(args)


@contextmanager
def _importing() -> Iterator[None]:
    """Pause garbage collection for imports: they leave none, and it slows the start and exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def keep_one_arena() -> None:
    """Make all threads allocate from one arena. With one each, peak memory creeps up."""
    os.environ.setdefault("_RJEM_MALLOC_CONF", "narenas:1")  # Polars reads it on import
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _run_log(args: argparse.Namespace) -> int:
    keep_one_arena()
    with _importing():
        from protemu.replay.balance import BalanceEdges
        from protemu.replay.choices import choices_from
        from protemu.replay.study import Study
        from protemu.report.text import report
        from protemu.report.thinning import Curves

    part, choices = find_part(args.part), choices_from(study_options(args))
    outputs = {f"--{name}": getattr(args, name) for name in _FILES}
    inputs = [args.trace, args.part, args.dbc, args.thermistor]
    check_outputs(outputs | {"--save-mapping": args.save_mapping}, inputs)
    with open_runtime(args.runtime) as runtime, choices.open(args.trace, part) as trace:
        setup = choices.setup(part, cells_for(trace, part, args.cells, args.any_cells))
        check_outputs(outputs, inputs)  # again, now that the mapping and its DBC are read
        study = Study(trace, [setup], choices, runtime)
        balance = [BalanceEdges(setup)] if args.balance_edges else []
        timeline = study.runners[0].timeline
        curves = [Curves(timeline, trace.signals, trace.cell_form)] if args.html else []
        with progress_bar("Replaying") as progress:
            [result] = study.play([*balance, *curves], progress)
        labels = {cell: trace.cell_label(cell) for cell in range(1, setup.cells + 1)}
    for observer in balance:
        result.timeline.edges += observer.edges(result)
        result.timeline.edges.sort(key=lambda edge: edge.t_us)
    if args.html:
        from protemu.report.page import write_page

        with whole_file(args.html) as file:
            write_page(file, result, curves[0], study.recorded)
    if args.vcd:
        from protemu.report.exports import write_vcd

        with whole_file(args.vcd) as file:
            write_vcd(file, result, study.recorded)
    if args.events:
        from protemu.report.exports import write_events

        with whole_file(args.events, "utf-8-sig") as file:  # Excel needs the mark to read °C
            write_events(file, result, labels)
    if args.json:
        print(json.dumps(result.as_json()))
    else:
        show(report(result, fold=not args.all))
    return 1 if result.failures else 0


def _run_pack(args: argparse.Namespace) -> int:
    from protemu.pack.description import read_description
    from protemu.pack.logged import replay_pack
    from protemu.report.packs import first_cut

    allowed = {"trace", "pack", "json", "run", "corner", "runtime", "dead_band"}
    allowed |= {field.name for field in fields(ReadOptions)} - {"use_cells", "save_mapping"}
    for name, value in vars(args).items():
        if name not in allowed and value is not None and value is not False:
            raise ProtemuError(f"--{name.replace('_', '-')} does not go with --pack")
    options = {name: value for name, value in study_options(args).items() if name in allowed}
    found = replay_pack(args.trace, read_description(Path(args.pack)), options)
    if args.json:
        print(json.dumps(found))
    else:
        show(first_cut(found))
    return 0


def _run_folder(args: argparse.Namespace) -> int:
    from protemu.report import summaries
    from protemu.report.returns import report_folder

    for name in ("vcd", "balance_edges"):
        if getattr(args, name):
            raise ProtemuError(f"--{name.replace('_', '-')} takes one log, not a folder")
    with progress_bar("Replaying") as progress:
        own = {name: getattr(args, name) for name in ("html", "events", "manifest", "jobs")}
        options = study_options(args) | own
        summary = report_folder(args.trace, args.part, progress=progress, **options)
    if args.json:
        print(json.dumps(summary))
    else:
        show(summaries.folder(summary, not args.all))
    return int(any("error" in log or log["failures"] for log in summary["logs"]))
