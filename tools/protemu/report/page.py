"""One self-contained page: the trips and verdicts first, then the plots."""

from collections.abc import Sequence
from typing import Any, TextIO

from protemu.core.setup import QUANTITIES
from protemu.core.timeline import Trip
from protemu.moments import clock, moment
from protemu.quantities import format_duration, format_quantity, format_time
from protemu.replay.recorded import Recorded
from protemu.replay.result import Replay, circuit_values, part_values
from protemu.report import listings, text
from protemu.report.plots import plots
from protemu.report.templating import render
from protemu.report.thinning import MOST_EVENTS, Curves

_MOST_UNFOLDED = 8  # trips at the top of the page
_LONGEST_STAY = 200  # in delays; a view of a longer one would hide the delay
_ROWS_IN_VIEW = 30  # on each side of the finding


def write_page(
    file: TextIO, replay: Replay, curves: Curves, recorded: Recorded, index_link: str = ""
) -> None:
    stays, trips = replay.timeline.trips, replay.trips
    firsts = {stay.entered.state: id(stay) for stay in reversed(stays)}.values()
    listed = [
        stay
        for at, stay in enumerate(stays)
        if at < MOST_EVENTS or id(stay) in firsts or not stay.left
    ]
    most = text.MOST_UNFOLDED if len(trips) > _MOST_UNFOLDED else _MOST_UNFOLDED
    verdicts, *others = listings.tables(replay, 50)
    page = render(
        "page.html",
        title=f"{replay.trace_name} on {replay.setup.part.name}",
        subtitle=f"{text.heading(replay)}; {text.extent(replay)}",
        index_link=index_link,
        replay=replay,
        finding_us=_finding_view(replay),
        summary=_summary(replay),
        as_expected=listings.as_expected(replay),
        divergence=text.divergence(replay),
        trips=[_event(replay, *each) for each in text.folded(trips, most)],
        events=[_event(replay, stay) for stay in listed],
        verdicts=verdicts,
        marks={words: key for key, words in listings.WORDS.items()},
        listings=others,
        values=_values(replay),
        plots=plots(replay, curves, recorded),
    )
    file.write(page)


def _finding_view(replay: Replay) -> tuple[int, int] | None:
    if not replay.finding or (t_us := replay.finding.t_us) is None:
        return None
    pad_us = replay.duration_us * _ROWS_IN_VIEW // max(replay.samples, 10 * _ROWS_IN_VIEW)
    return t_us - pad_us, t_us + pad_us


def _summary(replay: Replay) -> str:
    if not (trips := replay.trips):
        return listings.without_a_trip(replay)

    def named(trip: Trip) -> str:
        event = trip.entered
        cell = f" ({replay.cell(event.cell)})" if event.cell else ""
        return f"{event.state}{cell} at {moment(replay.start, event.t_us)}"

    harmful = replay.harmful_trips
    which = "The first to stop the current" if harmful else "The first"
    count = f"{len(trips):,} trips. {which} is" if trips[1:] else "One trip:"
    lasting = ", ".join(named(trip) for trip in trips if not trip.left)
    end = f"Still active at the end: {lasting}." if lasting else "None is active at the end."
    return f"{count} {named((harmful or trips)[0])}. {end}"


def _event(replay: Replay, trip: Trip, others: Sequence[Trip] = ()) -> dict[str, Any]:
    t_us = trip.entered.t_us
    delay_us = replay.timeline.delay_us(replay.setup.part.family.state(trip.entered.state))
    lasted_us = (trip.left.t_us if trip.left else replay.duration_us) - t_us
    scale_us = delay_us or replay.duration_us // replay.samples
    if not trip.left or lasted_us > _LONGEST_STAY * scale_us:
        lasted_us = min(lasted_us, 2 * scale_us)
    pad_us = max((delay_us + lasted_us) // 3, 10)
    return {
        "t_us": t_us,
        "delay_us": delay_us,
        "delay": format_duration(delay_us),
        "view_us": (t_us - delay_us - pad_us, t_us + lasted_us + pad_us),
        "time": format_time(t_us),
        "clock": clock(replay.start, t_us),
        "state": trip.entered.state,
        "outcome": text.outcome(replay, trip),
        "cause": text.cause(replay, trip),
        "ending": text.ending(replay, trip),
        "lasts": not trip.left,
        "repeats": text.repeats(replay, list(others)) if others else "",
    }


def _values(replay: Replay) -> listings.Listing:
    keys = ["used", "min", "typ", "max"]
    rows = [
        [name, *(format_quantity(each[key], each["unit"]) for key in keys)]
        for name, each in part_values(replay.setup).items()
        if any(each[key] for key in keys) or each["unit"] != "s"
    ]
    setup = replay.setup
    fitted = {name: (value, QUANTITIES[name][0]) for name, value in circuit_values(setup).items()}
    fitted |= {name: setup.component(name) for name in setup.part.family.terminals.components}
    circuit = [f"{name} {format_quantity(v, unit)}" for name, (v, unit) in fitted.items() if v]
    circuit.append(f"thermistor {setup.circuit.thermistor.name}")
    notes = ["Every other delay is zero.", ", ".join(circuit)]
    return listings.Listing("The part's values at 25 °C", [["parameter", *keys], *rows], notes)
