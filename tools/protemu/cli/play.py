"""`protemu play`: a trace on a board's pins, in real time."""

import argparse
from contextlib import suppress

from protemu.cli.chip_options import (
    PART_HELP,
    add_chip_arguments,
    add_circuit_arguments,
    setup_from,
)
from protemu.cli.trace_options import add_trace_arguments, read_options
from protemu.device.configure import configure
from protemu.device.link import Link
from protemu.device.playback import BoardPlayer
from protemu.errors import ProtemuError
from protemu.output_files import check_outputs
from protemu.parts import find_part
from protemu.quantities import format_time
from protemu.replay.cell_count import cells_for
from protemu.terminal import columns, show
from protemu.traces import open_trace


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trace", help="the log, or - for standard input")
    parser.add_argument("--port", required=True, help="the board's serial port")
    parser.add_argument("--part", required=True, help=PART_HELP)
    add_chip_arguments(parser)
    add_circuit_arguments(parser)
    add_trace_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from protemu.replay.stream import Stream

    part = find_part(args.part)
    check_outputs({"--save-mapping": args.save_mapping}, [args.trace, args.part])
    reading = read_options(args).with_pins(part.family.terminals.pins)
    with open_trace(args.trace, reading) as trace, Link(args.port) as link:
        setup = setup_from(args, part, cells_for(trace, part, args.cells, any_cells=False))
        for _ in trace.batches(setup.cells):  # a bad row must not stop a rig half-way
            pass
        player = BoardPlayer(link)  # which may refuse the board, before anything on it is changed
        try:
            configure(link, setup)
            [result] = Stream(trace, [setup], player).play()
            player.finish()
        finally:
            with suppress(ProtemuError):
                link.ask("*RST")

    edges, own_name = player.edges(result.duration_us), part.family.terminals.own_name
    rows = [
        [format_time(edge.t_us), f"{own_name(edge.output).upper()} {('off', 'on')[edge.level]}"]
        for edge in edges
    ]
    show(columns(rows) if rows else ["No output moved."])
    show(f"Warning: {warning}" for warning in result.warnings)
    if player.late_rows:
        show([f"{player.late_rows} rows came late: the port is too slow for this trace."])
    expected = sum(edge.output in result.timeline.levels for edge in result.timeline.edges)
    lost = max(expected - len(edges), 0)
    if lost:
        cause = "the board acts on whole ticks, so it can miss a pulse or a delay's last moment"
        if player.overflowed:
            cause = "they came faster than the board records them, though its pins still moved"
        elif player.late_rows:
            cause = "late rows ran together"
        show([f"{lost} of a replay's {expected} edges were lost: {cause}."])
    if player.overflowed:
        show(["Warning: the board's recorder overflowed, so an edge may be listed late."])
    return int(bool(player.late_rows or lost))
