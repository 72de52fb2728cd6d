"""`protemu calibrate`: asks for known levels on each channel, and saves what they show."""

import argparse
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from protemu.boards import Board, board_names, front_end_names, load_board, load_front_end
from protemu.boards.forms import drop_in_for
from protemu.cli.chip_options import add_chip_arguments, setup_from
from protemu.deploy.calibration import Input, Point, groups_of, save, steady_counts, trim_levels
from protemu.deploy.ports import find_port
from protemu.deploy.target import board_name_in
from protemu.device.link import Link, Unplugged
from protemu.device.virtual import VirtualBoard
from protemu.errors import ProtemuError
from protemu.lab.bench_file import read_bench
from protemu.lab.calibration import BoardOnTheBench, give, source_of
from protemu.lab.simulated import SimulatedBench
from protemu.lab.sources import Sources
from protemu.quantities import format_quantity, parse_quantity
from protemu.terminal import columns, show

_SAVING_S = 15  # an STM32 erases whole sectors, and then the chip starts afresh

# For these inputs at this level, given their first points: a point for each, or none to skip them.
Take = Callable[[list[Input], float, list[Point]], list[Point]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "channels",
        nargs="*",
        metavar="CHANNEL",
        help="cells, one such as cell3, sense, sense_fine, vm, vm2 or ntc (default: all in use)",
    )
    add("--port", help="the board's serial port (default: the one board on USB)")
    add("--front-end", metavar="FOLDER", help="the board's front end, if it is not a built-in one")
    add("--part", help="also calibrate at those of this part's thresholds that need it")
    add("--bench", type=Path, metavar="FILE", help="take the levels from this bench, unattended")
    add("--rehearse", action="store_true", help="simulate that bench, and a board of --part on it")
    add_chip_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.rehearse and (args.port or not (args.bench and args.part)):
        raise ProtemuError("--rehearse needs --bench and --part, and takes no --port")
    bench, port = args.bench and read_bench(args.bench), args.port
    with ExitStack() as cleanup:
        if args.rehearse:
            setup = setup_from(args, args.part)
            form = args.front_end or drop_in_for(setup.part)
            virtual = VirtualBoard(setup, form, real_time=True, errors=True)
            port = cleanup.enter_context(virtual).port
            bench = cleanup.enter_context(SimulatedBench(bench, BoardOnTheBench(virtual)).serving())
        link = cleanup.enter_context(Link(port or find_port(), _SAVING_S))
        link.require_running()
        board = _board(link, args.front_end)
        front_end = board.circuit
        trims = trim_levels(board, setup_from(args, args.part)) if args.part else {}
        groups = groups_of(link.one("STAT:CHAN?").split(","), front_end)
        chosen = _chosen(args.channels, groups, is_thorough=bool(args.part))
        take: Take = partial(_ask, link)
        if bench:
            take = partial(_from_bench, cleanup.enter_context(Sources(bench)), link)
        else:
            print("Apply each level, then type what your meter shows, or Enter if it is as asked.")
            print("s skips a channel and q quits. The outputs may switch meanwhile.")
        points: dict[str, list[Point]] = {}
        for names in chosen:
            inputs = [Input(name, front_end) for name in names]
            points |= _points(take, inputs, trims.get(inputs[0].kind, []))
        if not points:
            raise ProtemuError("every channel was skipped, so nothing was saved")
        save(link, {name: Input(name, front_end).figures(*each) for name, each in points.items()})
    rows = [_errors(Input(name, front_end), *each[:2]) for name, each in points.items()]
    show(["", *columns([("channel", "gain error", "offset, in counts"), *rows])])
    print("Saved on the simulated board." if args.rehearse else "Saved on the board.")
    return 0


def _board(link: Link, folder: str | None) -> Board:
    """The board, for its ADC's errors. An unknown one gets a Pico's, which are the largest."""
    name, board = link.one("SYST:FRON?"), board_name_in(link.identity)
    if not folder and name not in front_end_names():
        raise ProtemuError(f"the board has the front end {name}; give its folder as --front-end")
    if folder and name in load_front_end(folder).forms:
        folder = None
    front_end = load_front_end(folder or name)
    if front_end.name != name:
        raise ProtemuError(f"the board was flashed for the front end {name}, not {front_end.name}")
    if board in board_names():
        return load_board(board, folder or name)
    return replace(load_board("pico"), circuit=front_end)


