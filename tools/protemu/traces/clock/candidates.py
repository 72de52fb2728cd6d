"""Find the clocks of a log, and tell the form and unit of each."""

import re
from itertools import pairwise
from math import isclose

import polars as pl

from protemu.errors import ProtemuError
from protemu.traces.clock.reading import Clock
from protemu.traces.clock.shapes import FIELDS, is_packed_time, shape_of, time_fields
from protemu.traces.roles.request import Column, option
from protemu.traces.roles.survey import Survey
from protemu.traces.spelling import stamps
from protemu.traces.spelling.units import UNITS, MeasureUnit
from protemu.traces.spelling.values import shown, to_number
from protemu.traces.table import median
from protemu.traces.table.excerpt import RUN_ROWS

EPOCH_S = (9e8, 4.2e9)  # 1998 to 2103
_SPREADSHEET_DAYS = (36526, 73051)  # 2000 to 2100
_SPREADSHEET_1970_US = 25569 * stamps.DAY_US


def find_clocks(survey: Survey) -> list[Clock]:
    found = survey.candidates("time")
    if "time" in survey.request.columns:
        return [_named_clock(survey, found)] if found else []
    if survey.is_plain:
        at = [name.lower() for name in survey.layout.names].index("time_s")
        return [Clock([Column(at, UNITS["s"])], "number", [])]
    if step := scope_step(survey):
        return [numeric_clock(survey, Column(0, step))]
    if fields := time_fields(survey):
        found = [column for column in found if column.at not in [each.at for each in fields]]
        if all(shape_of(survey, column.at) == "date" for column in found):
            return [_clock(survey, [*found[:1], *fields[-3:]] if found else fields)]
    # With "Hour" and "Minute" side by side, neither of them is the clock.
    parts = [column for column in found if not survey.meanings[column.at].family]
    if {"h", "min"} <= {column.unit.symbol for column in parts if column.unit}:
        found = [column for column in found if column not in parts]
    elif not found and (unit := survey.meanings[0].unit) and unit.kind == "time":
        found = [Column(0, unit)]
    if not found:  # a date or a time of day shows by its values, whatever the header
        every = range(len(survey.meanings))
        found = [Column(at) for at in every if shape_of(survey, at) != "number"]
    return clocks_in(survey, found)


def clocks_in(survey: Survey, found: list[Column]) -> list[Clock]:
    shapes = {column: shape_of(survey, column.at) for column in found}
    dates = [column for column in found if shapes[column] == "date"]
    clocks = []
    for column in found:
        if shapes[column] in ("number", "dated", "undated"):
            beside = [date for date in dates if abs(date.at - column.at) == 1]
            has_hours = shapes[column] == "undated" and _clock(survey, [column]).form != "m:s"
            paired = beside[:1] if has_hours else []
            clocks.append(_clock(survey, [*paired, column]))
    clocks = clocks or [_clock(survey, [date]) for date in dates]
    return [clock for clock in clocks if clock.known_us]


def scope_step(survey: Survey) -> MeasureUnit | None:
    """Some oscilloscopes number their rows and state the step once, under `Increment`."""
    names = [name.lower() for name in survey.layout.names]
    if "increment" not in names:
        return None
    at = names.index("increment")
    stated = survey.layout.units[at] or next(iter(survey.excerpt.texts(at)), "")
    step = to_number(stated, survey.layout.decimal_comma)
    if not step or step < 0:
        return None
    return MeasureUnit("time", f"{step:.12f}".rstrip("0") + " s", step)


def _named_clock(survey: Survey, columns: list[Column]) -> Clock:
    first, step = columns[0], scope_step(survey)
    if step and [column.at for column in columns] == [0]:
        if first.unit and not isclose(first.unit.scale, step.scale):
            survey.tally.add(
                f"The log states a step of {step.symbol}, but is read in {first.unit.symbol} as "
                f"given; {option('time', columns)} follows the log."
            )
        return numeric_clock(survey, Column(0, first.unit or step))
    clock = _clock(survey, columns)
    if not clock.is_guess or survey.meanings[first.at].role == "time":
        return clock
    steps = {b - a for a, b in pairwise(survey.present(first)[:RUN_ROWS])}
    if steps and all(step.is_integer() and step >= 10 for step in steps):
        clock.doubt = _unit_doubt(survey, first, min(steps))
    elif steps == {1} and survey.layout.names[first.at]:
        clock.doubt = (
            f"{survey.labels(columns)} counts the rows; give the time from one row to the next, "
            f"such as 1s or 20ms, with {option('time', columns, 'STEP')}"
        )
    return clock


