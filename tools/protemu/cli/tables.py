"""`protemu tables`: what a board's manifest.py freezes into an image."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from protemu.cli.board_options import add_board_arguments, files_from, unwanted
from protemu.core.builder import built_firmware
from protemu.errors import ProtemuError
from protemu.image.bundle import FROZEN_MODULE, frozen_source, unfreezable_modules
from protemu.output_files import whole_file
from protemu.terminal import show

_BUILT = "protemu_built"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_board_arguments(parser)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(),
        metavar="FOLDER",
        help=f"where {FROZEN_MODULE} and {_BUILT}/ go (default .)",
    )


def run(args: argparse.Namespace) -> int:
    target, setup, files = files_from(args)
    source = frozen_source(FILES=files, NATIVE=unfreezable_modules(target.arch))
    path = args.out.resolve() / FROZEN_MODULE
    texts = {path: source} | {
        path.parent / _BUILT / n: text for n, text in built_firmware().items()
    }
    try:
        (path.parent / _BUILT).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ProtemuError(f"cannot write {path}: {error.strerror}") from None
    with ExitStack() as drafts:  # they must match, so none is replaced until all are written
        for each, text in texts.items():
            print(text, end="", file=drafts.enter_context(whole_file(str(each))), flush=True)
    if left_out := unwanted(args, setup):
        show([f"Left out: {', '.join(left_out)}."])
    show([f"Wrote {path}.", f"Set PROTEMU_TABLES to {path.parent} when you build the image."])
    return 0
