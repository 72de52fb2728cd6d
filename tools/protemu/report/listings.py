"""Verdicts, stops and recorded edges as tables of words, for the text and the page alike."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from protemu.core.inputs import VM_SOURCES
from protemu.core.wording import subject
from protemu.judge.protections import Lack
from protemu.judge.results import Basis, Margin, Verdict, Yield
from protemu.moments import moment
from protemu.parts.parameters import SPANS
from protemu.quantities import (
    counted,
    either,
    format_duration,
    format_quantity,
    format_range,
    format_time,
)
from protemu.replay.result import EdgeCheck, Replay, Stop

MOST_ROWS = 5
WORDS = {
    "every": "every unit trips",
    "some": "some units trip",
    "none": "no unit trips",
    "unknown": "cannot tell",
}
FINDINGS = {
    "cut_out": "cut out",
    "would_trip": "would trip",
    "near_limit": "near a limit",
    "unclear": "unclear",
    "healthy": "healthy",
}
NO_CURRENT = "but no current flowed that it would stop"
_GRAVEST_FIRST = ("every", "some", "unknown", "none")
_ALIKE = 0.25  # of the nearer stop's margin


class Listing(NamedTuple):
    title: str
    rows: list[list[str]]  # the first, if any, is the header
    notes: list[str]


def tables(replay: Replay, most_rows: int | None) -> Iterator[Listing]:
    """Without `most_rows`, nothing is folded or left out."""
    yield _verdicts(replay, replay.too_slow if most_rows else [])
    if replay.stops:
        yield _stops(replay, most_rows)
    if replay.comparison is not None:
        yield _comparison(replay, replay.comparison, most_rows and 4 * most_rows)


def without_a_trip(replay: Replay) -> str:
    """What to say first if this unit did not trip. It is an all-clear only if nothing else did."""
    states = defaultdict(list)
    for verdict in replay.verdicts:
        states["some" if verdict.verdict == "every" else verdict.verdict].append(verdict.state)
    doubts = [
        f"the recorded {edge.output.upper()} turned off at {moment(replay.start, edge.t_us)}"
        for edge in replay.recorded_falls
    ]
    doubts += [f"some units trip: {', '.join(states['some'])}"] * bool(states["some"])
    if doubts:
        return f"This unit does not trip, but {', and '.join(doubts)}."
    too_slow = replay.too_slow
    if unknown := ", ".join(state for state in states["unknown"] if state not in too_slow):
        return f"Nothing trips on the logged rows, but they cannot settle {unknown}."
    lacking = _not_judged({n: lack for n, lack in replay.not_judged.items() if lack.is_option})
    if too_slow:
        said = "Nothing trips on the logged rows; a trip between them is not ruled out"
        return ". ".join([said, *lacking]) + "."
    if lacking:
        return f"Nothing trips among the limits that were judged. {'. '.join(lacking)}."
    return "Nothing trips: CO and DO stay on throughout."


def rounded(value: float, unit: str) -> str:
    return format_quantity(float(f"{value:.4g}"), unit)


def distance(margin: float, unit: str) -> str:
    if not margin:
        return "at the limit"
    return f"{rounded(abs(margin), unit)} {'past' if margin < 0 else 'to spare'}"


def margin_words(replay: Replay, of: Margin | Verdict) -> str:
    """A current's is in amperes, if the sense resistor is known."""
    amperes = replay.amperes_per_volt(of.state)
    return distance((of.margin or 0) * (amperes or 1), "A" if amperes else of.unit or "")


def share_words(share: float, interval: Sequence[float]) -> str:
    low, high, found = (
        f"{each * 100:.5g}" if each > 0.99 else f"{each * 100:.3g}" for each in (*interval, share)
    )
    return f"{found} %" if low == high else f"{found} % ({low} to {high} %)"


def assumption(units: Yield) -> str:
    return f"The {units.spread} spread is our assumption, not the maker's: {units.assumption}."


def _shares(replay: Replay, units: Yield) -> Iterator[str]:
    yield (
        f"Of {counted(units.count, 'unit')} drawn with seed {units.seed}, "
        f"{share_words(units.share, units.share_interval)} trip at all. "
        f"Ranges have {units.confidence * 100:g} % confidence."
    )
    yield assumption(units)
    if not (replay.basis and replay.basis.rows_hold):
        yield "The shares take each row to hold until the next."


