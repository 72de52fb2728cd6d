"""A replay for a person to read."""

from collections import defaultdict
from collections.abc import Iterator

from protemu.core import wording
from protemu.core.timeline import Trip
from protemu.moments import clock, moment
from protemu.parts.family import OUTPUTS
from protemu.quantities import counted, format_cells, format_duration, format_quantity
from protemu.replay.result import Replay
from protemu.report import listings
from protemu.terminal import columns
from protemu_fw import VERSION

MOST_UNFOLDED = 3
_CORNERS = {"typ": "typical values", "early": "early corner", "late": "late corner"}
_RUNTIMES = {"micropython": "MicroPython", "cpython": "CPython"}
_INDENT = " " * 4


def heading(replay: Replay) -> str:
    setup = replay.setup
    return (
        f"{setup.part.name}, {format_cells(setup.cells)}, {_CORNERS[setup.corner]}, "
        f"run under {_RUNTIMES[replay.runtime]}"
    )


def extent(replay: Replay) -> str:
    words = f"{counted(replay.samples, 'row')} over {format_duration(replay.duration_us)}"
    if replay.start:
        words += f", from {clock(replay.start, 0)} to {clock(replay.start, replay.duration_us)}"
    return words


def divergence(replay: Replay) -> str:
    if replay.diverges_us is None:
        return ""
    why, finding = "it shows a current through an open FET", replay.finding
    if finding and finding.kind == "cut_out" and replay.diverges_us < (finding.t_us or 0):
        why = "this unit stops the current before the log shows the cut-out"
    return (
        f"From {moment(replay.start, replay.diverges_us)} the log is no longer what this chip "
        f"would have allowed: {why}."
    )


def report(replay: Replay, fold: bool = True) -> Iterator[str]:
    yield heading(replay)
    yield f"{replay.trace_name}: {extent(replay)}"
    if finding := replay.finding:
        yield from ("", f"{listings.FINDINGS[finding.kind].capitalize()}: {finding.text}", "")
    yield "Columns:"
    yield from (f"  {reading}" for reading in replay.readings)
    yield ""
    if not replay.trips:
        yield listings.without_a_trip(replay)
    yield from _trips(replay, fold)
    if diverges := divergence(replay):
        yield from ("", diverges)
    for table in listings.tables(replay, None if not fold else listings.MOST_ROWS):
        yield ""
        yield f"{table.title}:"
        yield from (f"  {line}" for line in columns(table.rows))
        yield from (f"  {note}" for note in table.notes)
    yield ""
    yield f"protemu {VERSION}; SHA-256 of the log {replay.sha256}"
    if replay.warnings:
        yield ""
        yield from (f"Warning: {warning}" for warning in replay.warnings)
    if replay.failures is not None:
        yield ""
        yield from [f"FAILED: {each}" for each in replay.failures] or [listings.as_expected(replay)]


def folded(trips: list[Trip], most: int) -> Iterator[tuple[Trip, list[Trip]]]:
    """Each trip with the repeats that it stands for, where its state has more than `most`."""
    by_state = defaultdict(list)
    for trip in trips:
        by_state[trip.entered.state].append(trip)
    for trip in trips:
        same = by_state[trip.entered.state]
        if len(same) > most and trip is same[0]:
            yield trip, [repeat for repeat in same[1:] if repeat.left]
        elif len(same) <= most or not trip.left:
            yield trip, []


def _trips(replay: Replay, fold: bool) -> Iterator[str]:
    trips = replay.timeline.trips
    for trip, others in folded(trips, MOST_UNFOLDED if fold else len(trips)):
        event = trip.entered
        said = outcome(replay, trip)
        yield f"{moment(replay.start, event.t_us)}  {event.state}{said and ': '}{said}"
        yield _INDENT + cause(replay, trip)
        yield _INDENT + ending(replay, trip)
        if others:
            yield f"{_INDENT}{repeats(replay, others)} (--all lists each)"


