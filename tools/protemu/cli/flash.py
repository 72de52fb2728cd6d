"""`protemu flash`: compile, copy, verify and start the firmware."""

import argparse
import sys
from contextlib import nullcontext
from functools import partial

from rich.console import Console
from rich.progress import Progress

from protemu.boards.forms import drop_in_for, missed_on_vm, unsuited_families
from protemu.cli.board_options import (
    add_board_arguments,
    files_from,
    files_without,
    is_strapped,
    other_families,
    unwanted,
)
from protemu.deploy.flash import flash
from protemu.deploy.ports import find_port
from protemu.deploy.room import Spare
from protemu.device.link import explain
from protemu.quantities import format_cells
from protemu.terminal import show
from protemu_fw.layout import CELL_NAMES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_board_arguments(parser)
    parser.add_argument("--port", help="the board's serial port (default: the one board on USB)")
    parser.add_argument(
        "--clear-stock",
        action="store_true",
        help="make room: remove MicroPython's README.txt and pybcdc.inf, "
        "and the hidden files that Windows and macOS leave on a drive",
    )


def run(args: argparse.Namespace) -> int:
    target, setup, files = files_from(args)
    port = args.port or find_port(target.usb_ids)
    fewer = partial(files_without, args, target, setup)
    spare = None if args.families else Spare(other_families(setup), fewer)
    bar = Progress(console=Console(stderr=True), transient=True)
    with bar if sys.stderr.isatty() else nullcontext():  # older Rich ends a disabled one with \n
        task = bar.add_task("Flashing", total=None)
        flashed = flash(
            port,
            target,
            files,
            lambda done, total: bar.update(task, completed=done, total=total),
            spare,
            args.clear_stock,
        )

    lines = [
        f"Copied and verified: {target.title} on {flashed.port}, MicroPython {flashed.micropython}."
    ]
    if flashed.kept_main_as:
        lines.append(f"Your main.py is now {flashed.kept_main_as}.")
    if flashed.kept_boot_as:
        lines.append(f"Your boot.py is now {flashed.kept_boot_as}, and still runs at each start.")
    if flashed.cleared:
        lines.append(f"Removed {', '.join(flashed.cleared)}.")
    if left_out := unwanted(args, setup):
        lines.append(f"Left out: {', '.join(left_out)}.")
    if unsuited := sorted(set(unsuited_families(target.circuit)) - {setup.part.family.name}):
        lines.append(
            f"Left out, as {target.circuit.name} does not suit them: {', '.join(unsuited)}."
        )
    if flashed.left_out:
        offer = f"; {flashed.offer}" if flashed.offer else ""
        lines.append(
            f"Left out for lack of room: {', '.join(flashed.left_out)}. "
            f"Choose others with --families{offer}."
        )
    if flashed.kept_calibration:
        lines.append("The board's calibration was kept.")
    if flashed.fault:
        lines.append(f"It has stopped with both outputs off ({explain(flashed.fault)}).")
        if "reference" in flashed.fault:
            lines.append("If no front end is wired yet, flash again with `--front-end none`.")
    else:
        has_choice = is_strapped(args, target) and len(setup.part.cells) > 1
        why = ", as its SEL pins say," if has_choice else ""
        lines.append(
            f"It is running as {setup.part.name} with {format_cells(flashed.cells)}{why} "
            f"on the {target.config['front_end']} front end."
        )
        names = [*CELL_NAMES[: flashed.cells], "sense", "ntc"]
        if resting := [name for name in names if name in target.config["resting"]]:
            lines.append(f"Not wired, and so healthy until overridden: {', '.join(resting)}.")
    if missed := missed_on_vm(target.circuit, setup.part):
        lines.append(
            f"Warning: this front end's range of VM misses {', '.join(missed)}. "
            f"The nearest built-in one is {drop_in_for(setup.part)}."
        )
    show(lines)
    return int(bool(flashed.fault))
