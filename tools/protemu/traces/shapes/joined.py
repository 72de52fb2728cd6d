"""Tables with clocks of their own, such as sheets, groups or lists, joined by time."""

import polars as pl

from protemu.errors import ProtemuError
from protemu.traces.clock.choice import choose_clock
from protemu.traces.clock.reading import Wanted
from protemu.traces.formats.parts import Parts
from protemu.traces.formats.source import Source
from protemu.traces.formats.stored.merged import MergedTable
from protemu.traces.formats.stored.signals import WALL_CLOCK_US, SignalStore
from protemu.traces.options import ReadOptions
from protemu.traces.roles.mappings import Mapping
from protemu.traces.roles.request import read_request
from protemu.traces.roles.survey import Survey
from protemu.traces.table import Table, Tally, column_key


def joined(source: Source, parts: Parts, options: ReadOptions) -> Table:
    """One table of the parts' signals. A part that cannot be joined is reported as unseen."""
    store, faults = parts.store or SignalStore(source), []
    for name, table in parts.tables.items():
        survey = Survey(table, read_request(options, Mapping(), table.layout, ["time"]), Tally())
        try:
            _add(store, name, survey)
        except ProtemuError as error:
            faults.append(f"{name!r}: {error}")
            source.not_read(repr(name), [each.role for each in survey.meanings], str(error))
    if faults and not store.groups:
        raise ProtemuError(faults[0])
    return MergedTable(store)


def _add(store: SignalStore, name: str, survey: Survey) -> None:
    source, layout, excerpt, tally = store.source, survey.layout, survey.excerpt, survey.tally
    clock, _ = choose_clock(survey)
    start_us = min(clock.known_us) - (clock.epoch_us or 0)
    is_dated = start_us > WALL_CLOCK_US
    if any((group.latest_us > WALL_CLOCK_US) != is_dated for group in store.groups.values()):
        raise ProtemuError("of its clock and the others', only one tells the date")
    timing = clock.positions(numeric=True) | clock.positions(numeric=False)
    own = [
        at
        for at, meaning in enumerate(survey.meanings)
        if at not in timing and meaning.role != "time" and excerpt.present(at)
        if meaning.role or len(excerpt.present(at)) == sum(map(bool, excerpt.texts(at)))
    ]
    names = [layout.names[at] for at in own]
    units = [layout.units[at] or excerpt.suffix(at) for at in own]
    like = next((g for g in store.groups.values() if (g.names, g.units) == (names, units)), None)
    goes_on = like and like.latest_us < start_us
    group = like if like and goes_on else store.group(name, names, units, name)
    for rows, _ in clock.frames(survey, tally, Wanted(levels=own)):
        times = rows.select(pl.col("t_us") - (clock.epoch_us or 0)).to_series().to_numpy()
        values = [rows[column_key(at)].to_numpy() for at in own]
        store.add(group, times, values, rows["line"].to_numpy())
    if like and not goes_on:
        why = f"it repeats the signals of {like.owner!r} at the same times; --sheet picks one"
        roles = [meaning.role for meaning in survey.meanings]
        source.not_read(f"One of {like.owner!r} and {name!r}", roles, why)
    source.notes.append(f"joined by time: {name!r}, by {survey.readings[0].removeprefix('time: ')}")
    for warning in tally.warnings():
        source.tally.add(f"In {name!r}: {warning}")
