"""Draw blocks of a circuit. The caller places the parts; wires and labels come from the nets."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from front_ends.circuits import symbols
from front_ends.circuits.design import GROUND, Design
from front_ends.circuits.symbols import DOWN, LEFT, RIGHT, UP, Symbol
from front_ends.svg import BOARD_COLOUR, Canvas, Point

_RAILS = (GROUND, "VREF", "VG", "+3V3", "+5V", "+6V", "+12V", "+15V", "-15V", "+26V", "-5V")
_WIRE_COLOUR, _NUMBER_COLOUR = "#176b2c", "#a3261b"
_STEP = 0.5  # every pin lies on a grid this fine


class DrawingError(Exception):
    """The drawing would not say what the circuit does."""


class _End(NamedTuple):
    at: Point
    way: Point


class Schematic:
    """Sheets which, between them, must show each connected pin once."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.drawn: Counter[tuple[str, str]] = Counter()
        self.pin_counts = Counter(
            net for role in design.parts for net in design.nets(role).values()
        )
        self.board_nets = {
            net for net in self.pin_counts if re.fullmatch(r"(GPIO|ADC)_\w+|A\d", net)
        }

    def check(self) -> None:
        for role in self.design.parts:
            for pin in self.design.nets(role):
                if (count := self.drawn[role, pin]) != 1:
                    raise DrawingError(f"pin {pin} of {role} is drawn {count} times")


class Panel:
    """Parts that are wired together. A net is one level wire, with an upright one to each pin."""

    def __init__(
        self, schematic: Schematic, canvas: Canvas, name: str, at: Point, title: str
    ) -> None:
        self._schematic, self._canvas, self._name, self._origin = schematic, canvas, name, at
        self._ends: dict[str, list[_End]] = {}
        self._levels: dict[str, float] = {}
        self._ports: dict[str, _End] = {}
        canvas.text(self._on_sheet((0, -6.7)), title, "start", px=16)

    def place(
        self, role: str, x: float, y: float, facing: Point = RIGHT, symbol: Symbol | None = None
    ) -> None:
        """A role without a dot is one of this block's own."""
        role, design = self._full(role), self._schematic.design
        if element := design.elements.get(role):
            role, symbol = element.array, symbols.resistor_between(*element.pins)
        kind, nets = design.kinds[role], design.nets(role)
        symbol = symbol or symbols.discrete(kind)

        def moved(point: Point) -> Point:
            return _sum(self._on_sheet((x, y)), _turned(point, facing))

        for stroke in symbol.strokes:
            self._canvas.line(map(moved, stroke))
        for at, text, anchor in symbol.texts:
            self._canvas.text(moved(at), text, anchor, px=11)
        if facing == RIGHT:
            caption, anchor = moved(symbol.caption), symbol.anchor
        elif len(symbol.pins) == 2:
            caption, anchor = _sum(moved((2, 0)), (0.9, 0)), "start"
        else:
            caption, anchor = _sum(moved((2, 0)), (1.3, -0.5)), "start"
        self._canvas.text(_sum(caption, (0, -0.42)), design.parts[role].ref, anchor)
        self._canvas.text(_sum(caption, (0, 0.42)), kind.value, anchor, colour="#555")
        for name, (at, way) in symbol.pins.items():
            end = _End(moved(at), _turned(way, facing))
            if kind.prefix not in ("R", "C", "L", "TP"):
                self._number(end, design.pin(role, name).num, inside=name == "COM")
            self._ends.setdefault(nets[name], []).append(end)
            self._schematic.drawn[role, name] += 1

    def level(self, role: str, pin: str, y: float) -> None:
        """Run this pin's net at a height other than that of its first pin."""
        self._levels[self._net(role, pin)] = self._on_sheet((0, y))[1]

    def port(self, role: str, pin: str, x: float, y: float, way: Point = RIGHT) -> None:
        """Where this pin's net leaves the block."""
        self._ports[self._net(role, pin)] = _End(self._on_sheet((x, y)), way)
        self.level(role, pin, y)

    def label(self) -> None:
        """Finish with a label on every pin."""
        for net, ends in self._ends.items():
            for end in ends:
                self._label(net, end)

    def wire(self) -> None:
        """Finish with wires, and with labels on the rails and on what leaves the block."""
        owners: dict[Point, str] = {}
        for net, ends in self._ends.items():
            port = self._ports.get(net)
            points = {end.at for end in ends}
            if net in _RAILS or (len(ends) == 1 and not port):
                for end in ends:
                    self._label(net, end)
            elif not port and len(ends) < self._schematic.pin_counts[net]:
                raise DrawingError(f"{net} leaves {self._name} without a port")
            else:
                points |= self._join(net, [end.at for end in ends], port)
            for point in points:
                if owners.setdefault(point, net) != net:
                    raise DrawingError(f"{net} touches {owners[point]} in {self._name}")

    def _join(self, net: str, pins: list[Point], port: _End | None) -> set[Point]:
        level = self._levels.get(net, pins[0][1])
        xs = [x for x, _ in (*pins, *([port.at] if port else []))]
        wires = [((min(xs), level), (max(xs), level)), *((pin, (pin[0], level)) for pin in pins)]
        pieces = set()
        for start, end in wires:
            if start != end:
                self._canvas.line((start, end), _WIRE_COLOUR)
                pieces |= set(pairwise(_steps(start, end)))
        arms = Counter([*pins, *(point for piece in pieces for point in piece)])
        for point in sorted(point for point, count in arms.items() if count > 2):
            self._canvas.disc(point, 0.2, _WIRE_COLOUR)
        if port:
            self._label(net, port)
        return set(arms)

    def _label(self, net: str, end: _End) -> None:
        (x, y), (across, down) = end
        colour = BOARD_COLOUR if net in self._schematic.board_nets else _WIRE_COLOUR
        if across:
            anchor = "end" if end.way == LEFT else "start"
            self._canvas.text((x + 0.3 * across, y), net, anchor, px=11, colour=colour)
        elif net == GROUND and end.way == DOWN:
            for half, drop in ((0.6, 0), (0.38, 0.25), (0.15, 0.5)):
                self._canvas.line(((x - half, y + drop), (x + half, y + drop)), colour)
        else:
            self._canvas.line(((x - 0.4, y), (x + 0.4, y)), colour)
            self._canvas.text((x, y + 0.6 * down), net, px=11, colour=colour)

    def _number(self, end: _End, number: str, inside: bool) -> None:
        (x, y), (across, down) = end
        at = (x - 0.4, y - 0.6 * down) if end.way in (UP, DOWN) else (x - 0.7 * across, y - 0.4)
        self._canvas.text(
            (x - 0.4, y - 0.5) if inside else at, number, px=10, colour=_NUMBER_COLOUR
        )

    def _net(self, role: str, pin: str) -> str:
        role, design = self._full(role), self._schematic.design
        if element := design.elements.get(role):
            role, pin = element.array, element.pins[int(pin) - 1]
        return design.nets(role)[pin]

    def _full(self, role: str) -> str:
        return role if "." in role else f"{self._name}.{role}"

    def _on_sheet(self, point: Point) -> Point:
        return _sum(self._origin, point)


