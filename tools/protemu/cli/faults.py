"""`protemu faults`: each single fault of a pack, under each abuse."""

import argparse
import json
from pathlib import Path

from protemu.errors import ProtemuError
from protemu.output_files import check_outputs, whole_file
from protemu.pack.description import read_description
from protemu.pack.table import fault_table
from protemu.report.faults import as_json, fault_lines, write_fault_page
from protemu.report.progress import progress_bar
from protemu.terminal import show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("pack", help="the pack file")
    add("--all", action="store_true", help="list every run, unfolded")
    add("--html", metavar="FILE", help="write a page with the table and each run's plot")
    add("--jobs", type=int, metavar="N", help="runs at once (default one a core)")
    add("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    if args.jobs is not None and args.jobs < 1:
        raise ProtemuError(f"--jobs takes 1 or more, not {args.jobs}")
    description = read_description(Path(args.pack))
    check_outputs({"--html": args.html}, [args.pack])
    with progress_bar("Trying faults") as progress:
        outcomes = fault_table(description.path, args.jobs, progress)
    if args.html:
        with whole_file(args.html) as file:
            write_fault_page(file, description, outcomes)
    if args.json:
        print(json.dumps(as_json(outcomes)))
    else:
        show(fault_lines(description, outcomes, fold=not args.all))
    return int(any(each.result != "inside" for each in outcomes))