def outcome(replay: Replay, trip: Trip) -> str:
    """What the outputs did during a stay, which another rule may have overridden."""
    outputs = defaultdict(list)
    for name in trip.turns_off:
        outputs[_did(replay, trip, name)].append(name.upper())
    said = [f"{' and '.join(names)} {did}" for did, names in outputs.items()]
    return ", ".join(filter(None, [*said, effect(replay, trip)]))


def _did(replay: Replay, trip: Trip, output: str) -> str:
    off_us, stay_us = replay.time_off(trip, output)
    if off_us == stay_us:
        return "off"
    part = replay.setup.part
    is_lifted = part.family.state(trip.entered.state).drives_unless_lifted & OUTPUTS[output]
    has_rule = is_lifted and any("body_diode" in state.name for state in part.states)
    kept = "kept on" + " by the body-diode rule" * bool(has_rule)
    return f"off for {format_duration(off_us)} (otherwise {kept})" if off_us else kept


def ending(replay: Replay, trip: Trip) -> str:
    """How long a state lasted, and what released it or still holds it."""
    if not trip.left:
        lasted = format_duration(replay.duration_us - trip.entered.t_us)
        return f"still active at the end, {lasted} later; held until {trip.held_until}"
    lasted = format_duration(trip.left.t_us - trip.entered.t_us)
    why = "the current is zero" if replay.has_current else "the log has no current"
    assumed = f" (assumed, because {why})" if trip.left.assumed else ""
    return f"lasted {lasted}; released when {trip.left.reason}{assumed}"


def effect(replay: Replay, trip: Trip) -> str:
    """Whether a trip stood in the way of the logged current, where the log can tell."""
    if not trip.turns_off or not replay.has_current:
        return ""
    if trip.stopped_current_us is None:
        return listings.NO_CURRENT
    later = trip.stopped_current_us > trip.entered.t_us
    return "stops the current" + (
        f" at {moment(replay.start, trip.stopped_current_us)}" if later else ""
    )


def cause(replay: Replay, trip: Trip) -> str:
    """Why a state was entered: the reading against the limit, and for how long."""
    event, rsense = trip.entered, replay.setup.circuit.rsense
    state = replay.setup.part.family.state(event.state)
    text = event.reason
    if (test := state.trigger) and event.value is not None and event.limit is not None:
        who = replay.cell(event.cell) if event.cell else wording.subject(test)
        value, limit = (format_quantity(v, event.unit or "") for v in (event.value, event.limit))
        if test.subject == "sense" and rsense:
            value += f" ({abs(event.value) / rsense:.4g} A)"
            limit += f" ({abs(event.limit) / rsense:.4g} A)"
        text = f"{who} at {value}, {'above' if test.upward else 'below'} the limit of {limit}"
    if delay_us := replay.timeline.delay_us(state):
        text += f" for {format_duration(delay_us)}"
    return text + (f" (line {event.line})" if event.line else "")


def repeats(replay: Replay, trips: list[Trip]) -> str:
    total_us = sum(trip.left.t_us - trip.entered.t_us for trip in trips if trip.left)
    cells = sorted({trip.entered.cell for trip in trips if trip.entered.cell})
    named = ", ".join(dict.fromkeys(replay.cell(cell).removeprefix("cell ") for cell in cells))
    noun = "the" if replay.cell_form in ("extremes", "pack") else "cells" if cells[1:] else "cell"
    where = f", on {noun} {named}" if cells else ""
    harmful = sum(trip.stopped_current_us is not None for trip in trips)
    first, last = (moment(replay.start, trips[at].entered.t_us) for at in (0, -1))
    return (
        f"and {counted(len(trips), 'more time')} from {first} to {last}{where}, "
        f"{format_duration(total_us)} in all"
        + (f", {harmful:,} stopping the current" if harmful else "")
    )
