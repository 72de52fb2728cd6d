"""A unit, which is one chip with its own components, and the lot of all units of a part."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise, product
from pathlib import Path
from random import Random
from statistics import NormalDist
from typing import Any

from protemu.core.setup import Setup, make_setup
from protemu.errors import ProtemuError
from protemu.parts import Part
from protemu.parts.parameters import SPANS
from protemu.quantities import either, parse_tolerance

MOST_UNITS = 100_000
# What each spread assumes. A datasheet gives limits, and no distribution.
SPREADS = {
    "normal": "each limit is three standard deviations from typical, and no unit lies beyond it",
    "uniform": "every value between the limits is as likely as any other",
}
# The logged temperatures for which each set of limits is taken. Those at 25 °C get 5 °C of grace.
_SPAN_RANGES_C = {"room": (20, 30), "mild": (-20, 60), "full": (-40, 85)}
_SIGMAS, _NORMAL = 3, NormalDist()
_TAIL = _NORMAL.cdf(-_SIGMAS)
_SETTINGS = ("seed", "spread", "span", "rsense_tolerance", "cap_tolerance")

Pick = Callable[[float, float, float], float]  # given a figure's lowest, typical and highest


@dataclass(frozen=True)
class Unit(Setup):
    own: Mapping[str, float] = field(default_factory=dict)  # figures in place of the corner's

    @property
    def board_changes(self) -> dict[str, int]:
        """A board's table has only the corners at 25 °C."""
        tabled = Setup(self.part, self.cells, self.corner, cct=self.cct, cdt=self.cdt, rth=self.rth)
        levels = {name: self.level(name) for name in self.part.parameters}
        return {name: level for name, level in levels.items() if level != tabled.level(name)}

    def figure(self, name: str) -> float:
        return self.own[name] * self.scale(name) if name in self.own else super().figure(name)


@dataclass(frozen=True)
class Tolerances:
    """What verdicts allow for. In `rsense` and `capacitors`, 0.01 is 1 %."""

    span: str = "auto"
    rsense: float = 0.0
    capacitors: float = 0.0
    rows_hold: bool | None = None  # the rows are exact steps; None: only those of a plain trace

    def __post_init__(self) -> None:
        if self.span not in ("auto", *SPANS):
            raise ProtemuError(f"the span is {either(['auto', *SPANS])}, not {self.span!r}")
        for tolerance in (self.rsense, self.capacitors):
            if not 0 <= tolerance <= 0.8:
                raise ProtemuError(f"a tolerance is from 0 to 80 %, not {tolerance * 100:g} %")

    def span_for(self, logged_c: tuple[float, float] | None) -> tuple[str, str]:
        """The limits to use for a log with these temperatures, and why."""
        if self.span != "auto":
            return self.span, "as asked"
        if logged_c is None:
            return "room", "the log has no temperature"
        coldest, hottest = logged_c
        why = f"the log has {coldest:g} to {hottest:g} °C"
        for span, (low, high) in _SPAN_RANGES_C.items():
            if low <= coldest and hottest <= high:
                return span, why
        return "full", f"{why}, beyond any that the datasheet covers"


