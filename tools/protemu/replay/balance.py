"""The edges of the balance outputs, worked out from the time since balancing began."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from heapq import merge
from itertools import pairwise

import polars as pl

from protemu.blocks.block import Block
from protemu.core.setup import Setup
from protemu.core.timeline import Edge
from protemu.errors import ProtemuError
from protemu.parts.family import OUTPUTS
from protemu.replay.result import Replay

MOST_EDGES = 1_000_000


class BalanceEdges:
    """Watches a replay for the cells that are above the balancing limit."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._state = next((s for s in setup.part.states if s.drives & OUTPUTS["balance"]), None)
        self._times_us: list[int] = []
        self._above: list[tuple[bool, ...]] = []

    def see(self, block: Block) -> None:
        if self._state and self._state.trigger and self._state.trigger.parameter:
            limit = self._setup.level(self._state.trigger.parameter)
            cells = pl.col(block.cell_columns)
            above = block.frame.select("t_us", cells > limit)
            changed = above.filter(pl.any_horizontal(cells.ne_missing(cells.shift())))
            self._times_us.extend(changed["t_us"])
            self._above += changed.drop("t_us").rows()

    def edges(self, replay: Replay) -> Iterator[Edge]:
        if not self._state:
            return
        on_us, off_us = self._setup.part.family.balance_us
        turn = on_us + off_us
        # A cell is on in every other turn, so it averages one edge a turn.
        count = sum(sum(above) * (b - a) for _, a, b, above in self._stretches(replay)) // turn
        if count > MOST_EDGES:
            raise ProtemuError(
                f"--balance-edges would give about {count:,} edges, and its limit is "
                f"{MOST_EDGES:,}; replay a shorter log, or leave it out"
            )
        levels = [False] * self._setup.cells
        for began, start, end, above in self._stretches(replay):
            firsts = (start + (began + offset - start) % turn for offset in (0, on_us))
            pulses = [range(first, end, turn) for first in firsts if any(above)]
            for t_us in merge([start], *pulses):
                turns, within = divmod(t_us - began, turn)
                for index, was_on in enumerate(levels):
                    levels[index] = above[index] and within < on_us and index % 2 == turns % 2
                    if levels[index] != was_on:
                        yield Edge(t_us, f"bal{index + 1}", int(levels[index]))

    def _stretches(self, replay: Replay) -> Iterator[tuple[int, int, int, tuple[bool, ...]]]:
        """When balancing began, and from when until when the same cells are above the limit."""
        for trip in replay.timeline.trips:
            if self._state and trip.entered.state == self._state.name:
                began = trip.entered.t_us
                end = trip.left.t_us if trip.left else replay.duration_us + 1
                first = bisect_right(self._times_us, began)
                moves = self._times_us[first : bisect_left(self._times_us, end)]
                for row, (start, stop) in enumerate(pairwise([began, *moves, end]), first - 1):
                    if start < stop:
                        yield began, start, stop, self._above[row]
                if trip.left:
                    yield began, end, end, (False,) * self._setup.cells
