"""Choose the clock of a log, tell its form and unit, and compare it with the others."""

from datetime import datetime, timedelta
from itertools import pairwise
from math import inf

from protemu.errors import ProtemuError
from protemu.traces.clock.candidates import EPOCH_S, clocks_in, find_clocks, numeric_clock
from protemu.traces.clock.reading import Clock
from protemu.traces.options import DATE_ORDERS
from protemu.traces.roles.account import refuse_odd_units
from protemu.traces.roles.hints import time_hint
from protemu.traces.roles.request import Column, list_columns, option
from protemu.traces.roles.survey import Survey
from protemu.traces.spelling import stamps
from protemu.traces.spelling.units import UNITS

_MOST_ALIKE = 10  # rows of a whole log with one and the same time


def choose_clock(survey: Survey) -> tuple[Clock, datetime | None]:
    """The clock to replay by, and the wall-clock time of the first row."""
    clocks = find_clocks(survey)
    if not clocks:
        hint = time_hint(survey)
        none = ". If there is none, give the time between rows with --columns time=rows:STEP"
        raise ProtemuError(
            f"no column holds the time, such as time_s: {list_columns(survey.layout)}. "
            f"Name it with {hint}{none * hint.endswith('COLUMN')}"
        )
    if not survey.is_plain and all(map(_runs_backwards, clocks)):
        survey.excerpt = survey.excerpt.reversed()
        survey.readings.append("order: newest row first, so read from the end")
        clocks = find_clocks(survey)
    for wall in (walls := _wall_clocks(survey, clocks)):
        for clock in clocks:
            if not clock.is_wall:
                _lean_on(survey, clock, wall)
    chosen = min(clocks, key=lambda clock: _preference(survey, clock))
    if "time" in survey.request.proposed:  # the others still give the date, and a second opinion
        clocks += [wall for wall in walls if wall.columns[-1].at != chosen.columns[-1].at]
    chosen = min([chosen, *(c for c in clocks if _agree(chosen, c))], key=lambda c: c.grain_us)
    if chosen.is_guess:
        refuse_odd_units(survey, "time", chosen.columns)
    if chosen.doubt:
        raise ProtemuError(chosen.doubt)
    if len(chosen.known_us) > _MOST_ALIKE and len(set(chosen.known_us)) == 1:
        raise ProtemuError(f"the time in {survey.labels(chosen.columns)} never moves by 1 µs")
    how = f"in {chosen.columns[0].symbol}" if chosen.form == "number" else f"as {chosen.form}"
    how = f"as dates ({chosen.form})" if chosen.form in DATE_ORDERS else how
    how += " (assumed)" * chosen.is_guess
    survey.readings.insert(0, f"time: {survey.labels(chosen.columns)}, {how}")
    for other in clocks:
        is_for_steps = survey.meanings[other.columns[0].at].rank >= 4
        if not (other is chosen or other.doubt or chosen.bridge or is_for_steps):
            _compare(survey, chosen, other)
    starts = (_start(clock, clock is chosen) for clock in (chosen, *clocks))
    return chosen, next(filter(None, starts), None)


def _agree(chosen: Clock, other: Clock) -> bool:
    """Whether another clock has every row, and stays within one of the chosen one's steps."""
    is_unsure = other.doubt or other.is_guess or other.restarts
    if is_unsure or len(other.known_us) < len(chosen.known_us):
        return False
    rows = zip(chosen.sampled_us, other.sampled_us, strict=True)
    gaps = [b - a for a, b in rows if a is not None and b is not None]
    return bool(gaps) and max(gaps) - min(gaps) <= chosen.grain_us


def _runs_backwards(clock: Clock) -> bool:
    known = clock.known_us
    return len(set(known)) > 2 and known == sorted(known, reverse=True)