Entry = tuple[str, float, float, str, Callable[[Panel], None]]  # block, x, y, title, its layout
Sheets = Mapping[str, tuple[int, list[Entry]]]  # by name: the height, and the blocks


def draw(design: Design, sheets: Sheets) -> dict[str, str]:
    """Each sheet's SVG, by its name."""
    schematic, drawn = Schematic(design), {}
    for name, (height, entries) in sheets.items():
        title = f"protemu {design.name} front end: {name}"
        canvas = Canvas(title, 62, height)
        key = "Not built. Like names are joined; blue ones go to the board."
        canvas.text((1, 1.2), f"{title}. {key}", "start", colour="#555")
        for block, x, y, heading, lay_out in entries:
            lay_out(Panel(schematic, canvas, block, (x + 1, y + 10), heading))
        drawn[name] = canvas.svg()
    schematic.check()
    return drawn


def _sum(one: Point, other: Point) -> Point:
    return one[0] + other[0], one[1] + other[1]


def _turned(point: Point, facing: Point) -> Point:
    (x, y), (cos, sin) = point, facing
    return x * cos - y * sin, x * sin + y * cos


def _steps(one: Point, other: Point) -> Iterator[Point]:
    (x, y), (far_x, far_y) = sorted((one, other))
    for step in range(round((far_x - x + far_y - y) / _STEP) + 1):
        yield (x + step * _STEP, y) if far_y == y else (x, y + step * _STEP)
