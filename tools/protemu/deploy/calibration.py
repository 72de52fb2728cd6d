"""Calibration: which points to ask for, which readings to believe, and what the board is given.

Two points fix a channel's line. Each further one, at a threshold, is a trim of the line there.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from protemu.boards import Board, FrontEnd
from protemu.boards.budget import error_budget, thresholds
from protemu.boards.error_terms import calibration_points
from protemu.boards.front_end import kind_of
from protemu.boards.mcus import COUNTS
from protemu.core.rule_table import NTC_UNITS_PER_OHM
from protemu.core.setup import Setup
from protemu.device.link import Link
from protemu.errors import ProtemuError
from protemu.quantities import format_quantity
from protemu_fw.layout import CELL_NAMES

GROUPS = "cells", "sense", "sense_fine", "vm", "vm2", "ntc"
_NTC_LEVELS_PER_COUNT = 256
_RAIL_COUNTS = 16
_MOST_DRIFT_COUNTS = 3
_MOST_ERROR_COUNTS = 200  # 5 % of the range
_LEAST_SPAN_COUNTS = 400
_MOST_GAIN_ERROR = 0.1


class Point(NamedTuple):
    value: float  # volts or ohms, by the user's meter
    counts: float


@dataclass(frozen=True)
class Input:
    """A channel, and what its front end should make of it."""

    name: str
    front_end: FrontEnd

    @property
    def kind(self) -> str:
        return kind_of(self.name)

    @property
    def unit(self) -> str:
        return "ohm" if self.name == "ntc" else "V"

    def suggested(self) -> list[float]:
        return calibration_points(self.front_end, self.kind)

    def nominal_count(self, value: float) -> float:
        if self.name == "ntc":
            return COUNTS * max(value, 0) / (max(value, 0) + self.front_end.ntc_bias_ohm)
        first_v, last_v = self.front_end.channels[self.kind].range_v
        return COUNTS * (value - first_v) / (last_v - first_v)

    def check(self, point: Point, first: Point | None) -> None:
        """Refuse a point that is more likely a slip of wiring or typing than a board's error."""
        expected = self.nominal_count(point.value)
        where = f"{self.name} at {format_quantity(point.value, self.unit)}"
        if not _RAIL_COUNTS < point.counts < COUNTS - _RAIL_COUNTS:
            raise ProtemuError(f"{where} reads at the end of the ADC's range")
        if abs(point.counts - expected) > _MOST_ERROR_COUNTS:
            raise ProtemuError(
                f"{where} should read near {expected:.0f} counts, but reads {point.counts:.0f}"
            )
        if first:
            span = expected - self.nominal_count(first.value)
            if abs(span) < _LEAST_SPAN_COUNTS:
                raise ProtemuError(f"{where} is too near the first point")
            if abs(error := (point.counts - first.counts) / span - 1) > _MOST_GAIN_ERROR:
                raise ProtemuError(f"{where} would mean a gain that is {error:+.0%} off")

    def figures(self, first: Point, second: Point, *trims: Point) -> list[int]:
        """The firmware's levels at counts 0 and 4096, then each trim's count and correction."""
        low, high = self._level(first.value), self._level(second.value)
        slope = (high - low) / (second.counts - first.counts)
        at_zero = low - slope * first.counts
        corrections = {
            round(counts): round(self._level(value) - at_zero - slope * counts)
            for value, counts in trims
        }
        pairs = (figure for pair in sorted(corrections.items()) for figure in pair)
        return [round(at_zero), round(at_zero + slope * COUNTS), *pairs]

    def _level(self, value: float) -> float:
        if self.name == "ntc":
            return self.nominal_count(value) * _NTC_LEVELS_PER_COUNT
        return value * 1e6


def trim_levels(board: Board, setup: Setup) -> dict[str, list[float]]:
    """For each kind of channel, the volts or ohms at which two points would miss a tolerance."""
    tests, levels = thresholds(setup.part), dict[str, set[float]]()
    for line in error_budget(board, setup.part):
        if kind := line.trimmed_on:
            test, per_unit = tests[line.name], NTC_UNITS_PER_OHM if kind == "ntc" else 1e6
            level = setup.level(test.parameter) / per_unit if test.parameter else line.value
            levels.setdefault(kind, set()).add(
                level / (setup.cells if test.subject == "vdd" else 1)
            )
    return {kind: sorted(found) for kind, found in levels.items()}


def groups_of(in_use: Sequence[str], front_end: FrontEnd) -> dict[str, list[str]]:
    """The wired channels that are calibrated together."""
    wired = [name for name in front_end.wiring if name in in_use]
    cells = sorted((name for name in wired if kind_of(name) == "cell"), key=CELL_NAMES.index)
    found = {"cells": cells} | {name: [name] for name in wired}
    return {group: found[group] for group in GROUPS if found.get(group)}


def steady_counts(link: Link, inputs: Sequence[Input]) -> list[float]:
    query = "MEAS:RAW? " + ",".join(each.name for each in inputs)
    earlier, later = ([float(count) for count in link.one(query).split(",")] for _ in range(2))
    for each, before, after in zip(inputs, earlier, later, strict=True):
        if abs(after - before) > _MOST_DRIFT_COUNTS:
            raise ProtemuError(f"{each.name} is still moving")
    return [(before + after) / 2 for before, after in zip(earlier, later, strict=True)]


def save(link: Link, figures: dict[str, list[int]]) -> None:
    """Save all the channels' figures, or none: on an error, a reset drops the unsaved ones."""
    try:
        for name, numbers in figures.items():
            link.ask(f"CAL:CHAN {name},{','.join(map(str, numbers))}")
        link.ask("CAL:SAVE")
    except (ProtemuError, KeyboardInterrupt):
        link.ask("*RST")
        raise