def _verdicts(replay: Replay, too_slow: list[str]) -> Listing:
    basis = replay.basis
    assert basis
    span, why = basis.span, basis.why
    if replay.setup.part.narrowest(span) != span:
        span, why = "room", "the datasheet gives no others"
    title = f"Over the datasheet's tolerances at {SPANS[span]} ({why})"
    for name, off in (("shunt", basis.rsense_tolerance), ("capacitors", basis.cap_tolerance)):
        title += f", {name} ±{off * 100:g} %" if off else ""
    margins = {margin.state: margin for margin in replay.margins}
    rows = [["protection", "verdict", "furthest reading", "limits", "margin", "delays"]]
    verdicts = [each for each in replay.verdicts if each.state not in too_slow]
    verdicts.sort(key=lambda each: _GRAVEST_FIRST.index(each.verdict))
    rows += [_verdict(replay, each, margins.get(each.state)) for each in verdicts]
    notes = list(_row_spacing(verdicts, basis))
    if too_slow:
        notes.append(
            f"Rows up to {format_duration(basis.longest_gap_us)} apart are too slow to show a "
            f"brief {either(too_slow)}; no reading comes close."
        )
    if replay.units:
        shares = (share_words(each.share or 0, each.share_interval or ()) for each in verdicts)
        for row, words in zip(rows, ["share of units", *shares], strict=True):
            row.insert(2, words)
        notes[:0] = _shares(replay, replay.units)
    if unseen := [each.state for each in verdicts if each.unseen]:
        notes.append(f"Part of the log was not seen, as a warning says, for: {', '.join(unseen)}")
    if passed := [v.state for v in verdicts if v.if_rows_hold == "none" and (v.margin or 0) < 0]:
        notes.append(f"Past the limit too briefly, or while it did not apply: {', '.join(passed)}")
    if open_ := [each.state for each in verdicts if each.if_rows_hold == "unknown"]:
        notes.append(f"Not ruled out, though no unit that was tried trips: {', '.join(open_)}")
    if masked := [each.state for each in replay.verdicts if each.masked]:
        notes.append(f"Hidden in this replay by another protection's trip: {', '.join(masked)}")
    return Listing(title, rows if verdicts else [], [*notes, *_not_judged(replay.not_judged)])


def _not_judged(lacks: Mapping[str, Lack], words: str = "Not judged") -> list[str]:
    by_lack = defaultdict(list)
    for state, lack in lacks.items():
        by_lack[lack].append(state)
    return [f"{words} ({lack}): {', '.join(states)}" for lack, states in by_lack.items()]


def as_expected(replay: Replay) -> str:
    """The line for a check that passed. It names all that the check could not take in."""
    passed = f"The trips are as expected{' on every unit' * replay.every_unit}"
    lacks = [*_not_judged(replay.not_judged), *_not_judged(replay.guessed, "Judged only in part")]
    return ". ".join([passed + ", among those judged" * bool(lacks), *lacks]) + "."


def _row_spacing(verdicts: list[Verdict], basis: Basis) -> Iterator[str]:
    """What would change if the rows were taken the other way."""
    unsure = [each for each in verdicts if each.if_rows_hold != each.if_rows_sampled]
    unsure = [each for each in unsure if not each.unseen]
    if not unsure:
        return
    if basis.rows_hold:
        yield (
            "Each row holds until the next. As samples (--rows-sampled), they are too far apart "
            f"to settle {len(unsure)} of these."
        )
        return
    yield (
        f"Rows are up to {format_duration(basis.longest_gap_us)} apart, too far to settle a "
        "shorter delay. As exact steps (--rows-hold):"
    )
    for held in ("every", "some", "none"):
        if states := [each.state for each in unsure if each.if_rows_hold == held]:
            yield f"  {WORDS[held]}: {', '.join(states)}"


def _verdict(replay: Replay, verdict: Verdict, typical: Margin | None) -> list[str]:
    words = WORDS[verdict.verdict]
    if verdict.verdict in ("every", "some") and replay.has_current and not verdict.stops_current:
        words += f", {NO_CURRENT}"
    words += ", as part is not logged" * bool(verdict.unseen)
    delays = format_range(*(delay_us / 1e6 for delay_us in verdict.delay_us), unit="s")
    if typical is None or verdict.limits is None or verdict.margin is None:
        return [verdict.state, words, "", "", "", delays]
    reading = f"{_reading(replay, typical)} at {moment(replay.start, typical.t_us)}"
    margin = margin_words(replay, verdict)
    if verdict.if_rows_hold in ("every", "some") and verdict.margin > 0:
        # The readings are those with both FETs on, so they are not what trips it.
        reading, margin = "VM, once another trip opens a FET", "past only then"
    elif verdict.if_rows_hold == "none" and verdict.margin < 0:
        margin += " (see below)"
    elif further := _behind_open_fet(replay, typical):
        reading += f"; {rounded(further, typical.unit)} behind an open FET"
    return [verdict.state, words, reading, replay.limits(verdict), margin, delays]


