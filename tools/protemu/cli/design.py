"""`protemu design`: a part and its components, from logs that must pass and logs that must trip."""

import argparse
import json

from protemu.cli.chip_options import add_circuit_arguments, add_component_arguments
from protemu.cli.replay import add_tolerance_arguments, keep_one_arena, study_options
from protemu.cli.select import add_filter_arguments
from protemu.cli.trace_options import add_trace_arguments
from protemu.core.runtimes import RUNTIMES
from protemu.errors import ProtemuError
from protemu.parts.filters import chosen_parts
from protemu.report.progress import progress_bar
from protemu.terminal import show

_USUAL_TOP = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "--rsense, --cct, --cdt and --component take one value, or a range to search, such as "
        "1m..10m. Without them the search takes shunts of 0.2m..200m and capacitors of 10n..10u. "
        "The tolerances default to 1% for the shunt and 10% for capacitors."
    )
    add = parser.add_argument
    for flag, name, metavar, meaning in (
        ("--pass", "passes", "LOG", "no unit may trip on these"),
        ("--trip", "trips", "LOG[:STATE][@TIME]", "every unit must, in that state, by that time"),
    ):
        add(flag, dest=name, nargs="+", action="extend", default=[], metavar=metavar, help=meaning)
    add(
        "--top",
        type=int,
        default=_USUAL_TOP,
        metavar="N",
        help=f"designs to prove and list (default {_USUAL_TOP})",
    )
    add("--runtime", choices=RUNTIMES, help="what runs the core (default micropython)")
    add("--json", action="store_true", help="print JSON")
    add_filter_arguments(parser)
    add = parser.add_argument_group("the chip").add_argument
    add("--cells", type=int, metavar="N", help="cells in series")
    add("--any-cells", action="store_true", help="apply the limits to any number of cells")
    add("--rth", metavar="OHMS", help="S-8255B's fixed resistor beside the NTC (default 10k)")
    add_component_arguments(add)
    add_circuit_arguments(parser)
    add_tolerance_arguments(parser.add_argument_group("the tolerances").add_argument)
    add_trace_arguments(parser)
    parser.set_defaults(rsense_tolerance="1%", cap_tolerance="10%")


def run(args: argparse.Namespace) -> int:
    keep_one_arena()
    from protemu.design.components import Stock
    from protemu.design.demands import read_demands
    from protemu.design.search import search
    from protemu.report.designs import designs

    if args.top < 1:
        raise ProtemuError(f"--top takes 1 or more, not {args.top}")
    if args.save_mapping:
        raise ProtemuError("--save-mapping takes one log; use it with `protemu replay`")
    parts = chosen_parts(args.parts, args.chemistry, args.require)
    demands = read_demands(args.passes, args.trips, parts)
    options = {name: value for name, value in study_options(args).items() if value is not None}
    ranges = {name: options.pop(name) for name in ("rsense", "cct", "cdt") if name in options}
    stock = Stock(ranges | dict(options.pop("component", ())), parts)
    with progress_bar("Searching") as progress:
        outcome = search(demands, parts, stock, options, args.top, progress)
    if args.json:
        print(json.dumps(outcome.as_json()))
    else:
        show(designs(outcome))
    return 0 if outcome.designs else 1
