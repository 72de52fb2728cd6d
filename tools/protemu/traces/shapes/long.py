"""Gather a table with one signal a row into signals, in whatever order its rows come."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import polars as pl

from protemu.errors import ProtemuError
from protemu.traces.clock.choice import choose_clock
from protemu.traces.clock.elapsed import ElapsedTime
from protemu.traces.clock.reading import Clock, Wanted
from protemu.traces.formats.source import Source
from protemu.traces.formats.stored.merged import MergedTable
from protemu.traces.formats.stored.signals import Group, SignalStore
from protemu.traces.options import DATE_ORDERS
from protemu.traces.roles.request import Column
from protemu.traces.roles.survey import Survey
from protemu.traces.shapes.naming import Naming, is_bare_value
from protemu.traces.spelling.headers import describe
from protemu.traces.spelling.units import fold, parse_unit
from protemu.traces.spelling.values import LEVEL_WORDS, to_number, unit_suffix
from protemu.traces.table import Frames, Table, Tally, column_key

_ROWS_AT_ONCE = 250_000
_LEVELS = LEVEL_WORDS | {"t": 1.0, "f": 0.0}  # as the line protocol may write them


def gathered(
    source: Source, survey: Survey, naming: Naming, on_change: bool
) -> tuple[Table, Clock]:
    """The signals as one table, and the clock that the rows were read by."""
    clock, _ = choose_clock(survey)
    tally, store = source.tally, SignalStore(source)
    keys = [*naming.keys, *([] if naming.unit is None else [naming.unit])]
    frames = clock.frames(survey, tally, Wanted(texts=keys + naming.values))
    if _needs_mending(survey, clock, naming):
        frames = ElapsedTime(clock, survey, tally).of(frames)
    spelt: dict[Group, tuple[int, list[str]]] = {}
    kind_of = fold if _units_tell_apart(survey, clock, naming) else _quantity
    for rows in _joined(frames, keys, naming.values):
        rows = rows.with_columns(pl.col("t_us") - (clock.epoch_us or 0)).with_row_index("row")
        for at in naming.values:
            own = _with_numbers(rows, column_key(at), survey.layout.decimal_comma)
            parts = own.partition_by([*map(column_key, keys), "suffix"], as_dict=True)
            found = defaultdict(list)
            for (*key, suffix), part in parts.items():
                symbol = "" if naming.unit is None else key.pop()
                if not key[-1]:
                    tally.note("Skipped for want of a signal's name: {rows}.", part["line"])
                    continue
                names = (fold(each).strip(". ") for each in key)
                group = store.group((at, kind_of(symbol), *names), [""], [""])
                spelt.setdefault(group, (at, key))
                group.units[0] = group.units[0] or suffix or symbol
                found[group].append(_converted(part, suffix or symbol, group.units[0], tally))
            for group, (part, *others) in found.items():
                part = pl.concat([part, *others]).sort("row") if others else part
                arrays = [part[name].to_numpy() for name in ("t_us", "number", "line")]
                store.add(group, arrays[0], [arrays[1]], arrays[2])
    _name(spelt, survey, naming)
    named, valued = (survey.labels([*map(Column, each)]) for each in (naming.keys, naming.values))
    source.notes.append(f"one signal a row: named by {named}, read from {valued}")
    if on_change:
        source.notes.append("only changes are logged, so a state stands until the next")
    return MergedTable(store, on_change), clock


def _quantity(symbol: str) -> str:
    """What a unit measures. One name may stand for a voltage and for a current."""
    unit = parse_unit(symbol)
    return unit.kind if unit and unit.kind != "other" else fold(symbol).strip(". ")


def _units_tell_apart(survey: Survey, clock: Clock, naming: Naming) -> bool:
    """Whether a name comes in both V and mV at one moment, say, and so is two signals."""
    if naming.unit is None:
        return False
    moments = list(zip(clock.sampled_us, *map(survey.excerpt.texts, naming.keys), strict=True))
    written = set(zip(moments, survey.excerpt.texts(naming.unit), strict=True))
    quantities = {symbol: _quantity(symbol) for symbol in {symbol for _, symbol in written}}
    return len({(moment, quantities[symbol]) for moment, symbol in written}) < len(written)


def _converted(rows: pl.DataFrame, written: str, first: str, tally: Tally) -> pl.DataFrame:
    """In the signal's first unit: a meter that picks its own range goes from V to mV and back."""
    old, new = parse_unit(written), parse_unit(first)
    if written and _quantity(written) != _quantity(first):
        raise ProtemuError(f"line {rows['line'][0]} changes the unit of its signal")
    if not old or not new or old == new:
        return rows
    sentence = f"A signal in {new.symbol} also comes in {old.symbol}, which is converted: {{rows}}."
    tally.note(sentence, rows["line"])
    in_base_unit = pl.col("number") * old.scale + old.offset
    return rows.with_columns(((in_base_unit - new.offset) / new.scale).round(9))


