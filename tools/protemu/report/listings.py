"""Verdicts, stops and recorded edges as tables of words, for the text and the page alike."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from protemu.judge.protections import Lack
from protemu.judge.results import Basis, Margin, Verdict, Yield
from protemu.moments import moment
from protemu.parts.parameters import SPANS
from protemu.quantities import format_duration, format_quantity, format_range, format_time
from protemu.replay.result import EdgeCheck, Replay, Stop

MOST_ROWS = 5
WORDS = {
    "every": "every unit trips",
    "some": "some units trip",
    "none": "no unit trips",
    "unknown": "cannot tell",
}
_GRAVEST_FIRST = ("every", "some", "unknown", "none")


class Listing(NamedTuple):
    title: str
    rows: list[list[str]]  # the first, if any, is the header
    notes: list[str]


def tables(replay: Replay, most_rows: int | None) -> Iterator[Listing]:
    yield _verdicts(replay)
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
    if unknown := ", ".join(states["unknown"]):
        return f"Nothing trips on the logged rows, but they cannot settle {unknown}."
    if lacking := _not_judged({n: lack for n, lack in replay.not_judged.items() if lack.is_option}):
        return f"Nothing trips among the limits that were judged. {'. '.join(lacking)}."
    return "Nothing trips: CO and DO stay on throughout."


def distance(margin: float, unit: str) -> str:
    size = format_quantity(float(f"{abs(margin):.4g}"), unit)
    return f"{size} {'past' if margin < 0 else 'to spare'}"


def share_words(share: float, interval: Sequence[float]) -> str:
    low, high, found = (
        f"{each * 100:.5g}" if each > 0.99 else f"{each * 100:.3g}" for each in (*interval, share)
    )
    return f"{found} %" if low == high else f"{found} % ({low} to {high} %)"


def assumption(units: Yield) -> str:
    return f"The {units.spread} spread is our assumption, not the maker's: {units.assumption}."


def _shares(replay: Replay, units: Yield) -> Iterator[str]:
    yield (
        f"Of {units.count:,} units drawn with seed {units.seed}, "
        f"{share_words(units.share, units.share_interval)} trip at all. "
        f"Ranges have {units.confidence * 100:g} % confidence."
    )
    yield assumption(units)
    if not (replay.basis and replay.basis.rows_hold):
        yield "The shares take each row to hold until the next."


def _verdicts(replay: Replay) -> Listing:
    basis = replay.basis
    assert basis
    span, why = basis.span, basis.why
    if replay.setup.part.narrowest(span) != span:
        span, why = "room", "the datasheet gives no others"
    title = f"Over the datasheet's tolerances at {SPANS[span]} ({why})"
    for name, share in (("shunt", basis.rsense_tolerance), ("capacitors", basis.cap_tolerance)):
        title += f", {name} ±{share * 100:g} %" if share else ""
    margins = {margin.state: margin for margin in replay.margins}
    rows = [["protection", "verdict", "furthest reading", "limits", "margin", "delays"]]
    verdicts = sorted(replay.verdicts, key=lambda each: _GRAVEST_FIRST.index(each.verdict))
    rows += [_verdict(replay, each, margins.get(each.state)) for each in verdicts]
    notes = list(_row_spacing(replay.verdicts, basis))
    if replay.units:
        shares = (share_words(each.share or 0, each.share_interval or ()) for each in verdicts)
        for row, words in zip(rows, ["share of units", *shares], strict=True):
            row.insert(2, words)
        notes[:0] = _shares(replay, replay.units)
    if unseen := [each.state for each in verdicts if each.unseen]:
        notes.append(f"Part of the log was not seen, as a warning says, for: {', '.join(unseen)}")
    if passed := [v.state for v in verdicts if v.verdict == "none" and (v.margin or 0) < 0]:
        notes.append(f"Past the limit too briefly, or while it did not apply: {', '.join(passed)}")
    tripping = [each for each in verdicts if each.verdict in ("every", "some")]
    if short := [each.state for each in tripping if (each.margin or 0) > 0]:
        notes.append(f"Tripped only by what an open FET adds to VM: {', '.join(short)}")
    if open_ := [each.state for each in verdicts if each.if_rows_hold == "unknown"]:
        notes.append(f"Not ruled out, though no unit that was tried trips: {', '.join(open_)}")
    if masked := [each.state for each in replay.verdicts if each.masked]:
        notes.append(f"Hidden in this replay by another protection's trip: {', '.join(masked)}")
    return Listing(title, rows, [*notes, *_not_judged(replay.not_judged)])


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
        words += ", harmless"
    delays = format_range(*(delay_us / 1e6 for delay_us in verdict.delay_us), unit="s")
    if typical is None or verdict.limits is None or verdict.margin is None:
        return [verdict.state, words, "", "", "", delays]
    reading = f"{_reading(replay, typical)} at {moment(replay.start, typical.t_us)}"
    limits = format_range(*verdict.limits, unit=typical.unit)
    return [verdict.state, words, reading, limits, distance(verdict.margin, typical.unit), delays]


def _reading(replay: Replay, margin: Margin) -> str:
    text = format_quantity(margin.value, margin.unit)
    test, rsense = (
        replay.setup.part.root(replay.setup.part.family.state(margin.state)).lead,
        replay.setup.circuit.rsense,
    )
    if test and test.subject == "sense" and rsense:
        return f"{text} ({abs(margin.value) / rsense:.4g} A)"
    return f"{text} ({replay.cell(margin.cell)})" if margin.cell else text


def _stops(replay: Replay, most_rows: int | None) -> Listing:
    shown = sorted(replay.stops[:most_rows], key=lambda stop: stop.t_us)
    rows = [["at", "from", "nearest limit just before", "reading", "limit", "margin"]]
    notes = []
    if replay.stop_count > len(shown):
        notes.append(f"These are the {len(shown)} of {replay.stop_count:,} nearest to a limit.")
    return Listing(
        "Where the logged current stops abruptly",
        [*rows, *(_stop(replay, stop) for stop in shown)],
        notes,
    )


def _stop(replay: Replay, stop: Stop) -> list[str]:
    flow = f"{format_quantity(stop.before, stop.unit)} of {stop.direction}"
    row = [moment(replay.start, stop.t_us), flow]
    if not (near := stop.nearest):
        return row
    limit = format_quantity(near.limit, near.unit)
    return [*row, near.state, _reading(replay, near), limit, distance(near.margin, near.unit)]


def _comparison(replay: Replay, checks: list[EdgeCheck], most_rows: int | None) -> Listing:
    if not checks:
        return Listing("Recorded against emulated outputs", [], ["Neither has an edge to compare."])
    within = sum(check.result == "within" for check in checks)
    title = f"Recorded against emulated outputs, {within:,} of {len(checks):,} edges in tolerance"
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
    return Listing(title, rows, [f"{left_out:,} more are in --json."] if left_out else [])
