"""Signals on clocks of their own, kept on disk in pieces and read back by time."""

import mmap
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from protemu.errors import ProtemuError
from protemu.traces.formats.source import MAX_UNPACKED_BYTES, Source
from protemu.traces.spelling.units import parse_unit

Array = NDArray[Any]
MAX_SIGNALS = 10_000
MARK_ROWS = 1024
WALL_CLOCK_US = 9 * 10**14  # from 1998 on


class _Piece(NamedTuple):
    """Samples in the order of time. Its arrays are times, lines or 0, then each signal's values."""

    marks_us: Array  # every MARK_ROWS-th time, by which to cut the log into frames
    last_us: int
    rows: int
    arrays: list[tuple[int, np.dtype[Any]]]  # offset and type


@dataclass(eq=False)
class Group:
    """Signals that are sampled together. A format may name them once it has seen them all."""

    names: list[str]
    units: list[str]
    owner: str = ""  # put before a name that another owner uses too
    pieces: list[_Piece] = field(default_factory=list)
    latest_us: int = 0  # in the order of the file
    rises: bool = False
    falls_at: str = ""


class SignalStore:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.groups: dict[Hashable, Group] = {}
        self._file = source.scratch()
        self._size = self._signals = 0

    def group(self, key: Hashable, names: list[str], units: list[str], owner: str = "") -> Group:
        if key not in self.groups:
            self._signals += len(names)
            if self._signals > MAX_SIGNALS:
                raise ProtemuError(f"it has more than the limit of {MAX_SIGNALS:,} signals")
            self.groups[key] = Group(list(names), list(units), owner)
        return self.groups[key]

    def add(
        self, group: Group, times_us: Array, values: Sequence[Array], lines: Array | None = None
    ) -> None:
        """Append samples as the file orders them. NaN stands for no reading."""
        if not len(times_us):
            return
        steps = np.diff(times_us, prepend=group.latest_us if group.pieces else times_us[0])
        group.latest_us = int(times_us[-1])
        group.rises |= bool(steps.max() > 0)
        arrays = [times_us, np.zeros(len(times_us), np.int8) if lines is None else lines, *values]
        if steps.min() < 0:
            at = np.argmax(steps < 0)
            where = f"at {times_us[at] / 1e6:g} s" if lines is None else f"on line {lines[at]}"
            group.falls_at = group.falls_at or where
            order = np.argsort(times_us, kind="stable")
            arrays = [each[order] for each in arrays]
            times_us = times_us[order]
        places = list(map(self._write, arrays))
        marks = times_us[::MARK_ROWS].copy()
        group.pieces.append(_Piece(marks, int(times_us[-1]), len(times_us), places))

    def _write(self, array: Array) -> tuple[int, np.dtype[Any]]:
        offset = self._size + self._file.write(bytes(-self._size % 8))  # aligned, for mapping
        self._size = offset + self._file.write(np.ascontiguousarray(array).data)
        if self._size > MAX_UNPACKED_BYTES:
            raise ProtemuError(
                f"its samples take more than the limit of {MAX_UNPACKED_BYTES >> 30} GiB; split it"
            )
        return offset, array.dtype

    def check_order(self, group: Group) -> None:
        """Refuse a counter that goes back, as it has restarted. Dates that go back get sorted."""
        if not (group.falls_at and group.rises):
            return
        if min(piece.marks_us[0] for piece in group.pieces) < WALL_CLOCK_US:
            raise ProtemuError(
                f"the clock of {group.names[0]!r} goes back {group.falls_at}; split the log there"
            )
        if not self.source.tally.has_told("sorted by time"):
            self.source.tally.add(
                f"The clock of {group.names[0]!r} goes back {group.falls_at}. The samples are "
                "sorted by time, which is wrong if the clock was set back."
            )

    def between(self, group: Group, start_us: int, end_us: int, signals: list[int]) -> list[Array]:
        """The times, lines and values from `start_us` up to, but without, `end_us`."""
        parts = [[np.empty(0, np.int64)] * (2 + len(signals))]
        for piece in group.pieces:
            if piece.last_us >= start_us and piece.marks_us[0] < end_us:
                times, lines, *values = self.mapped(piece, signals)
                rows = slice(*times.searchsorted([start_us, end_us]))
                own = [widened(each[rows]) for each in values]
                parts.append([times[rows].copy(), lines[rows].copy(), *own])
        arrays = [np.concatenate(each) for each in zip(*parts, strict=True)]
        order = np.argsort(arrays[0], kind="stable") if group.falls_at else slice(None)
        return [each[order] for each in arrays]

    def held_at(self, group: Group, signal: int, times_us: Array) -> Array:
        """A signal's latest sample at each of these times."""
        latest, found = np.full(len(times_us), -np.inf), np.full(len(times_us), np.nan)
        for piece in group.pieces:
            times, _, values = self.mapped(piece, [signal])
            row = times.searchsorted(times_us, side="right") - 1
            is_later = (row >= 0) & (times[row] >= latest)
            latest[is_later], found[is_later] = times[row[is_later]], widened(values[row[is_later]])
        return found

    def mapped(self, piece: _Piece, signals: Sequence[int] = ()) -> list[Array]:
        """Times, lines and values. They take memory only where touched, and while they are kept."""
        self._file.flush()
        whole = mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ)
        places = [*piece.arrays[:2], *(piece.arrays[2 + at] for at in signals)]
        return [np.frombuffer(whole, kind, piece.rows, offset) for offset, kind in places]


def micros(times: Array, symbol: str = "") -> Array:
    """The times as whole µs. They are in seconds unless `symbol` gives a unit."""
    unit = parse_unit(symbol.strip(" -") or "s")
    if not unit or unit.kind != "time":
        raise ProtemuError(f"its times are in {symbol!r}, which is not a known unit of time")
    if not (np.abs(seconds := np.asarray(times, np.float64) * unit.scale) < 1e12).all():
        raise ProtemuError("it is damaged: some of its times are not numbers")
    whole: Array = np.round(seconds * 1e6).astype(np.int64)
    return whole


def widened(values: Array) -> Array:
    """The values as Float64, rounded so that a Float32's 46.1 does not become 46.099998."""
    with np.errstate(invalid="ignore"):
        wide = values.astype(np.float64)
        wide[np.isinf(wide)] = np.nan
        if values.dtype.kind == "f" and values.itemsize == 4:
            scale = 10 ** (6 - np.floor(np.log10(np.maximum(np.abs(wide), 1))))
            wide = np.round(wide * scale) / scale
    return wide
