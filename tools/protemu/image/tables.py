"""Packs parts into the constant tables that a board keeps in flash, and `chip.py` reads.

Each family is the line `BYTES SUFFIX PREFIX ,REST,REST,` and then that many bytes of zlib stream.
A part's name is the prefix and its rest. The stream holds the width of a row, a row for each part,
more blocks in the order written below, and the engine's words. All but rows and words come after a
16-bit length. All is little-endian.

The loop's words are nearly the same for every family, and an STM32's disk is small. So they come
once, first, as a family with no parts, and each family lists the words in which it differs.
"""

import struct
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, combinations, groupby
from os.path import commonprefix
from typing import Any

from protemu.core.inputs import healthy_cell_v
from protemu.core.rule_table import HIGHEST_NTC_OHM, NTC_UNITS_PER_OHM, rule_table
from protemu.core.setup import LONGEST_DELAY_S, Setup
from protemu.image.words import Config, control_pins, engine_words, loop_words, second_vm
from protemu.parts import Part
from protemu.parts.catalogue import plain
from protemu.parts.conditions import INPUTS, Comparison, Fact
from protemu.parts.family import OUTPUTS, Family, State
from protemu.parts.parameters import Spec
from protemu_fw import layout

_TABLED_F = 1e-6
_WINDOW_BITS = 9  # what the board must hold in RAM to unpack a family
_RANGES_UV = {"cell": (0, 6_000_000), "sense": (-2_000_000, 2_000_000)}
_PULLS = (None, "down", "up")


def pack_tables(config: Config, parts: Iterable[Part]) -> tuple[bytes, int]:
    """The tables, and how many words the largest family needs. The last part is the one flashed."""
    parts = list(parts)
    flashed = parts[-1].family
    shared = loop_words(config, flashed, flashed)
    tables, most_words = _entry("", [], _records("<I", zip(shared))), 0
    ordered = sorted(parts, key=lambda part: part.family.name)
    for family, group in groupby(ordered, key=lambda part: part.family):
        members, words = list(group), engine_words(family)
        own = enumerate(loop_words(config, family, flashed))
        differences = _records("<HI", (pair for pair in own if pair[1] != shared[pair[0]]))
        rows, parameters = _part_blocks(family, members)
        width = max(map(len, rows))
        sized = _sized([struct.pack("<i", width)]) + b"".join(row.ljust(width) for row in rows)
        sized += _sized([*parameters, *_family_blocks(config, family), differences])
        tables += _entry(members[0].suffix, members, sized + _records("<I", zip(words)))
        most_words = max(most_words, len(words) + len(shared))
    return tables, most_words


def input_pins(config: Config) -> list[int | str]:
    """Each pin once, though it may carry several families' signals."""
    return list(dict.fromkeys(pin["pin"] for pin in config["inputs"]["pins"].values()))


def _entry(suffix: str, parts: list[Part], contents: bytes) -> bytes:
    stream = zlib.compress(contents, 9, _WINDOW_BITS)
    names = [plain(part.name) for part in parts]
    prefix = commonprefix(names)  # noqa: RUF071 (they are not paths)
    rests = "".join(name.removeprefix(prefix) + "," for name in names)
    return f"{len(stream)} {plain(suffix)} {prefix} ,{rests}\n".encode() + stream


def _part_blocks(family: Family, parts: list[Part]) -> tuple[list[bytes], list[bytes]]:
    """A row for each part; the parameters' names and units; each one's figures; their order.

    After its head, a row says for each parameter that differs between parts which of its distinct
    figures to take. Figures are the values at the three corners.
    """
    setups = [Setup(part, part.cells[0], cct=_TABLED_F, cdt=_TABLED_F) for part in parts]
    rows = list(map(_row_head, setups))
    corners = [[replace(s, corner=corner).values for corner in layout.CORNERS] for s in setups]
    components = [name for name, _ in layout.COMPONENTS]
    units, parameters = [], []
    for number, spec in enumerate(family.specs.values()):
        figures = [
            tuple(v[number] if spec.name in part.parameters else layout.ABSENT for v in each)
            for part, each in zip(parts, corners, strict=True)
        ]
        choices = list(dict.fromkeys(figures))
        if len(choices) > 1:
            picks = (bytes([choices.index(figure)]) for figure in figures)
            rows = [row + pick for row, pick in zip(rows, picks, strict=True)]
        levels = [level for figure in choices for level in figure if level != layout.ABSENT]
        unit, low, high = _range(spec, levels)
        units.append(layout.UNITS.index(unit))
        component = spec.keys.get("scales_with")
        head = components.index(component) if component in components else 0, low, high
        parameters.append(_records("<3i", [head, *choices]))
    ordered = bytes(chain.from_iterable(_ordered(family)))
    return rows, [f" {' '.join(family.specs)} ".encode(), bytes(units), *parameters, ordered]


