"""Schematic symbols, each with its first pin at the origin and facing right."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from front_ends.circuits.parts import Kind
from front_ends.svg import Point

LEFT, RIGHT, UP, DOWN = (-1, 0), (1, 0), (0, -1), (0, 1)
_PITCH = 1.5


@dataclass(frozen=True)
class Symbol:
    pins: Mapping[str, tuple[Point, Point]]  # by name: its end, and the way that it points
    strokes: Sequence[Sequence[Point]]
    caption: Point  # between the designator and the value
    anchor: str = "middle"
    texts: Sequence[tuple[Point, str, str]] = ()


def _strokes(text: str) -> list[list[Point]]:
    """Lines parted by bars, each a row of x,y."""
    return [
        [(float(x), float(y)) for x, y in (point.split(",") for point in line.split())]
        for line in text.split("|")
    ]


def _two_pins(first: str, second: str, strokes: str) -> Symbol:
    return Symbol({first: ((0, 0), LEFT), second: ((4, 0), RIGHT)}, _strokes(strokes), (2, -1.6))


def _transistor(control: str, upper: str, lower: str, strokes: str) -> Symbol:
    pins = {control: ((0, 0), LEFT), upper: ((4, -2), UP), lower: ((4, 2), DOWN)}
    return Symbol(pins, _strokes(strokes), (4.4, 0), "start")


_ARROW = "0,0 1.5,0 | 1.5,-.6 1.5,.6 2.5,0 1.5,-.6 | 2.5,0 4,0 |"
_FET = "0,0 2.4,0 | 2.4,-.8 2.4,.8 | 2.8,-1 2.8,1 | 2.8,-.7 4,-.7 4,-2 | 2.8,.7 4,.7 4,2 |"
_BOX = "0,0 1,0 | 1,-.4 3,-.4 3,.4 1,.4 1,-.4 | 3,0 4,0"
_RESISTOR = _two_pins("1", "2", _BOX)
_COIL = _two_pins("1", "2", "0,0 1,0 1.2,-.5 1.8,-.5 2,0 2.2,-.5 2.8,-.5 3,0 4,0")
_PAD = Symbol({"1": ((0, 0), LEFT)}, _strokes("0,0 1,0 1.4,-.4 1.8,0 1.4,.4 1,0"), (1.4, -0.7))
_CAPACITOR = _two_pins("1", "2", "0,0 1.8,0 | 1.8,-.6 1.8,.6 | 2.2,-.6 2.2,.6 | 2.2,0 4,0")
_DIODE = _two_pins("A", "K", _ARROW + "2.5,-.6 2.5,.6")
_ZENER = _two_pins("A", "K", _ARROW + "2.2,-.7 2.5,-.6 2.5,.6 2.8,.7")
_SCHOTTKY = _two_pins("A", "K", _ARROW + "2.8,-.4 2.8,-.6 2.5,-.6 2.5,.6 2.2,.6 2.2,.4")
_N_FET = _transistor("G", "D", "S", _FET + "2.8,0 4,0 4,.7 | 3.3,-.25 2.8,0 3.3,.25")
_P_FET = _transistor("G", "S", "D", _FET + "2.8,0 4,0 4,-.7 | 3.4,-.25 3.9,0 3.4,.25")
_PNP = _transistor(
    "B",
    "E",
    "C",
    "0,0 2.8,0 | 2.8,-.9 2.8,.9 | 2.8,-.3 4,-1 4,-2 | 2.8,.3 4,1 4,2 | 3.2,-.9 3,-.42 3.55,-.4",
)
_NPN = _transistor(
    "B",
    "C",
    "E",
    "0,0 2.8,0 | 2.8,-.9 2.8,.9 | 2.8,-.3 4,-1 4,-2 | 2.8,.3 4,1 4,2 | 3.6,.45 3.85,.92 3.3,.95",
)
_CLAMP = Symbol(
    {"COM": ((0, 0), LEFT), "K": ((0, -4), UP), "A": ((0, 4), DOWN)},
    _strokes(
        "0,4 0,2.5 | -.6,2.5 .6,2.5 0,1.5 -.6,2.5 | -.6,1.5 .6,1.5 | 0,1.5 0,-1.5 |"
        "-.6,-1.5 .6,-1.5 0,-2.5 -.6,-1.5 | -.6,-2.5 .6,-2.5 | 0,-2.5 0,-4"
    ),
    (0.9, -2),
    "start",
)
_BY_VALUE = {
    "BAS21": _DIODE,
    "BAT54J": _SCHOTTKY,
    "PMEG6010CEJ": _SCHOTTKY,
    **dict.fromkeys(("BZX84C6V2", "BZX84C12", "BZX84C15", "LM4040A25"), _ZENER),
    "BAV199": _CLAMP,
    "BSS123": _N_FET,
    "BSS84": _P_FET,
    "ZVP3310F": _P_FET,
    "BC846B": _NPN,
    **dict.fromkeys(("BC856B", "MMBT3906"), _PNP),
}


def discrete(kind: Kind) -> Symbol:
    by_prefix = {"R": _RESISTOR, "C": _CAPACITOR, "L": _COIL, "TP": _PAD}
    return by_prefix.get(kind.prefix) or _BY_VALUE[kind.value]


def resistor_between(first: str, second: str) -> Symbol:
    return _two_pins(first, second, _BOX)


def amplifier(unit: str) -> Symbol:
    return Symbol(
        {f"+IN{unit}": ((0, 0), LEFT), f"-IN{unit}": ((0, 2), LEFT), f"OUT{unit}": ((6, 1), RIGHT)},
        _strokes("0,0 1.5,0 | 0,2 1.5,2 | 1.5,-1 4.7,1 1.5,3 1.5,-1 | 4.7,1 6,1"),
        (2.8, -1.5),
        "start",
        (((2, 0.1), "+", "middle"), ((2, 1.9), "−", "middle")),
    )


def box(left: Sequence[str], right: Sequence[str], width: float = 10) -> Symbol:
    """A chip or connector. A dot leaves a gap, and a connector's pins have only numbers."""
    bottom = _PITCH * (max(len(left), len(right)) - 1) + 1
    near, far = 1.5, width - 1.5
    strokes: list[list[Point]] = [
        [(near, -1), (far, -1), (far, bottom), (near, bottom), (near, -1)]
    ]
    pins: dict[str, tuple[Point, Point]] = {}
    texts = []
    for names, end, edge, way in ((left, 0, near, LEFT), (right, width, far, RIGHT)):
        for row, name in enumerate(names):
            y = row * _PITCH
            if name != ".":
                pins[name] = ((end, y), way)
                strokes.append([(end, y), (edge, y)])
            if name != "." and not name.isdigit():
                texts.append(((edge - 0.3 * way[0], y), name, "start" if way == LEFT else "end"))
    return Symbol(pins, strokes, (width / 2, -2.1), texts=texts)