def _clock(survey: Survey, columns: list[Column]) -> Clock:
    if len(columns) not in stamps.JOINED:
        raise ProtemuError(f"time= names {len(columns)} columns, which make no date or time")
    shape = shape_of(survey, columns[0].at)
    if len(columns) == 1 and shape == "number" and is_packed_time(survey, columns[0]):
        shape = "undated"
    if len(columns) == 1 and shape in ("number", None):
        return numeric_clock(survey, columns[0])
    joined = stamps.JOINED[len(columns)]
    texts = list(map(joined.format, *(survey.excerpt.texts(column.at) for column in columns)))
    series = pl.Series(texts, dtype=pl.String)
    if len(columns) == 3 or (shape == "undated" and len(columns) == 1):
        matches = [match for text in texts[:50] if (match := re.match(stamps.UNDATED, text))]
        short = all(not match["s"] for match in matches)
        minutes = short and any(match["f"] or int(match["h"]) > 23 for match in matches)
        form = "m:s" if minutes else "h:m:s"
        return Clock(columns, form, stamps.from_texts(series, form).to_list(), is_local=True)
    return _dated_clock(survey, columns, series)


def _dated_clock(survey: Survey, columns: list[Column], texts: pl.Series) -> Clock:
    first = next((match for text in texts if (match := re.match(stamps.DATED, text))), None)
    if first is None:
        return Clock(columns, "ymd", stamps.from_texts(texts, "ymd").to_list(), None, 0, True)
    if len(columns) == len(FIELDS) or (len(first["a"]) == 4 and first["a"].isdigit()):
        orders = ["ymd"]
    elif first["a"].isalpha() or first["b"].isalpha():
        orders = ["mdy" if first["a"].isalpha() else "dmy"]
    elif survey.request.date_order:
        orders = [survey.request.date_order]
    elif first.string[first.end("a")] == ".":
        orders = ["dmy"]
    else:
        orders = ["mdy", "dmy"] + ["ymd"] * (len(first["c"]) == 2)
    local = not first["zh"] and "Z" not in first.string
    clocks = [
        Clock(columns, order, stamps.from_texts(texts, order).to_list(), None, 0, local)
        for order in orders
    ]
    most = max(len(clock.known_us) for clock in clocks)
    clocks = [clock for clock in clocks if len(clock.known_us) == most]
    best, *rivals = sorted(clocks, key=_longest_step)
    for rival in rivals:
        if rival.steps_us == best.steps_us:
            if rival.sampled_us != best.sampled_us:
                best.epoch_us = None  # the steps are sure, the date is not
        elif _longest_step(best) >= stamps.DAY_US:
            best.doubt = (
                f"{survey.layout.place(survey.layout.first_line, columns[0].at)}: dates such as "
                f"{shown(first.string)} can be read in two ways; use --date-order dmy or "
                "--date-order mdy"
            )
    return best


def _longest_step(clock: Clock) -> int:
    return max(map(abs, clock.steps_us), default=0)


def numeric_clock(survey: Survey, column: Column) -> Clock:
    values = survey.present(column)
    usual = median(values)
    step = median([b - a for a, b in pairwise(values) if b > a])
    unit, doubt = column.unit, None
    for name in ("s", "ms", "us", "ns"):
        if unit is None and EPOCH_S[0] < usual * UNITS[name].scale < EPOCH_S[1]:
            unit = UNITS[name]
    if not column.unit and unit == UNITS["s"] and step >= 1000 and not 1.2e9 < usual < 2.2e9:
        unit = None  # a counter of microseconds passes through the same numbers
    is_day_count = _SPREADSHEET_DAYS[0] < usual < _SPREADSHEET_DAYS[1] and 0 < step < 0.05
    if unit is None and is_day_count:
        # A logger steps by round seconds, which are never round as a fraction of a day.
        is_round = abs(step - float(f"{step:.2g}")) < step / 1000
        if "date" in survey.meanings[column.at].family or (step < 1e-3 and not is_round):
            unit = UNITS["days"]
        elif not is_round:
            doubt = (
                f"{survey.labels([column])} could hold seconds or a spreadsheet's "
                f"dates; say which with {option('time', [column], 's', 'days')}"
            )
    if unit is None and step >= 100 and all(value.is_integer() for value in values):
        doubt = _unit_doubt(survey, column, step)
    is_guess, unit = unit is None, unit or UNITS["s"]
    factor = unit.scale * 1e6
    sampled = [None if n is None else round(n * factor) for n in survey.excerpt.numbers(column.at)]
    epoch = 0 if EPOCH_S[0] < usual * unit.scale < EPOCH_S[1] else None
    epoch = _SPREADSHEET_1970_US if unit.symbol == "days" and is_day_count else epoch
    return Clock([Column(column.at, unit)], "number", sampled, doubt, epoch, is_guess=is_guess)


def _unit_doubt(survey: Survey, column: Column, step: float) -> str:
    return (
        f"{survey.labels([column])} has no unit and rises by {step:g} a row; "
        f"say which it is with {option('time', [column], 'ms', 's', 'us')}"
    )
