"""The few rows of a block that can change anything, as the two streams that a player takes."""

from array import array
from collections.abc import Callable, Collection, Mapping
from functools import cache, reduce
from operator import or_
from typing import Any

import polars as pl

from protemu.blocks.measures import Measure
from protemu.core.inputs import VM_SOURCES
from protemu.core.runtimes import NO_ROWS
from protemu_fw import layout

# The engine's row, in order. Unlike there, the levels are plain signed numbers.
LEVELS = ("vm_under_load", "cell_max", "cell_min", "vdd", "sense", "ntc", *VM_SOURCES)
ROW = ("pins", "attached", *LEVELS)

Crossing = tuple[Measure, int]  # a measure, and an edge on it

_DENSE = 4  # picking more than one row in so many costs more than playing them all
_MOST_WORDS_KEPT = 4_000_000


class RowPicker:
    def __init__(
        self,
        frame: pl.DataFrame,
        ranges: Mapping[str, tuple[Any, Any]],
        unset_pins: int,
        has_sense: bool,
    ) -> None:
        """Without `has_sense`, sense only stands for the current's direction."""
        self.frame, self._ranges, self._has_sense = frame, ranges, has_sense
        self._columns = frame[["t_us", *ROW]]
        self.unset_pins = unset_pins
        self._crossed_at: dict[Crossing, pl.Series] = {}
        self._kept: dict[object, array[int]] = {}

    def pick(
        self, crossings: Collection[Crossing], resting_pins: int, only_needed: bool = False
    ) -> "tuple[array[int], array[int]]":
        """A player's own rows and its shared rows.

        Its own are the first, the last and each that crosses an edge. The shared ones change `pins`
        or `attached`.
        """
        pins = resting_pins & self.unset_pins
        crossed = frozenset(each for each in crossings if self._may_cross(*each))
        if (own := self._kept.get((crossed, pins))) is None:
            moves = [self._moves(each) for each in crossed]
            wanted = reduce(or_, moves) if moves else None
            if wanted is not None and not only_needed and wanted.sum() * _DENSE > len(wanted):
                return self._words("all", pins, lambda: self._columns), NO_ROWS
            own = self._words(crossed, pins, lambda: self._rows(wanted, with_ends=True))
        if not self._has_turns:
            return own, NO_ROWS
        return own, self._words("turns", pins, lambda: self._rows(self._turns(), with_ends=False))

    def numbers(self, crossings: Collection[Crossing]) -> pl.Series:
        """The numbers of the first row and of each that crosses an edge or changes a flag."""
        moves = [self._moves(each) for each in crossings if self._may_cross(*each)]
        later = reduce(or_, moves, self._turns()).arg_true() + 1
        return pl.concat([pl.Series([0], dtype=later.dtype), later])

    def _rows(self, wanted: pl.Series | None, with_ends: bool) -> pl.DataFrame:
        """The rows that `wanted` marks. Its first element stands for the second row."""
        numbers = [] if wanted is None else (wanted.arg_true() + 1).to_list()
        last = self._columns.height - 1
        if with_ends:
            numbers = [0, *numbers] + [last] * (last > 0 and numbers[-1:] != [last])
        return self._columns[numbers]

    def _words(self, name: object, pins: int, rows: Callable[[], pl.DataFrame]) -> "array[int]":
        if (name, pins) not in self._kept:
            if sum(map(len, self._kept.values())) > _MOST_WORDS_KEPT:
                self._kept.clear()
            words = rows().select(_as_words(pins)).to_series().to_list()
            self._kept[name, pins] = array("I", words)
        return self._kept[name, pins]

    def _moves(self, crossing: Crossing) -> pl.Series:
        if crossing not in self._crossed_at:
            measure, edge = crossing
            is_past = measure.of(self.frame) >= edge
            if crossing == (Measure("vm_under_load"), 0):  # a charger always takes it below 0 V
                is_past |= (self.frame["attached"] & layout.CHARGER) > 0
            self._crossed_at[crossing] = _changes(is_past)
        return self._crossed_at[crossing]

    def _turns(self) -> pl.Series:
        return _changes(self.frame["pins"]) | _changes(self.frame["attached"])

    @property
    def _has_turns(self) -> bool:
        return any(self._ranges[name][0] != self._ranges[name][1] for name in ROW[:2])

    def _may_cross(self, measure: Measure, edge: int) -> bool:
        low, high = (
            measure.bounds(self._ranges) if measure.fraction else self._ranges[measure.column]
        )
        return bool(low < edge <= high) and (self._has_sense or measure.column != "sense")


def _changes(column: pl.Series) -> pl.Series:
    """For each row but the first, whether it differs from the one before."""
    return column.slice(1) != column.slice(0, len(column) - 1)


@cache
def _as_words(pins: int) -> pl.Expr:
    time = pl.col("t_us") % (1 << 32), pl.col("t_us") // (1 << 32)
    columns = *time, pl.col("pins") | pins, pl.col("attached"), pl.col(LEVELS) + layout.ZERO
    return pl.concat_arr(each.cast(pl.UInt32) for each in columns).reshape((-1,))
