"""Tell which way a log counts current, from what the cell voltage does."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from protemu.errors import ProtemuError
from protemu.traces.roles.request import Column
from protemu.traces.roles.survey import Survey
from protemu.traces.roles.voltages import Voltages
from protemu.traces.roles.volts import DEAD_V, HIGHEST_CELL_V, NO_READING
from protemu.traces.spelling.units import UNITS
from protemu.traces.table import median

_TINY_A = 0.01
_TELLING_V = 0.015  # less than this could be noise, or a cell relaxing
_HINTING_V = 0.005  # enough to confirm the usual sign, but not to overturn it
_FEWEST_ROWS = 8  # to overturn the usual sign without asking
_CLEAR = 0.6  # of the evidence, net, on one side
_FILLING_V = 0.05  # by which one stretch of current must move a cell to show its own direction

Points = list[tuple[float, float]]


def judge_sign(survey: Survey, current: Column, voltages: Voltages, usual: str) -> tuple[str, str]:
    """The sign convention and the reason for it."""
    points, given = _points(survey, current, voltages), survey.request.current_sign
    peak = max((abs(amperes) for amperes, _ in points), default=0)
    votes = _votes(points, peak)
    if _lacks_a_sign(points, peak):
        fault = (
            f"he voltage shows both charge and discharge, but {survey.labels([current])} has "
            "no sign to tell them apart"
        )
        if not given:
            raise ProtemuError(
                f"t{fault}; leave it out with --columns current=none, or name a column that says "
                "D or discharge with --columns direction=COLUMN"
            )
        survey.tally.add(f"T{fault}. Part of it is replayed the wrong way round.")
        survey.tally.unseen.add("current")
        return given, "as given"
    verdicts = {vote > 0 for vote in votes if abs(vote) >= _CLEAR}
    if given:  # perhaps by a mapping, saved from a log that ran the other way
        if verdicts == {given != "charge-positive"} and len(points) >= _FEWEST_ROWS:
            survey.tally.add(
                f"The current is read as {given}, as given, but the voltage shows the opposite."
            )
        return given, "as given"
    if verdicts == {True}:
        return "charge-positive", "the voltage agrees"
    if verdicts == {False} and max(votes) < _CLEAR / 2 and len(points) >= _FEWEST_ROWS:
        survey.tally.add(
            "The voltage falls while the logged current is positive, so positive is read as "
            "discharge. If that is wrong, use --current-sign charge-positive."
        )
        return "discharge-positive", "going by the voltage"
    if verdicts:
        raise ProtemuError(
            f"the voltage casts doubt on the sign of {survey.labels([current])}; say which it is "
            "with --current-sign charge-positive or --current-sign discharge-positive"
        )
    if peak or not voltages.columns:
        survey.tally.add(
            f"The voltage does not show the current's sign, so it is taken as {usual}. "
            "--current-sign settles it."
        )
    return usual, "assumed"


def _points(survey: Survey, current: Column, voltages: Voltages) -> Points:
    """Amperes and volts a cell, for each sampled row that has both."""
    if not voltages.columns:
        return []
    top_tap = voltages.columns[0 if voltages.top_first else -1]
    columns = [top_tap] if voltages.form == "taps" else voltages.columns[:16]
    scale = columns[0].scale
    in_series = {"taps": len(voltages.columns), "pack": max(1, voltages.typical_v / 3.6)}
    to_volts = scale / len(columns) / in_series.get(voltages.form, 1)
    unit = current.unit or UNITS["a"]
    points, most_v = [], HIGHEST_CELL_V * 2 * in_series.get(voltages.form, 1)
    numbers = (survey.excerpt.numbers(column.at) for column in (current, *columns))
    for amount, *cells in zip(*numbers, strict=True):
        live = [n for n in cells if n and DEAD_V < n * scale < most_v and n not in NO_READING]
        if amount is not None and len(live) == len(cells):
            points.append((unit.signed(amount) * unit.scale, sum(live) * to_volts))
    return points


def _votes(points: Points, peak: float) -> list[float]:
    """Charging lifts the voltage at once, through the cell's resistance, and slowly, as it fills.

    Each is weighed by itself, since a logger's quirk can upset one of them.
    """
    evidence = [_steps(points, peak), _drifts(points, peak)] if peak > _TINY_A else []
    votes = [_vote(moves, _TELLING_V) for moves in evidence]
    if not any(votes) and evidence and min(_vote(moves, _HINTING_V) for moves in evidence) >= 0:
        return [_vote(moves, _HINTING_V) for moves in evidence]
    return votes


def _lacks_a_sign(points: Points, peak: float) -> bool:
    """Whether a current that is never negative charges in one stretch and discharges in another."""
    if any(amperes < -_TINY_A for amperes, _ in points):
        return False
    flows = [amperes > max(peak / 50, _TINY_A) for amperes, _ in points]
    volts, rises = [volts for _, volts in points], set()
    for start, end in _stretches(flows):
        if flows[start] and end - start >= _FEWEST_ROWS and end - start < len(points):
            first, last = median(volts[start : start + 3]), median(volts[end - 3 : end])
            rest = median(volts[max(start - 3, 0) : start] or volts[end : end + 3])
            step, drift = (first if start else last) - rest, last - first
            if abs(step) > _HINTING_V and abs(drift) > _FILLING_V and step * drift > 0:
                rises.add(drift > 0)
    return len(rises) == 2


def _stretches(ways: Sequence[int]) -> Iterator[tuple[int, int]]:
    """The start and end of each run of equal entries."""
    starts = (at for at in range(len(ways)) if not at or ways[at] != ways[at - 1])
    return pairwise([*starts, len(ways)])


def _steps(points: Points, peak: float) -> list[float]:
    """At each step of the current, how far the voltage moved with it."""
    moves = []
    for at in range(1, len(points)):
        if abs(points[at][0] - points[at - 1][0]) > peak / 5:
            # The voltage may be read a row or two before or after the current.
            before, after = points[max(at - 3, 0) : at], points[at : at + 3]
            rise_a, rise_v = (
                median([point[axis] for point in after]) - median([point[axis] for point in before])
                for axis in (0, 1)
            )
            moves.append(rise_v * rise_a / peak)
    return moves


def _drifts(points: Points, peak: float) -> list[float]:
    """Over each stretch of current one way, how far the voltage moved with it."""
    ways = [(amperes > peak / 10) - (amperes < -peak / 10) for amperes, _ in points]
    moves = []
    for start, end in _stretches(ways):
        # A current that eases lets the voltage go back, whichever way it flows.
        top = max((abs(amperes) for amperes, _ in points[start:end]), default=0)
        volts = [volts for amperes, volts in points[start:end] if abs(amperes) > 0.7 * top]
        if len(volts) >= 4 and ways[start]:
            edge = max(1, len(volts) // 8)
            moves.append((median(volts[-edge:]) - median(volts[:edge])) * ways[start])
    return moves


def _vote(moves: list[float], least_v: float) -> float:
    """From -1 to 1; 0 when there is too little to go by, or no more than chance would give."""
    net = sum(moves)
    if abs(net) < least_v or max(map(abs, moves)) < least_v / 3:
        return 0.0
    return net / sum(map(abs, moves))