def _chosen(wanted: list[str], groups: dict[str, list[str]], is_thorough: bool) -> list[list[str]]:
    """The groups of channels to calibrate. By default, sense_fine only if `is_thorough`."""
    if not groups:
        raise ProtemuError("the board's front end has no analogue input to calibrate")
    if not wanted:
        return [names for group, names in groups.items() if is_thorough or group != "sense_fine"]
    known = groups | {name: [name] for name in groups.get("cells", [])}
    for name in wanted:
        if name.lower() not in known:
            raise ProtemuError(f"the board uses no channel {name!r}; it has {', '.join(known)}")
    return [known[name] for name in dict.fromkeys(map(str.lower, wanted))]


def _points(take: Take, inputs: list[Input], trims: list[float]) -> dict[str, list[Point]]:
    """The line's two points, and then the trims. A level that is both is asked for once."""
    taken: dict[float, list[Point]] = {}
    low, high = inputs[0].suggested()
    for level in dict.fromkeys([low, high, *trims]):
        taken[level] = take(inputs, level, taken[low] if level == high else [])
        if not taken[level]:
            return {}
    return {
        each.name: [taken[level][number] for level in (low, high, *trims)]
        for number, each in enumerate(inputs)
    }


def _from_bench(
    sources: Sources, link: Link, inputs: list[Input], level: float, firsts: list[Point]
) -> list[Point]:
    if lacking := [each.name for each in inputs if source_of(each) not in sources.bench.inputs]:
        show([f"Skipped: the bench has no source for {', '.join(lacking)}."])
        return []
    points = list(map(Point, give(sources, inputs, level), steady_counts(link, inputs)))
    for number, each in enumerate(inputs):
        each.check(points[number], firsts[number] if firsts else None)
    return points


def _ask(link: Link, inputs: list[Input], suggested: float, firsts: list[Point]) -> list[Point]:
    """A believable point for each input, or none if the user skips them."""
    level = format_quantity(suggested, inputs[0].unit)
    where = inputs[0].name if len(inputs) == 1 else f"each of the {len(inputs)} cells"
    where = where.removesuffix("_fine")  # it has no terminal of its own
    if where == "vm" and inputs[0].front_end.fets == "high-side":
        where = "vm, measured down from VDD"
    while True:
        try:
            answer = input(f"Put {level} on {where}: ").strip()
        except EOFError:
            answer = "q"
        if answer.lower() == "q":
            raise ProtemuError("stopped; nothing was saved")
        if answer.lower() == "s":
            return []
        try:
            values = _values(answer, inputs) if answer else [suggested] * len(inputs)
            points = list(map(Point, values, steady_counts(link, inputs)))
            for number, each in enumerate(inputs):
                each.check(points[number], firsts[number] if firsts else None)
            return points
        except Unplugged:
            raise
        except ProtemuError as error:
            show([f"Not taken: {error}."])


def _values(answer: str, inputs: list[Input]) -> list[float]:
    """One value for all, or one for each with spaces between."""
    words = answer.split()
    if len(words) == len(inputs) and all(word[0] in "+-.0123456789" for word in words):
        return [float(parse_quantity(word, inputs[0].unit)) for word in words]
    if len(words) > 2:
        raise ProtemuError(f"type one value, or {len(inputs)} with spaces between")
    return [float(parse_quantity(answer, inputs[0].unit))] * len(inputs)


def _errors(channel: Input, first: Point, second: Point) -> tuple[str, str, str]:
    low, high = channel.nominal_count(first.value), channel.nominal_count(second.value)
    gain = (second.counts - first.counts) / (high - low)
    offset = first.counts - gain * (low - channel.nominal_count(0)) - channel.nominal_count(0)
    return channel.name, f"{(gain - 1) * 100:+.2f} %", f"{offset:+.1f}"
