"""What the judge says of a log. docs/replay.md describes each field's key in JSON."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Margin:
    """The reading that came nearest to a limit. `margin` is negative if it went past."""

    state: str
    value: float
    limit: float
    margin: float
    unit: str
    t_us: int
    cell: int | None


@dataclass(frozen=True)
class Verdict:
    """Which units of a part one protection would trip: every, some, none, or unknown."""

    state: str
    verdict: str
    if_rows_hold: str  # the verdict if each row holds until the next
    if_rows_sampled: str  # and if anything may have happened between the rows
    stops_current: bool  # on at least one unit
    masked: bool  # in the replay itself, another protection got there first
    delay_us: tuple[int, int]  # of the unit that trips soonest, and of the one that trips latest
    limits: tuple[float, float] | None = None  # of the same two units
    value: float | None = None  # the reading that went furthest
    margin: float | None = None  # from it to the soonest limit; negative if it went past
    unit: str | None = None
    unseen: bool | None = None  # true if it is unknown because part of its input was not logged
    share: float | None = None  # of the drawn units, if each row holds until the next
    share_interval: tuple[float, float] | None = None


@dataclass(frozen=True)
class Yield:
    """How the units behind the shares were drawn, and the share that any protection trips."""

    count: int
    seed: int
    spread: str
    assumption: str
    confidence: float
    share: float
    share_interval: tuple[float, float]


@dataclass(frozen=True)
class Basis:
    """What the verdicts allow for."""

    span: str
    why: str
    rsense_tolerance: float
    cap_tolerance: float
    longest_gap_us: int
    rows_hold: bool