@dataclass(frozen=True)
class Lot:
    """Every unit that can be built to one set-up, with the limits of one span."""

    setup: Setup
    within: Tolerances
    span: str

    @cached_property
    def corners(self) -> tuple[Unit, Unit]:
        """The early one and the late one."""
        return self._built("early", max, min), self._built("late", min, max)

    def drawn(self, seed: int, spread: str) -> Unit:
        """It takes one `random()` for a figure, the only call that all Pythons repeat alike."""
        random = Random(seed).random

        def draw(low: float, typ: float, high: float) -> float:
            if spread == "uniform":
                return low + random() * (high - low)
            away = _NORMAL.inv_cdf(_TAIL + random() * (1 - 2 * _TAIL)) / _SIGMAS
            return typ + away * (high - typ if away > 0 else typ - low)

        return self.picked(draw, draw, lambda _: draw)

    def picked(self, shunt: Pick, capacitors: Pick, figures: Callable[[str], Pick]) -> Unit:
        """A unit with each figure chosen by a `Pick`. Levels stay in order, as a board needs."""
        unit, part = self._built("typ", shunt, capacitors), self.setup.part
        own = {
            name: figures(name)(each.spans[self.span][0], each.typ, each.spans[self.span][1])
            for name, each in part.parameters.items()
        }
        _keep_hysteresis(part, own)
        for rising in part.family.table.get("ascending", []):
            for lower, upper in pairwise(name for name in rising if name in own):
                own[upper] = max(own[upper], own[lower] * unit.scale(lower) / unit.scale(upper))
        _keep_hysteresis(part, own)
        return replace(unit, own=own)

    def levels(self, name: str | None) -> tuple[int, int]:
        """The least and the greatest that a parameter is on any unit, in the engine's units."""
        if name not in self.setup.part.parameters:
            return 0, 0
        found = [unit.level(name) for unit in self._outermost]
        return min(found), max(found)

    @cached_property
    def _outermost(self) -> list[Setup]:
        capacitors = (min, max) if self.within.capacitors else (min,)
        ends = product(capacitors, (lambda _: min, lambda _: max))
        return [self.setup, *self.corners, *(self.picked(min, *each) for each in ends)]

    def _built(self, corner: str, shunt: Pick, capacitors: Pick) -> Unit:
        setup, named = self.setup, self.setup.part.family.terminals.components

        def fitted(name: str) -> float:
            value, unit = setup.component(name)
            off = self.within.capacitors * (unit == "F")
            return value * capacitors(1 - off, 1, 1 + off)

        gain, rsense = (
            shunt(1 - self.within.rsense, 1, 1 + self.within.rsense),
            setup.circuit.rsense,
        )
        circuit = replace(setup.circuit, rsense=rsense and rsense * gain)
        cct, cdt, components = fitted("cct"), fitted("cdt"), {name: fitted(name) for name in named}
        chip = setup.part, setup.cells, corner, self.span
        return Unit(*chip, cct, cdt, setup.rth, circuit, setup.start, components)


def make_unit(part: str | Path | Part, cells: int | None, corner: str, **settings: Any) -> Setup:
    """`make_setup` for a chip under test, which may be a seeded unit, or have tolerances."""
    given = {name: value for name in _SETTINGS if (value := settings.pop(name, None)) is not None}
    setup = make_setup(part, cells, corner, any_cells=False, **settings)
    if (span := given.get("span", "room")) not in tuple(SPANS):
        raise ProtemuError(f"the span is {either(SPANS)}, not {span!r}")
    rsense, capacitors = (parse_tolerance(str(given.get(name, 0))) for name in _SETTINGS[-2:])
    lot = Lot(setup, Tolerances(span, rsense, capacitors), span)
    spread = checked_spread(given.get("spread", "normal"))
    if "seed" not in given:
        return lot.corners[corner == "late"] if given and corner != "typ" else setup
    if corner != "typ":
        raise ProtemuError("a seed draws a unit between the corners, so give only one of them")
    return lot.drawn(checked_seed(given["seed"]), spread)


def unit_seeds(count: int, seed: int) -> range:
    """The seed of each unit in a batch. No two batches have a unit in common."""
    if type(count) is not int or not 1 <= count <= MOST_UNITS:
        raise ProtemuError(f"the number of units is from 1 to {MOST_UNITS:,}, not {count!r}")
    return range(checked_seed(seed) * MOST_UNITS, seed * MOST_UNITS + count)


def checked_spread(spread: str) -> str:
    if spread not in tuple(SPREADS):
        raise ProtemuError(f"the spread is {either(SPREADS)}, not {spread!r}")
    return spread


def checked_seed(seed: int) -> int:
    if type(seed) is not int or seed < 0:
        raise ProtemuError(f"a seed is a whole number from 0 up, not {seed!r}")
    return seed


def _keep_hysteresis(part: Part, own: dict[str, float]) -> None:
    """A release never lies beyond its limit."""
    for name, spec in part.family.specs.items():
        if name in own and spec.release_of in own:
            trigger = part.family.specs[spec.release_of].soonest
            own[name] = (min if trigger == "min" else max)(own[name], own[spec.release_of])
