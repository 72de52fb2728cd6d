"""The options that `flash` and `tables` share, and the files that follow from them."""

import argparse
from collections.abc import Sequence

from protemu.boards import board_names, front_end_names
from protemu.boards.forms import unsuited_families
from protemu.cli.chip_options import PART_HELP, add_chip_arguments, setup_from
from protemu.core.setup import Setup
from protemu.deploy.target import BoardTarget, find_target
from protemu.errors import ProtemuError
from protemu.image.files import board_files
from protemu.parts import all_parts
from protemu.parts.catalogue import plain

_ADDED_LATER = ("BQ2970",)


def add_board_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--board", required=True, help=f"{', '.join(board_names())}, virtual, or a board's folder")
    add("--part", required=True, help=PART_HELP)
    add("--front-end", help=f"{', '.join(front_end_names())}, or a folder (default: simple)")
    add(
        "--families",
        nargs="+",
        metavar="FAMILY",
        help="the families to put on the board besides the part's own (default: all that fit)",
    )
    add_chip_arguments(parser)


def files_from(args: argparse.Namespace) -> tuple[BoardTarget, Setup, dict[str, bytes]]:
    setup = setup_from(args, args.part)
    target = find_target(args.board, args.front_end, setup.part)
    config = target.config
    if args.cells and f"cell{args.cells}" not in (*config["wiring"], *config["resting"]):
        raise ProtemuError(f"{config['front_end']} has no inputs for {args.cells} cells")
    return target, setup, files_without(args, target, setup, unwanted(args, setup))


def files_without(
    args: argparse.Namespace, target: BoardTarget, setup: Setup, families: Sequence[str]
) -> dict[str, bytes]:
    left_out = [*families, *unsuited_families(target.circuit)]
    return board_files(target.config, setup, is_strapped(args, target), left_out)


def other_families(setup: Setup) -> list[str]:
    """The most wanted first. On a full disk, a newer family must not displace an older one."""
    names = dict.fromkeys(part.family.name for part in all_parts())
    others = (name for name in names if name != setup.part.family.name)
    return sorted(others, key=lambda name: name in _ADDED_LATER)


def unwanted(args: argparse.Namespace, setup: Setup) -> list[str]:
    """The families that --families leaves out."""
    if not args.families:
        return []
    others = other_families(setup)
    known = sorted([setup.part.family.name, *others])
    named = {plain(name): name for word in args.families for name in word.split(",") if name}
    for key, name in named.items():
        if key not in map(plain, known):
            raise ProtemuError(f"unknown family {name[:60]!r}; choose from {', '.join(known)}")
    return [name for name in others if plain(name) not in named]


def is_strapped(args: argparse.Namespace, target: BoardTarget) -> bool:
    """Without --cells the SEL pins choose, unless the front end leaves both them and cells out."""
    has_straps = "sel1" in target.config["inputs"]["pins"] or not target.config["resting"]
    return args.cells is None and has_straps