def _needs_mending(survey: Survey, clock: Clock, naming: Naming) -> bool:
    """Whether the signals take turns on a counter or a time of day that wraps or restarts."""
    if clock.epoch_us is not None or clock.form in DATE_ORDERS or survey.excerpt.is_reversed:
        return False
    names = list(zip(*map(survey.excerpt.texts, naming.keys), strict=True))
    times: dict[object, list[int]] = defaultdict(list)
    for name, micros in zip(names, clock.sampled_us, strict=True):
        times[name] += [] if micros is None else [micros]
    take_turns = sum(a != b for a, b in pairwise(names)) >= 2 * len(times) or len(times) == 1
    return take_turns and any(own != sorted(own) for own in times.values())


def _joined(frames: Frames, keys: list[int], values: list[int]) -> Iterator[pl.DataFrame]:
    """Frames that are long enough to give each signal a piece worth storing."""
    texts = pl.col(map(column_key, keys + values)).cast(pl.String).fill_null("")
    waiting: list[pl.DataFrame] = []
    for rows, _ in frames:
        waiting.append(rows.select("line", "t_us", texts.str.strip_chars()))
        if sum(map(len, waiting)) >= _ROWS_AT_ONCE:
            yield pl.concat(waiting)
            waiting = []
    yield from [pl.concat(waiting)] if waiting else []


def _with_numbers(rows: pl.DataFrame, key: str, decimal_comma: bool) -> pl.DataFrame:
    """Adds `number`, and the unit written after it as `suffix`."""
    numbers = rows[key].cast(pl.Float64, strict=False)
    words = rows[key] if decimal_comma else rows[key].filter(numbers.is_null())
    if words.is_empty():
        return rows.with_columns(number=numbers, suffix=pl.lit(""))
    # Each distinct text is read once, by the rules for any other field.
    distinct = words.unique().to_list()
    read = [_LEVELS.get(text.lower(), to_number(text, decimal_comma)) for text in distinct]
    suffixes = list(map(unit_suffix, distinct))
    for at, suffix in enumerate(suffixes):
        if suffix and not parse_unit(suffix):  # 500m is not 500
            read[at], suffixes[at] = None, ""
    text = pl.col(key)
    return rows.with_columns(
        number=text.replace_strict(distinct, read, default=numbers, return_dtype=pl.Float64),
        suffix=text.replace_strict(distinct, suffixes, default=""),
    )


def _name(spelt: dict[Group, tuple[int, list[str]]], survey: Survey, naming: Naming) -> None:
    """Name each signal by its keys, without the tags that all of them share."""
    headers, found = survey.layout.names, {}
    for group, (at, texts) in spelt.items():
        pairs = zip(naming.keys, texts, strict=True)
        tags = [tag for column, text in pairs for tag in _tags(headers[column], text)]
        meaning = survey.meanings[at]
        if len(naming.values) > 1 or (meaning.role and describe(tags[-1]).role == "cells"):
            tags[-1] += "" if is_bare_value(headers[at]) else f" {headers[at]}"
        stated = meaning.unit.symbol if meaning.unit else meaning.odd_unit
        group.units[0] = group.units[0] or stated
        found[group] = tags
    shared = set.intersection(*map(set, found.values())) if found else set()
    for group, (*tags, name) in found.items():
        kept = [tag for tag in tags if tag not in shared or tag.lower() in ("cell", "cells")]
        group.names[0] = " ".join(kept + [name] * (not kept or not is_bare_value(name)))


def _tags(header: str, text: str) -> list[str]:
    """The words that a field adds to a signal's name. A number takes its header: `cell 3`."""
    pairs = [(header, text)]
    if header == "series":  # as the line protocol writes it: bms,cell=3
        pairs = [(tag.rpartition("=")[0], tag.rpartition("=")[2]) for tag in text.split(",")]
    tags = []
    for name, value in pairs:
        if number := re.fullmatch(r"([0-9]+)(?:\.0)?", value):
            thing = re.sub(r"(?i)[ _]*(?:id|index|idx|no|nr|number)\.?$", "", name)
            value = f"{thing} {number[1]}"
        tags += [value.strip()] * bool(value)
    return tags
