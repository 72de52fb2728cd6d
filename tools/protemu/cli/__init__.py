"""The `protemu` command. Each subcommand is a module here, imported only when it is used."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from protemu.cli.signals import cleaning_up_on_signals
from protemu.cli.streams import deliver, guarded_streams
from protemu.errors import ProtemuError
from protemu.terminal import harmless
from protemu_fw import VERSION

COMMANDS = {
    "parts": "list the parts",
    "show": "show a part's thresholds and delays",
    "replay": "say when and why a part would have cut off a logged pack",
    "select": "rank the parts against a log",
    "identify": "tell which chip is in a pack, from where its logs stop",
    "design": "find a part and components that pass some logs and trip on others",
    "faults": "try a whole pack with each single fault, under each abuse",
    "verify": "measure a part as its datasheet says to",
    "spread": "compare the units of several records of verify",
    "export": "write a part as a C library or an FMU",
    "flash": "put the firmware on a board and start it",
    "selftest": "find a fault in a board's wiring",
    "calibrate": "calibrate a board's channels",
    "budget": "say which datasheet tolerances a board's front end can hold",
    "tables": "write the part tables, for freezing into a MicroPython image",
    "virtual": "start a virtual board and print its serial port",
    "serve": "share a board's port between several programs",
    "monitor": "watch a running board",
    "record": "download a board's flight recorder as a trace",
    "play": "replay a trace on a board's pins, in real time",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ProtemuError(f"{message} (see `{self.prog} --help`)")


def make_parser(command: str | None) -> argparse.ArgumentParser:
    """The parser, with the options of one command filled in."""
    parser = _Parser(prog="protemu", description="A stand-in for battery protection chips.")
    parser.add_argument("--version", action="version", version=f"protemu {VERSION}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        sub = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        if name == command:
            module = import_module(f"protemu.cli.{name}")
            module.add_arguments(sub)
            sub.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    with guarded_streams():
        try:
            with cleaning_up_on_signals():
                return _run(argv)
        except ProtemuError as error:
            status, message = 2, str(error)
        except OSError as error:  # left alone it would give 1, which means a failed check
            where = f"{error.filename}: " if error.filename else ""
            status, message = 2, f"{where}{error.strerror or error}"
        except MemoryError:
            status, message = 2, "out of memory"
        except KeyboardInterrupt:
            status, message = 130, "interrupted"
        sys.stdout.flush()
        print(f"protemu: {harmless(message)}", file=sys.stderr, flush=True)
        return status


def _run(argv: Sequence[str]) -> int:
    try:
        args = make_parser(next(iter(argv), None)).parse_args(argv)
    finally:  # --help leaves by SystemExit, and no work should start with the output closed
        deliver()
    status: int = args.run(args)
    deliver()
    return status
