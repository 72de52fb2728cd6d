"""`protemu identify`: the thresholds that a log's stops show, and the parts that have them."""

import argparse
import json
import os

from protemu.cli.select import add_filter_arguments
from protemu.cli.trace_options import add_trace_arguments, read_options
from protemu.core.setup import checked_quantity
from protemu.errors import ProtemuError
from protemu.output_files import check_outputs, whole_file
from protemu.parts.filters import chosen_parts
from protemu.replay.cell_count import MOST_CELLS
from protemu.report.identities import MOST_LISTED, identity
from protemu.report.progress import progress_bar
from protemu.terminal import show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("trace", help="the log, or a folder of logs of one design")
    add("--cells", type=int, metavar="N", help="how many share a pack voltage")
    add("--any-cells", action="store_true", help="try the parts for other numbers of cells too")
    add("--rsense", metavar="OHMS", help="the sense resistor, so that currents rule parts out")
    add("--save-part", metavar="FILE", help="write the bounds as a part file")
    add("--all", action="store_true", help=f"list more than the nearest {MOST_LISTED} parts")
    add("--json", action="store_true", help="print JSON")
    add_filter_arguments(parser)
    add_trace_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from protemu.identify.logs import identify
    from protemu.identify.part_file import part_file

    if args.cells is not None and not 0 < args.cells <= MOST_CELLS:
        raise ProtemuError(f"--cells takes 1 to {MOST_CELLS}, not {args.cells}")
    if args.save_mapping and os.path.isdir(args.trace):
        raise ProtemuError("--save-mapping takes one log, not a folder")
    parts = chosen_parts(args.parts, args.chemistry, args.require)
    rsense = None if args.rsense is None else checked_quantity("rsense", args.rsense)
    outputs = {"--save-part": args.save_part, "--save-mapping": args.save_mapping}
    check_outputs(outputs, [args.trace, args.dbc])
    with progress_bar("Reading") as progress:
        reading = read_options(args)
        found = identify(args.trace, parts, reading, args.cells, args.any_cells, rsense, progress)
    if args.save_part:
        logs = [os.path.join(args.trace, log["log"]) for log in found["logs"]]
        check_outputs({"--save-part": args.save_part}, [*logs, args.mapping])
        text = part_file(found, rsense)
        with whole_file(args.save_part) as file:
            file.write(text)
    if args.json:
        print(json.dumps(found))
    else:
        show(identity(found, None if args.all else MOST_LISTED))
    return int(any("error" in log for log in found["logs"]))
