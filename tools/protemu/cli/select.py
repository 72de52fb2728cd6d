"""`protemu select`: one log through every part that fits."""

import argparse
import json

from protemu.cli.replay import add_study_arguments, study_options
from protemu.core.runtimes import open_runtime
from protemu.output_files import check_outputs
from protemu.parts.filters import CHEMISTRIES, chosen_parts
from protemu.report.progress import progress_bar
from protemu.terminal import show
from protemu.traces import open_trace

MOST_LISTED = 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trace", help="the log, or - for standard input")
    parser.add_argument("--all", action="store_true", help=f"list more than the best {MOST_LISTED}")
    add_filter_arguments(parser)
    add_study_arguments(parser)


def add_filter_arguments(parser: argparse.ArgumentParser) -> None:
    """The options that `design` shares."""
    add = parser.add_argument_group("which parts").add_argument
    add("--parts", metavar="PATTERN", help="parts of names, with commas between; * and ? are wild")
    add("--chemistry", choices=CHEMISTRIES, type=str.lower, help="told by the overcharge limit")
    add(
        "--require",
        metavar="PROTECTIONS",
        help="such as overcurrent,temperature, or states such as short_circuit,balancing",
    )


def run(args: argparse.Namespace) -> int:
    from protemu.design.ranking import rank, ranking_json
    from protemu.replay.choices import choices_from
    from protemu.report.summaries import ranking

    choices = choices_from(study_options(args))
    parts = chosen_parts(args.parts, args.chemistry, args.require)
    check_outputs({"--save-mapping": args.save_mapping}, [args.trace, args.dbc, args.thermistor])
    with (
        open_runtime(args.runtime) as runtime,
        open_trace(args.trace, choices.reading) as trace,
        progress_bar("Ranking") as progress,
    ):
        ranked = rank(trace, parts, choices, runtime, progress)
    if args.json:
        print(json.dumps(ranking_json(ranked)))
    else:
        show(ranking(ranked, None if args.all else MOST_LISTED))
    return 0
