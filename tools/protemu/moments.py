"""Times of a log as dates and times of day, where it has a clock."""

from datetime import datetime, timedelta

from protemu.quantities import format_time


def clock(start: datetime | None, t_us: int) -> str:
    """`2024-03-01 17:41:22.5`, or nothing for a log without dates."""
    if start is None or t_us > (datetime.max - start) // timedelta(microseconds=1):
        return ""
    written = (start + timedelta(microseconds=t_us)).isoformat(" ", "microseconds")
    return written.rstrip("0").rstrip(".")


def moment(start: datetime | None, t_us: int) -> str:
    """`82.5 s (2024-03-01 17:41:22.5)`: the seconds are what --expect and the JSON go by."""
    dated = clock(start, t_us)
    return format_time(t_us) + (dated and f" ({dated})")
