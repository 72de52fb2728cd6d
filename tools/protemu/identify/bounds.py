"""Puts the logs' clues together into bounds, and finds the parts that fit them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from math import ceil, floor, isfinite
from typing import NamedTuple

from protemu.identify.clues import Clue
from protemu.identify.limits import WATCHED

Span = tuple[float, float]  # from the near end to the far one, as a Clue has its levels


class Bound(NamedTuple):
    state: str
    borne: float  # the furthest in any log
    spans: list[Span]  # one for each log with a stop that could be the chip's
    stops: int

    @property
    def far(self) -> float:
        """A stop may be a user's, so a third of the logs are allowed to fall short."""
        return sorted(far for _, far in self.spans)[len(self.spans) // 3]

    @property
    def agrees(self) -> bool:
        return self.borne <= self.far

    @property
    def span(self) -> Span | None:
        """The range that all logs agree on or, if the packs differ, one that covers them all."""
        if not self.spans or self.borne > max(far for _, far in self.spans):
            return None
        if self.agrees:
            return self.borne, self.far
        return min(near for near, _ in self.spans), max(far for _, far in self.spans)

    def in_units(self, span: Span) -> list[float]:
        low, high = sorted(end * WATCHED[self.state].way for end in span)
        return [floor(round(low * 1000, 6)) / 1000, ceil(round(high * 1000, 6)) / 1000]


def bounds_of(logs: Sequence[Mapping[str, Clue]]) -> Iterator[Bound]:
    borne = {n: max((log[n].borne for log in logs if n in log), default=None) for n in WATCHED}
    kept = [{name: _standing(name, log[name], borne[name] or 0) for name in log} for log in logs]
    for log in kept:  # a stop at two limits at once says nothing sure of either
        causes = Counter(t_us for stops in log.values() for t_us, _ in stops)
        log |= {name: [stop for stop in log[name] if causes[stop[0]] == 1] for name in log}
    for name, furthest in borne.items():
        if furthest is not None and isfinite(furthest):
            own = [
                (log[name].borne, k[name]) for log, k in zip(logs, kept, strict=True) if k.get(name)
            ]
            # Of a pack's stops, only the furthest is sure to be the chip's if any is.
            spans = [(near, max(far for _, far in stops)) for near, stops in own]
            yield Bound(name, furthest, spans, sum(len(stops) for _, stops in own))


def _standing(name: str, clue: Clue, furthest: float) -> list[tuple[int, float]]:
    """A clue's stops, except those that another pack went too far past to be the same part."""
    watched = WATCHED[name]
    scatter = watched.scatter * (furthest if watched.unit == "A" else 1)
    return [stop for stop in clue.stops if stop[1] >= furthest - scatter]


def misfit(
    limits: Mapping[str, list[float] | None], bounds: Sequence[Bound]
) -> tuple[int, int, float]:
    """The bounds that rule a part out, the logs that it does not explain, and how far off it is."""
    ruled_out, unexplained, distance = 0, 0, 0.0
    for bound in bounds:
        watched, span = WATCHED[bound.state], bound.span
        if not (ends := limits.get(bound.state)):
            ruled_out += bool(span) and bound.state not in limits
            continue
        soonest, latest = sorted(end * watched.way for end in ends)
        # A user's last burst looks too like an overcurrent to rule a part out.
        falls_short = span and watched.unit != "A" and max(far for _, far in bound.spans) < soonest
        ruled_out += bound.borne > latest or bool(falls_short)
        if span:
            unexplained += sum(far < soonest for _, far in bound.spans)
            scatter = watched.scatter * (latest if watched.unit == "A" else 1)
            distance += abs(soonest + latest - sum(span)) / scatter
    return ruled_out, unexplained, distance
