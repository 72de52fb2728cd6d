"""The trips that a log is meant to give, so that it can be a regression test."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from protemu.errors import ProtemuError
from protemu.parts import Part
from protemu.quantities import either, format_time, parse_quantity

ANY, OTHERS = "any", "others"  # ANY: some protection must trip. OTHERS: any other may.
_ITEM = re.compile(r"(\w+)(?:@(.+?)\.\.(.+))?")
Entry = tuple[str, int]  # a state, and a time at which it trips


class Expected(NamedTuple):
    state: str
    window_us: tuple[int, ...]  # from and to, or empty for any time

    def __str__(self) -> str:
        when = " to ".join(map(format_time, self.window_us))
        return f"{self.subject}{when and ' from '}{when}"

    @property
    def subject(self) -> str:
        return "a trip" if self.state == ANY else self.state

    @property
    def is_required(self) -> bool:
        return self.state != OTHERS

    def names(self, state: str) -> bool:
        return self.state in (state, ANY, OTHERS)

    def covers(self, state: str, t_us: int) -> bool:
        start_us, end_us = self.window_us or (0, t_us)
        return self.names(state) and start_us <= t_us <= end_us


def parse_expected(text: str, part: Part) -> list[Expected]:
    """Read `none`, or a list such as `overcharge,overcurrent1@10..12.5`."""
    if text.strip() == "none":
        return []
    states = [*(state.name for state in part.trips), ANY, OTHERS]
    found = []
    for item in text.split(","):
        match = _ITEM.fullmatch(item.strip())
        if not match or match[1] not in states:
            raise ProtemuError(
                f"--expect cannot read {item[:40]!r}: write none, or STATE or STATE@FROM..TO with "
                f"{either(states)}"
            )
        window = [round(parse_quantity(end, "s") * 10**6) for end in match.groups()[1:] if end]
        if window != sorted(window):
            raise ProtemuError(f"--expect: the times of {item[:40]!r} are the wrong way round")
        found.append(Expected(match[1], tuple(window)))
    return found


def borders_us(expected: Iterable[Expected]) -> list[int]:
    """The times after the first row at which a window opens or has closed."""
    windows = [each.window_us for each in expected if each.window_us]
    return sorted({t_us for first, last in windows for t_us in (first, last + 1) if t_us > 0})


def unexpected(expected: Sequence[Expected], trips: Iterable[Entry]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for state, t_us in trips:
        if not any(each.covers(state, t_us) for each in expected):
            found.setdefault(state, []).append(t_us)
    return found


def failures(expected: Sequence[Expected], trips: Sequence[Entry]) -> Iterator[str]:
    for state, (first_us, *rest) in unexpected(expected, trips).items():
        more = f", and {len(rest):,} more" if rest else ""
        yield f"unexpected {state} at {format_time(first_us)}{more}"
    for each in expected:
        if each.is_required and not any(each.covers(*trip) for trip in trips):
            yield f"expected {each}, but it did not trip"
