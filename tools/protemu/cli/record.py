"""`protemu record`: download the flight recorder."""

import argparse
from itertools import count
from pathlib import Path

from protemu.cli.streams import deliver
from protemu.device.link import Link
from protemu.device.recording import Capture
from protemu.errors import ProtemuError
from protemu.output_files import whole_file
from protemu.parts import Part, find_part
from protemu.quantities import format_time
from protemu.shell import typed
from protemu.terminal import show
from protemu_fw.settings import DEFAULTS

# The settings that `protemu replay` takes too, and the prefix of the unit that a board uses.
_PREFIXES = {"corner": "", "cct": "p", "cdt": "p", "rth": ""}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", nargs="?", type=Path, default=Path(), help="where trip-1.csv and so on go")
    add("--port", required=True, help="the board's serial port")
    add("--part", help="the part's TOML file, if the board runs a made-to-order one")
    add("--clear", action="store_true", help="empty the recorder once the files are written")


def run(args: argparse.Namespace) -> int:
    with Link(args.port) as link:
        link.require_our_layout()
        trips, _, held, steps, events, dropped = map(int, link.one("REC:COUN?").split(","))
        lines = [f"Trips: {trips}. Dropped: {steps} steps, {events} events, {dropped} captures."]
        for event in link.events():
            what = (
                ("off", "on") if event.name in ("co", "do", "pso", "trip") else ("left", "entered")
            )
            cell = f", cell {event.cell}" if event.cell else ""
            lines.append(f"{format_time(event.t_us):>16}  {event.name} {what[event.level]}{cell}")
        captures = [Capture(link.one(f"REC:DATA? {number + 1}")) for number in range(held)]
        parts = [_part_of(capture, args.part) for capture in captures]
        for capture, (part, argument) in zip(captures, parts, strict=True):
            path = _save(capture, part, args.folder)
            lines.append(
                f"{', '.join(capture.tripped(part))} at {format_time(capture.trigger_us)}:"
            )
            lines.append(f"  {_replay_command(capture, path, argument)}")
        show(lines)
        deliver()  # the events are in no file, so a full disk must keep them on the board
        if args.clear:
            link.ask("REC:CLE")
    return 0


def _part_of(capture: Capture, given: str | None) -> tuple[Part, str]:
    """The part that the board was at the time, and what names it on a command line."""
    name = capture.settings["part"]
    if given and (part := find_part(given)).name == name:
        return part, given
    try:
        return find_part(name), name
    except ProtemuError:
        raise ProtemuError(
            f"the board ran as {name!r}; give that part's file with --part"
        ) from None


def _save(capture: Capture, part: Part, folder: Path) -> Path:
    path = next(p for n in count(1) if not (p := folder / f"trip-{n}.csv").exists())
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ProtemuError(f"cannot write in {folder}: {error.strerror}") from None
    with whole_file(str(path)) as file:
        file.writelines(f"{line}\n" for line in capture.trace(part))
    return path


def _replay_command(capture: Capture, path: Path, part: str) -> str:
    words = ["protemu", "replay", str(path), "--part", part]
    for name, prefix in _PREFIXES.items():
        if capture.settings[name] != DEFAULTS[name]:
            words += [f"--{name}", f"{capture.settings[name]}{prefix}"]
    return typed(words)