def _row_head(setup: Setup) -> bytes:
    """The part's states, its cell counts, a healthy cell's millivolts, and its name."""
    counts, name = bytes(setup.part.cells_by_select), setup.part.name.encode()
    resting_mv = round(healthy_cell_v(setup) * 1000)
    return struct.pack("<I16sHB", setup.present(), counts, resting_mv, len(name)) + name


def _family_blocks(config: Config, family: Family) -> list[bytes]:
    rules, timing, pins = rule_table(family), config["timing"], control_pins(config, family)
    balancing = [s.trigger for s in family.states if s.drives & OUTPUTS["balance"] and s.trigger]
    limit = list(family.specs).index(str(balancing[0].parameter)) if balancing else -1
    # Each control input is pulled the way that the chip pulls it when it is left open.
    pulls = {pin["pin"]: _PULLS.index(pin["pull"]) for pin in config["inputs"]["pins"].values()}
    floats = family.pin_levels("floats")
    pulls |= {pins[name]["pin"]: 1 + level for name, level in floats.items() if name in pins}
    straps = [pins.get(name, {"mask": 0}) for name in family.table.get("select_pins", [])]
    facts = rules["shown"], second_vm(family), limit, timing["edge_us"]
    return [
        " ".join(rules["states"]).encode(),
        _records("<BBBBhi", rules["comparisons"]),
        _records("<hhh", rules["delays"]),
        bytes(_blamed(family, state) for state in family.states),
        bytes(pulls[pin] for pin in input_pins(config)),
        _records("<I", [[strap["mask"]] for strap in straps]),
        bytes(timing["periods_us"]),
        _records("<4i", [facts]),
    ]


def _blamed(family: Family, state: State) -> int:
    """CELL_MAX or CELL_MIN, if one cell leads into the state or starts the delay that it runs."""
    if (
        state.times
        and (timed := family.state(state.times)).survives_breaks
        and Fact(timed.name, True) not in state.enter
    ):
        state = timed
    subjects = (test.subject for test in state.enter if isinstance(test, Comparison))
    return next((INPUTS[name][0] for name in subjects if name.startswith("cell")), 0)


def _sized(blocks: Iterable[bytes]) -> bytes:
    return b"".join(struct.pack("<H", len(block)) + block for block in blocks)


def _records(shape: str, records: Iterable[Sequence[Any]]) -> bytes:
    return b"".join(struct.pack(shape, *record) for record in records)


def _range(spec: Spec, levels: list[int]) -> tuple[str, int, int]:
    """A parameter's unit on the serial port, and the values that the board accepts for it."""
    if spec.use is None:
        return "S", 0, LONGEST_DELAY_S * 1_000_000
    if INPUTS[spec.use.subject][0] == layout.NTC:
        return "OHM", 0, HIGHEST_NTC_OHM * NTC_UNITS_PER_OHM
    low, high = _RANGES_UV.get(spec.use.subject.partition("_")[0], (-2_000_000, 100_000_000))
    if spec.use.fraction or spec.use.from_top:
        low = -high
    if spec.use.subject == "sense":  # a limit keeps the side of 0 V that its parts have it on
        is_positive = max(levels) > 0 if levels else spec.use.upward
        low, high = (1, high) if is_positive else (low, -1)
    return "V", min([low, *levels]), max([high, *levels])


def _ordered(family: Family) -> Iterator[list[int]]:
    """Pairs of parameters whose values in the engine's units must not be the other way round."""
    specs, pairs = family.specs, []
    for spec in specs.values():
        if spec.release_of and spec.use:
            pair = spec.release_of, spec.name
            pairs.append(pair if spec.use.upward else pair[::-1])
    for rising in family.table.get("ascending", []):
        pairs += combinations([name for name in rising if name in specs], 2)
    for pair in pairs:
        use = specs[pair[0]].use
        inverted = use is not None and use.subject in ("temp", "ratio")
        yield [list(specs).index(name) for name in (pair[::-1] if inverted else pair)]
