"""Whether what is expected of a log holds for every unit, and not just for the one replayed."""

from collections.abc import Iterator, Sequence

from protemu.judge.expectations import Entry, Expected, unexpected
from protemu.judge.first_trip import FirstTrips
from protemu.judge.results import Verdict
from protemu.quantities import format_time

_TOO_SOON = "the log ends while it is past the limit"
_TOO_FAR = "the rows are too far apart or end too soon; --rows-hold takes them as exact steps"
_UNPROVED = "that cannot be proved, though no unit that was tried fails"


def unproved(
    possible: Sequence[Entry],
    unmet: Sequence[Expected],
    units: Sequence[Sequence[Entry]],
    expected: Sequence[Expected],
) -> Iterator[str]:
    """Words for what the histories could not prove, from the trips of some whole `units`."""
    seen = unexpected(expected, sorted((e for trips in units for e in trips), key=lambda e: e[1]))
    for name, times in (unexpected(expected, possible) | seen).items():
        when = format_time(times[0])
        if name in seen:
            yield f"unexpected {name} on some units, at {when}"
        else:
            yield f"cannot tell whether {name} trips on some unit, from {when} on"
    for each in unmet:
        yield f"expected {each} on every unit, but {_why_unmet(each, units)}"


def _why_unmet(expected: Expected, units: Sequence[Sequence[Entry]]) -> str:
    failing = [trips for trips in units if not any(expected.covers(*entry) for entry in trips)]
    if not failing:
        return _UNPROVED
    if not all(failing):
        return "some units do not trip"
    firsts = [
        min((e for e in trips if expected.names(e[0])), key=lambda e: e[1], default=None)
        for trips in units
    ]
    if None in firsts:
        rival = min(units[firsts.index(None)], key=lambda entry: entry[1])[0]
        return f"on some units {rival} can get there first"
    times = sorted(entry[1] for entry in firsts if entry)
    span = " to ".join(dict.fromkeys(map(format_time, (times[0], times[-1]))))
    return f"{expected.subject} first trips at {span}"


def unseen(
    expected: Sequence[Expected],
    verdicts: Sequence[Verdict],
    first: FirstTrips,
    rows_hold: bool,
    is_plain: bool,
) -> Iterator[str]:
    """A failure message for each expectation that the log's rows are too few to prove."""
    for verdict in verdicts:
        name, why = verdict.state, _TOO_SOON if rows_hold else _TOO_FAR
        times = (
            [] if rows_hold and is_plain else first.trials[name][0].evidence.hides_us(not rows_hold)
        )
        if verdict.unseen:
            times, why = [0, 1 << 62], "part of its input was not logged"
        if times and not any(all(each.covers(name, t) for t in times) for each in expected):
            yield f"cannot tell whether {name} trips, since {why}"
    for each in () if rows_hold else expected:
        named = [v.state for v in verdicts if each.names(v.state) and v.if_rows_hold != "none"]
        is_shown = any(first.trials[name][1].evidence.shows(*each.window_us) for name in named)
        if each.is_required and named and not is_shown:
            yield f"expected {each} on every unit, but {_TOO_FAR}"
