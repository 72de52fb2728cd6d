"""What a design must do with one log."""

import os
import re
from collections.abc import Sequence
from typing import NamedTuple

from protemu.errors import ProtemuError
from protemu.judge.expectations import ANY, OTHERS
from protemu.parts import Part
from protemu.quantities import either, format_time, parse_quantity

MOST_LOGS = 16
_TRIP = re.compile(r"(.+?)(?::(\w+))?(?:@([^@/\\:]+))?", re.DOTALL)


class Demand(NamedTuple):
    log: str
    must_trip: bool = False
    state: str | None = None
    by_us: int | None = None  # from the log's first row

    def __str__(self) -> str:
        if not self.must_trip:
            return f"no unit trips on {self.log}"
        when = "" if self.by_us is None else f" by {format_time(self.by_us)}"
        return f"every unit trips{f' {self.state}' * bool(self.state)} on {self.log}{when}"

    @property
    def expect(self) -> str:
        """This demand as `--expect` takes it."""
        if not self.must_trip:
            return "none"
        window = "" if self.by_us is None else f"@0..{format_time(self.by_us).removesuffix(' s')}"
        wanted = (self.state or ANY) + window
        return wanted if wanted == ANY else f"{wanted},{OTHERS}"


def read_demands(
    passes: Sequence[str], trips: Sequence[str], parts: Sequence[Part]
) -> list[Demand]:
    demands = [*map(Demand, passes), *map(_trip, trips)]
    if not 1 <= len(demands) <= MOST_LOGS:
        raise ProtemuError(f"give from 1 to {MOST_LOGS} logs, with --pass and --trip")
    known = {s.name for part in parts for s in part.trips}
    for demand in demands:
        if demand.log == "-" or (os.path.exists(demand.log) and not os.path.isfile(demand.log)):
            raise ProtemuError(f"{demand.log} is no file; design reads each log several times")
        if demand.state and demand.state not in known:
            raise ProtemuError(
                f"these parts have {either(sorted(known))}, not {demand.state[:40]!r}"
            )
    return demands


def _trip(text: str) -> Demand:
    """LOG, with :STATE, @TIME or both after it. A file of just that name wins."""
    if os.path.exists(text) or not (match := _TRIP.fullmatch(text)):
        return Demand(text, True)
    by_us = None if match[3] is None else round(parse_quantity(match[3], "s") * 10**6)
    if by_us is not None and by_us < 0:
        raise ProtemuError(f"the latest time counts from the log's first row, so not {match[3]}")
    return Demand(match[1], True, match[2] and match[2].lower(), by_us)
