"""`protemu serve`: one board's port, shared over TCP."""

import argparse
import time
from contextlib import closing, suppress

from protemu.cli.streams import deliver
from protemu.deploy.ports import find_port
from protemu.device.link import Link
from protemu.device.sharing import SharedBoard
from protemu.device.tcp import HOST, ScpiServer

_SAVING_S = 15  # an STM32 answers nothing while it erases a sector


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", help="the board's serial port (default: the one board on USB)")
    add("--tcp", type=int, default=0, metavar="PORT", help="to serve on (default: any free one)")
    add("--address", default=HOST, help=f"to listen on (default {HOST}); there is no password")


def run(args: argparse.Namespace) -> int:
    with (
        suppress(KeyboardInterrupt),
        closing(ScpiServer(args.tcp, args.address)) as server,
        Link(args.port or find_port(), _SAVING_S) as link,
    ):
        board = SharedBoard(link)
        server.share(board.client)
        print(server.url)
        while deliver():
            time.sleep(1)
            board.check()
    return 0
