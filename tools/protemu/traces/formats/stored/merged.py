"""Signals on their own clocks as one table: a row for each moment that a wanted one was sampled."""

import re
from collections import defaultdict
from itertools import pairwise

import numpy as np
import polars as pl

from protemu.errors import ProtemuError
from protemu.traces.formats.stored.signals import MARK_ROWS, Array, Group, SignalStore
from protemu.traces.table import Excerpt, Frames, Layout, RowReader, Tally, column_key
from protemu.traces.table.excerpt import RUN_ROWS, RUNS, WHOLE_ROWS

_FRAME_VALUES = 1_200_000
_LONGEST_SPREAD_US = 10**6

Columns = dict[Group, dict[int, int]]  # for each group, its signal behind each column
Span = tuple[int, int]


class MergedTable:
    """Column 1 is the time, and the signals follow by name. A field is null between samples.

    With `on_change` the logger wrote only changes, so there a value stands until the next.
    """

    def __init__(self, store: SignalStore, on_change: bool = False) -> None:
        self._store, self._on_change = store, on_change
        self._groups = [group for group in store.groups.values() if group.pieces]
        if not self._groups:
            raise ProtemuError("it has no samples of a numeric signal, or is cut short before them")
        owners = defaultdict(set)
        for group in self._groups:
            for name in group.names:
                owners[name].add(group.owner)
        signals = [
            (f"{group.owner}.{name}" if len(owners[name]) > 1 else name, group, at)
            for group in self._groups
            for at, name in enumerate(group.names)
        ]
        signals.sort(key=lambda each: re.sub("[0-9]+", lambda n: n[0].zfill(9), each[0].lower()))
        self._signals = {column: each[1:] for column, each in enumerate(signals, 1)}
        names = ["time", *(name for name, _, _ in signals)]
        units = ["us", *(group.units[at] for _, group, at in signals)]
        self.layout = Layout(names, units, is_merged=True)

    def excerpt(self, head_only: bool) -> Excerpt:
        """Each signal as it holds at some moments, so that signals can be compared."""
        moments = self._moments()

        def column(at: int) -> list[str]:
            if not at:
                return list(map(str, moments.tolist()))
            values = self._store.held_at(*self._signals[at], moments)
            return ["" if value != value else f"{value:.12g}" for value in values.tolist()]

        return Excerpt(column, [None] * len(moments), is_whole=False)

    def _moments(self) -> Array:
        rows = {group: sum(piece.rows for piece in group.pieces) for group in self._groups}
        if sum(rows.values()) <= WHOLE_ROWS:
            return _union([self._store.mapped(p)[0].copy() for group in rows for p in group.pieces])
        busiest = max(rows, key=rows.__getitem__)
        times, passed = [], 0
        starts = np.linspace(0, max(rows[busiest] - RUN_ROWS, 0), RUNS).astype(np.int64)
        wanted = (starts[:, None] + np.arange(RUN_ROWS)).ravel()
        for own, _ in map(self._store.mapped, busiest.pieces):
            times.append(own[wanted[(wanted >= passed) & (wanted < passed + len(own))] - passed])
            passed += len(own)
        # Other signals may run while the busiest does not.
        ends = [(group.pieces[0].marks_us[0], group.pieces[-1].last_us) for group in rows]
        even = np.linspace(np.min(ends), np.max(ends), 4 * RUNS).astype(np.int64)
        return _union([*times, even, np.array(ends)[:: len(ends) // RUN_ROWS + 1, 0]])

    def frames(self, reader: RowReader) -> Frames:
        wanted: Columns = defaultdict(dict)
        for column in sorted((reader.numbers | reader.texts) - {0}):
            group, signal = self._signals[column]
            wanted[group][column] = signal
        for group in wanted:
            self._store.check_order(group)
        pieces = [piece for group in wanted for piece in group.pieces]
        marks = np.sort(np.concatenate([piece.marks_us for piece in pieces]))
        stride = _FRAME_VALUES // MARK_ROWS // max(sum(map(len, wanted.values())), 12) + 1
        cuts = [*np.unique(marks[::stride]).tolist(), max(piece.last_us for piece in pieces) + 1]
        cuts[-1] += _LONGEST_SPREAD_US
        held: dict[int, float] = {}
        line = self.layout.first_line
        for number, span_us in enumerate(pairwise(cuts), 1):
            rows = self._frame(wanted, span_us, line, held, reader.tally)
            line += rows.height
            yield reader.with_time(rows), number / (len(cuts) - 1)

    def _frame(
        self, wanted: Columns, span_us: Span, first_line: int, held: dict[int, float], tally: Tally
    ) -> pl.DataFrame:
        found = [self._store.between(g, *span_us, [*wanted[g].values()]) for g in wanted]
        spread = [_spread(own, span_us[1]) for own, *_ in found]
        times = _union(spread)
        lines = np.arange(first_line, first_line + len(times))
        places = [
            np.arange(len(own)) if np.array_equal(own, times) else times.searchsorted(own)
            for own in spread
        ]
        for at, (_, own_lines, *_) in zip(places[::-1], found[::-1], strict=True):
            if own_lines.any():
                lines[at] = own_lines
        columns = {column_key(0): times.astype(np.float64), "line": lines}
        groups = zip(wanted.values(), places, spread, found, strict=True)
        for signals, at, moved, (own, own_lines, *values) in groups:
            if moved is not own:
                sentence = "Samples that share a time are spread over the clock's step: {rows}."
                tally.note(sentence, lines[at[moved != own]])
                sentence = "Of samples within one microsecond, only the last counts: {rows}."
                tally.note(sentence, lines[at[1:][np.diff(at) == 0]])
            if self._on_change:
                latest = moved.searchsorted(times, side="right")
            for column, samples in zip(signals, values, strict=True):
                if (is_missing := np.isnan(samples)).any():
                    label = self.layout.label(column)
                    sentence = f"Signal {label} has no reading, so the one before holds: {{rows}}."
                    where = own_lines if own_lines.any() else lines[at]
                    tally.note(sentence, where[is_missing])
                if self._on_change:
                    filled = np.append(held.get(column, np.nan), samples)[latest]
                    held[column] = filled[-1]
                elif moved is own and len(own) == len(times):
                    filled = samples
                else:
                    filled = np.full(len(times), np.nan)
                    filled[at] = samples
                columns[column_key(column)] = filled
        return pl.DataFrame(columns, nan_to_null=True)


def _union(times: list[Array]) -> Array:
    every = np.sort(np.concatenate(times), kind="stable")  # which is quick on sorted runs
    distinct: Array = every[np.append(True, every[1:] != every[:-1])]
    return distinct


def _spread(times: Array, end_us: int) -> Array:
    """One signal's times, with those that repeat spread up to its next."""
    if not (times[1:] == times[:-1]).any():
        return times
    stamps, starts, counts = np.unique(times, return_index=True, return_counts=True)
    steps = np.diff(stamps, append=end_us)
    spans = np.minimum(steps, steps[:-1].min(initial=_LONGEST_SPREAD_US))
    run = np.repeat(np.arange(len(stamps)), counts)
    spread: Array = times + (np.arange(len(times)) - starts[run]) * spans[run] // counts[run]
    return spread
