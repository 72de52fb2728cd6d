"""`protemu export`: a part as a C library or an FMU."""

import argparse
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

from protemu.cli.chip_options import (
    PART_HELP,
    add_chip_arguments,
    add_circuit_arguments,
    setup_from,
)
from protemu.core.setup import Setup
from protemu.errors import ProtemuError
from protemu.export.fmu import fmu_of
from protemu.export.library import Library
from protemu.judge.units import SPREADS, Lot, Tolerances, checked_seed
from protemu.output_files import check_outputs, whole_file
from protemu.parts.parameters import SPANS
from protemu.terminal import show

_MOST_UNITS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("part", metavar="PART", help=PART_HELP)
    add("--c", type=Path, metavar="FOLDER", help="write a C99 library and its header here")
    add("--fmu", metavar="FILE", help="write an FMI 2.0 unit for co-simulation")
    add("--name", help="of the files, and the start of each name in C (default: from the part's)")
    add("--seed", type=int, metavar="N", help="make this drawn unit the default, not a corner")
    add("--units", type=int, default=0, metavar="N", help="also hold the seeds from 0 to N - 1")
    add("--spread", choices=SPREADS, default="normal", help="of drawn units (default normal)")
    add("--span", choices=SPANS, default="room", help="temperatures of the limits (default room)")
    add_chip_arguments(parser)
    add_circuit_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.c is None and args.fmu is None:
        raise ProtemuError("say what to write: --c FOLDER, --fmu FILE or both")
    library = _library(args)
    files = {} if args.c is None else {args.c / n: text for n, text in library.files().items()}
    if args.c is not None:
        if args.fmu and Path(args.fmu).parent != args.c:  # before a folder is made in vain
            check_outputs({"--fmu": args.fmu}, [args.part])
        args.c.mkdir(parents=True, exist_ok=True)
    outputs = {f"--c's {path.suffix} file": str(path) for path in files} | {"--fmu": args.fmu}
    check_outputs(outputs, [args.part])
    warnings = list(library.setup.warnings())
    if library.setup.lacks_shunt or library.setup.lacks_rfet:
        option = "--rsense" if library.setup.lacks_shunt else "--rfet"
        warnings.append(f"without {option} it takes no current_a, only the voltage on its pin")
    if args.fmu is not None:
        name, *flags = os.environ.get("CC", "").split() or ["cc"]
        compiler = shutil.which(name)
        unit = fmu_of(library, [os.path.abspath(compiler), *flags] if compiler else [])
        with whole_file(args.fmu) as file:
            file.buffer.write(unit)
        if not compiler:
            warnings.append(f"{name} was not found, so the FMU has only its sources; set CC")
    for path, text in files.items():
        with whole_file(str(path)) as file:
            file.write(text)
    show([f"Wrote {', '.join(filter(None, outputs.values()))}."])
    show([f"Warning: {warning}." for warning in warnings])
    return 0


def _library(args: argparse.Namespace) -> Library:
    if not 0 <= args.units <= _MOST_UNITS:
        raise ProtemuError(f"--units is from 0 to {_MOST_UNITS:,}, not {args.units}")
    if args.seed is not None and args.corner:
        raise ProtemuError("a seed draws a unit between the corners, so give only one of them")
    if args.name is not None and not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", args.name):
        raise ProtemuError("--name is up to 40 small letters, digits and _, with a letter first")
    typical = replace(setup_from(args, args.part), corner="typ")
    lot = Lot(typical, Tolerances(args.span), args.span)
    units: dict[str, Setup] = dict(
        zip(("TYP", "EARLY", "LATE"), (typical, *lot.corners), strict=True)
    )
    for seed in *range(args.units), *([] if args.seed is None else [checked_seed(args.seed)]):
        units[f"SEED_{seed}"] = lot.drawn(seed, args.spread)
    default = (args.corner or "typ").upper() if args.seed is None else f"SEED_{args.seed}"
    return Library(units, default, args.name)
