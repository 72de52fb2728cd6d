"""All that a user chooses about a replay, in a form that can be sent to another process."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from protemu.core.inputs import dead_band
from protemu.core.setup import QUANTITIES, Setup, make_setup
from protemu.errors import ProtemuError
from protemu.judge.units import Tolerances, checked_spread, unit_seeds
from protemu.parts import Part
from protemu.quantities import parse_tolerance
from protemu.thermistor import read_thermistor
from protemu.traces import ReadOptions, Trace, open_trace


@dataclass(frozen=True)
class Choices:
    cells: int | None = None
    any_cells: bool = False
    corner: str = "typ"
    runtime: str | None = None
    expect: str | None = None
    every_unit: bool = False
    units: int | None = None  # how many to draw
    seed: int = 0
    spread: str = "normal"
    quantities: dict[str, str | float | None] = field(default_factory=dict)  # as for `make_setup`
    tolerances: Tolerances = field(default_factory=Tolerances)
    reading: ReadOptions = field(default_factory=ReadOptions)

    def __post_init__(self) -> None:
        unit_seeds(1 if self.units is None else self.units, self.seed)
        checked_spread(self.spread)

    def setup(self, part: Part, cells: int | None) -> Setup:
        return make_setup(part, cells, self.corner, any_cells=self.any_cells, **self.quantities)

    def open(self, log: str | Path, part: Part) -> Trace:
        return open_trace(log, self.reading.with_pins(part.family.terminals.pins))


def choices_from(options: dict[str, Any]) -> Choices:
    left = {name: value for name, value in options.items() if value is not None}

    def taken(*names: str) -> dict[str, Any]:
        return {name: left.pop(name) for name in names if name in left}

    left |= dead_band(left.pop("dead_band", None))
    if "thermistor" in left:  # now, since a worker may not find its file
        left["thermistor"] = read_thermistor(left["thermistor"])
    choices = Choices(
        **taken("cells", "any_cells", "corner", "runtime", "expect", "every_unit"),
        **taken("units", "seed", "spread"),
        quantities=taken(*QUANTITIES, "thermistor") | dict(left.pop("component", ())),
        tolerances=Tolerances(
            **taken("span", "rows_hold"),
            rsense=parse_tolerance(str(left.pop("rsense_tolerance", 0))),
            capacitors=parse_tolerance(str(left.pop("cap_tolerance", 0))),
        ),
        reading=ReadOptions(**taken(*(each.name for each in fields(ReadOptions)))),
    )
    if left:
        raise ProtemuError(f"{next(iter(left))!r} is no option of a replay")
    return choices