def _wall_clocks(survey: Survey, clocks: list[Clock]) -> list[Clock]:
    if "time" in survey.request.columns:  # the others still tell a counter's unit and its pauses
        timed = [Column(at) for at, each in enumerate(survey.meanings) if each.role == "time"]
        clocks = clocks_in(survey, timed)
    return [clock for clock in clocks if clock.is_wall and not clock.doubt]


def _lean_on(survey: Survey, clock: Clock, wall: Clock) -> None:
    """If a counter keeps pace with a wall clock, take its unit and its restarts from that clock."""
    rows = zip(clock.sampled_us, wall.sampled_us, strict=True)
    known = [(own, other) for own, other in rows if own is not None and other is not None]
    longest = 50 * wall.period_us  # a longer step may hide a restart
    steps = [(c - a, d - b) for (a, b), (c, d) in pairwise(known)]
    steps = [(own, other) for own, other in steps if own >= 0 and 0 <= other <= longest]
    pace = sum(own for own, _ in steps) / (sum(other for _, other in steps) or inf)
    for name in ("s", "ms", "us", "min", "h") if clock.is_guess else ("s",):
        if 0.8 < pace * UNITS[name].scale < 1.25:
            if clock.is_guess:
                better = numeric_clock(survey, Column(clock.columns[0].at, UNITS[name]))
                clock.columns, clock.sampled_us = better.columns, better.sampled_us
                clock.doubt, clock.is_guess = None, False
            is_finer = clock.step_us < wall.step_us or "time" in survey.request.columns
            if is_finer and clock.restarts:
                clock.bridge = wall
            return


def _start(clock: Clock, is_chosen: bool) -> datetime | None:
    if clock.epoch_us is None or not clock.sampled_us or clock.sampled_us[0] is None:
        return None
    known = clock.known_us
    first = known[0]
    for before, after in pairwise(known):
        if clock.is_set_between(before, after):
            if before != known[0] or not is_chosen:
                return None
            first = after
    micros = first - clock.epoch_us
    is_date = 0 <= micros < EPOCH_S[1] * 1e6
    return datetime(1970, 1, 1) + timedelta(microseconds=micros) if is_date else None


def _preference(survey: Survey, clock: Clock) -> tuple[bool, ...]:
    """A sort key: a steady clock beats one that restarts; a known counter beats a wall clock."""
    restarts = clock.restarts and not clock.bridge
    return (
        len(set(clock.known_us)) < 2,
        survey.meanings[clock.columns[0].at].rank >= 4,
        restarts and clock.form == "number",
        clock.doubt is not None,
        restarts,
        clock.is_guess,
        clock.is_wall,
        clock.restarts,
    )


def _compare(survey: Survey, chosen: Clock, other: Clock) -> None:
    if other.epoch_us is None and any(b < a / 2 and b < 6e7 for a, b in pairwise(other.known_us)):
        return  # it restarts, so it times steps and not the log
    rows = zip(survey.excerpt.lines, chosen.sampled_us, other.sampled_us, strict=True)
    gaps = [(line, b - a) for line, a, b in rows if a is not None and b is not None]
    span_us = abs(chosen.known_us[-1] - chosen.known_us[0]) if gaps else 0
    allowed_us = max(3e6, 0.002 * span_us, other.period_us)

    def drift(gap: int) -> int:
        micros = gap - gaps[0][1]
        half_day = stamps.DAY_US // 2
        return (micros + half_day) % stamps.DAY_US - half_day if ":" in other.form else micros

    for (line, gap), (_, following) in pairwise(gaps):
        if min(abs(drift(gap)), abs(drift(following))) > allowed_us:
            survey.tally.add(
                f"Two clocks disagree: {survey.labels(other.columns)} is "
                f"{abs(drift(gap)) / 1e6:.0f} s {'ahead of' if drift(gap) > 0 else 'behind'} "
                f"{survey.labels(chosen.columns)} {f'on line {line}' if line else 'further on'}. "
                f"The replay follows the latter; {option('time', other.columns)} picks the other."
            )
            return
