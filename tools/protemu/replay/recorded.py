"""The CO and DO that a log recorded, against the emulated ones, edge by edge."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from protemu.blocks.block import Block
from protemu.core.timeline import Edge, Timeline
from protemu.errors import ProtemuError
from protemu.replay.result import EdgeCheck

MOST_EDGES = 200_000
NEVER = 1 << 62


class Off(NamedTuple):
    """A time for which an output is off."""

    start_us: int
    end_us: int


def off_times(edges: Iterable[Edge], output: str) -> list[Off]:
    times = [edge.t_us for edge in edges if edge.output == output]
    return list(map(Off, times[::2], [*times[1::2], NEVER]))


class Recorded:
    """Collects the recorded edges. Each happened after the row before it, up to its own row."""

    def __init__(self, signals: frozenset[str]) -> None:
        self.outputs = [name for name in ("co", "do") if name in signals]
        self.edges: list[Edge] = []
        self._row_before_us: dict[int, int] = {}
        self._longest_gap_us = 0

    def see(self, block: Block) -> None:
        for name in self.outputs:
            if block.frame["t_us"][0] == 0 and not block.frame[name][0]:
                self.edges.append(Edge(0, name, 0))
            if not (own := block.own(name, name)):
                continue
            levels, times = own.frame[name], own.frame["t_us"]
            at = (levels != own.previous(name)).arg_true()
            for t_us, gap_us, level in zip(times[at], own.gaps_us[at], levels[at], strict=True):
                self.edges.append(Edge(t_us, name, int(level)))
                self._row_before_us[t_us] = t_us - gap_us
            self._longest_gap_us = max(self._longest_gap_us, own.longest_gap_us)
        if len(self.edges) > MOST_EDGES:
            raise ProtemuError(
                f"the recorded CO and DO have more than the limit of {MOST_EDGES:,} edges; "
                "check that they are the right columns, or split the log"
            )

    def first_falls(self) -> list[Edge]:
        falls = {edge.output: edge for edge in reversed(self.edges) if not edge.level}
        return sorted(falls.values(), key=lambda edge: edge.t_us)

    def compare(self, emulated: Timeline, early: Timeline, late: Timeline) -> list[EdgeCheck]:
        checks = [
            check
            for name in self.outputs
            for check in self._checks(
                name, *(off_times(each.edges, name) for each in (emulated, early, late))
            )
        ]
        return sorted(checks, key=lambda c: c.recorded_us or c.emulated_us or c.latest_us or 0)

    def _checks(
        self, name: str, emulated: list[Off], early: list[Off], late: list[Off]
    ) -> Iterator[EdgeCheck]:
        recorded = off_times(self.edges, name)
        explained: set[Off] = set()
        since_us = 0
        for real in recorded:
            seen = Off(self._row_before_us.get(real.start_us, 0), real.end_us)
            soonest = _overlapping(early, seen)
            # A real chip that cuts the current ends the excursion, so a slower one may not trip.
            episode = Off(max(min([seen, *soonest]).start_us, since_us), real.end_us)
            own, slowest = _overlapping(emulated, episode), _overlapping(late, episode)
            explained.update(slowest)
            since_us = real.end_us
            specimens = [found for found in (soonest, own, slowest) if found]
            if real.start_us:  # an output that is off from the first row has no edge to compare
                yield self._check(
                    Edge(real.start_us, name, 0),
                    own[0].start_us if own else NEVER,
                    min((found[0].start_us for found in specimens), default=NEVER),
                    slowest[0].start_us if slowest else NEVER,
                )
            ends = [found[-1].end_us for found in specimens] or [NEVER]
            own_end = own[-1].end_us if own else NEVER
            if real.end_us != NEVER and (specimens or real.start_us):
                yield self._check(Edge(real.end_us, name, 1), own_end, min(ends), max(ends))
            elif real.end_us == NEVER and max(ends) != NEVER:
                yield EdgeCheck(name, 1, "missing", None, _known(own_end), min(ends), max(ends))
        for off in late:
            if off not in explained and off.end_us - off.start_us >= self._longest_gap_us:
                own, soonest = _overlapping(emulated, off), _overlapping(early, off)
                own_us, earliest_us = own[0].start_us if own else None, min([off, *soonest])[0]
                yield EdgeCheck(name, 0, "missing", None, own_us, earliest_us, off.start_us)

    def _check(self, real: Edge, emulated_us: int, earliest_us: int, latest_us: int) -> EdgeCheck:
        result = "within"
        if real.t_us < earliest_us:
            result = "unexplained" if earliest_us == NEVER else "early"
        elif self._row_before_us[real.t_us] >= latest_us:
            result = "late"
        times = map(_known, (emulated_us, earliest_us, latest_us))
        return EdgeCheck(real.output, real.level, result, real.t_us, *times)


def _overlapping(offs: list[Off], span: Off) -> list[Off]:
    first = bisect_right(offs, span.start_us, key=lambda off: off.end_us)
    return offs[first : bisect_left(offs, span.end_us, key=lambda off: off.start_us)]


def _known(t_us: int) -> int | None:
    return None if t_us == NEVER else t_us