def _behind_open_fet(replay: Replay, furthest: Margin) -> float | None:
    """What this unit tripped on, if that is beyond every reading of the log."""
    test = replay.lead(furthest.state)
    sign = 1 if test.upward else -1
    events = (trip.entered for trip in replay.trips if trip.entered.state == furthest.state)
    values = (e.value for e in events if e.value is not None and test.subject in VM_SOURCES)
    return next((value for value in values if sign * (value - furthest.value) > 1e-3), None)


def _reading(replay: Replay, margin: Margin) -> str:
    if amperes := replay.amperes_per_volt(margin.state):
        other_way = f" of {'discharge' if margin.value > 0 else 'charge'}"
        is_other_way = margin.value * margin.limit < 0
        return rounded(abs(margin.value) * amperes, "A") + other_way * is_other_way
    text = format_quantity(margin.value, margin.unit)
    if margin.cell:
        return f"{text} ({replay.cell(margin.cell)})"
    return f"{text} ({subject(replay.lead(margin.state))})" if margin.unit == "V" else text


def _stops(replay: Replay, most_rows: int | None) -> Listing:
    groups: list[list[Stop]] = []  # each led by its nearest to a limit
    for stop in replay.stops:
        like = (group for group in groups if most_rows and _is_like(replay, group[0], stop))
        if group := next(like, None):
            group.append(stop)
        else:
            groups.append([stop])
    groups = sorted(groups[:most_rows], key=lambda group: group[0].t_us)
    rows = [["at", "from", "nearest limit just before", "reading", "this unit's limit", "margin"]]
    rows += [_stop(replay, group[0]) for group in groups]
    if (shown := sum(map(len, groups))) > len(groups):
        likes = (_like_stops(replay, group) for group in groups)
        for row, words in zip(rows, ["like stops", *likes], strict=True):
            row.append(words)
    left_out = f"These are the {shown} of {replay.stop_count:,} nearest to a limit."
    notes = [left_out] * (replay.stop_count > shown)
    return Listing("Where the logged current stops abruptly", rows, notes)


def _is_like(replay: Replay, first: Stop, other: Stop) -> bool:
    one, two = first.nearest, other.nearest
    if first.direction != other.direction or not (one and two):
        return (first.direction, one) == (other.direction, two)
    # Far from its limit, which cell leads is mostly noise.
    is_same = one.state == two.state and (one.cell == two.cell or one.state not in replay.near)
    return is_same and abs(two.margin - one.margin) <= _ALIKE * abs(one.margin)


def _flow(replay: Replay, stop: Stop) -> tuple[float, str]:
    rsense = replay.setup.circuit.rsense
    return (stop.before / rsense, "A") if stop.unit == "V" and rsense else (stop.before, stop.unit)


def _like_stops(replay: Replay, group: list[Stop]) -> str:
    if not (others := group[1:]):
        return ""
    sizes, times = sorted(_flow(replay, s) for s in others), sorted(s.t_us for s in others)
    when = " to ".join(map(format_time, dict.fromkeys((times[0], times[-1]))))
    flows = format_range(sizes[0][0], sizes[-1][0], unit=sizes[0][1])
    return f"{len(others)} more, from {flows}, at {when}"


def _stop(replay: Replay, stop: Stop) -> list[str]:
    flow = rounded(*_flow(replay, stop))
    row = [moment(replay.start, stop.t_us), f"{flow} of {stop.direction}"]
    if not (near := stop.nearest):
        return [*row, "none judged", "", "", ""]
    amperes = replay.amperes_per_volt(near.state)
    limit = rounded(abs(near.limit) * amperes, "A") if amperes else rounded(near.limit, near.unit)
    return [*row, near.state, _reading(replay, near), limit, margin_words(replay, near)]


def _comparison(replay: Replay, checks: list[EdgeCheck], most_rows: int | None) -> Listing:
    if not checks:
        return Listing("Recorded against emulated outputs", [], ["Neither has an edge to compare."])
    within = sum(check.result == "within" for check in checks)
    edges = counted(len(checks), "edge")
    title = f"Recorded against emulated outputs, {within:,} of {edges} in tolerance"
    shown = set(sorted(checks, key=lambda check: check.result == "within")[:most_rows])
    rows = [["edge", "recorded", "emulated", "earliest", "latest", "result"]]
    for check in filter(shown.__contains__, checks):
        times = check.recorded_us, check.emulated_us, check.earliest_us, check.latest_us
        edge = f"{check.output.upper()} {'on' if check.level else 'off'}"
        first = next(t for t in times if t is not None)  # one date in a row is enough
        words = ["-" if t is None else format_time(t) for t in times]
        words[times.index(first)] = moment(replay.start, first)
        rows.append([edge, *words, check.result])
    left_out = len(checks) - len(shown)
    return Listing(title, rows, [f"--json has {left_out:,} more."] if left_out else [])
