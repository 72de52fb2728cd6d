"""National Instruments' TDMS, read with npTDMS."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from protemu.traces.formats.parts import Parts
from protemu.traces.formats.source import Source, library, pick_sheet
from protemu.traces.formats.stored.records import Block, RecordTable
from protemu.traces.formats.stored.signals import SignalStore, micros, widened
from protemu.traces.options import ReadOptions
from protemu.traces.spelling.headers import describe
from protemu.traces.table import Table

_VALUES_AT_ONCE = 2_000_000


def load(source: Source, options: ReadOptions) -> Table | Parts:
    nptdms, store = library("nptdms", "tdms", "a TDMS file"), SignalStore(source)
    with source.lent() as file, nptdms.TdmsFile.open(file) as tdms:
        if tdms.file_status.incomplete_final_segment:
            source.tally.add("Its last segment is cut short; what is whole of it is read.")
        names = [group.name for group in tdms.groups()]
        if options.sheet:
            names = [pick_sheet(source, names, names, options.sheet, "group")]
        rest = {name: own for name in names if (own := _add_waveforms(store, tdms[name]))}
        tables = {name: RecordTable(source, _blocks(own)) for name, own in rest.items()}
    for name, table in tables.items():
        table.layout.units = list(map(_unit, rest[name]))
        is_timed = any(c.dtype.kind == "M" or _meaning(c).unit for c in _clocks(rest[name]))
        if len(tables) == 1 and not (store.groups or is_timed):  # a table like any other
            table.layout.names = [c.name + f" ({_unit(c)})" * bool(_unit(c)) for c in rest[name]]
            return table
    return Parts(tables, store)


def _add_waveforms(store: SignalStore, group: Any) -> list[Any]:
    """Store the channels that are timed by their own start and increment. Returns the others."""
    channels = [c for c in group.channels() if len(c) and c.dtype.kind in "biufMO"]
    clocked = {len(clock) for clock in _clocks(channels)}
    together, rest = defaultdict(list), []
    for channel in channels:
        stated = channel.properties
        if len(channel) in clocked or channel.dtype.kind in "MO" or not stated.get("wf_increment"):
            rest.append(channel)
            continue
        start = np.datetime64(stated.get("wf_start_time", 0), "us").astype(np.int64)
        start_us = max(int(start), 0)  # one that was never set is in 1904
        timing = stated["wf_increment"], stated.get("wf_start_offset", 0), start_us
        together[len(channel), stated.get("wf_xunit_string", ""), *timing].append(channel)
    for key, own in together.items():
        _, unit, increment, offset, start_us = key
        names, units = [c.name for c in own], list(map(_unit, own))
        stored = store.group((group.name, key), names, units, group.name)
        for rows in _stretches(own):
            times = micros(np.arange(rows.start, rows.stop) * increment + offset, unit) + start_us
            store.add(stored, times, [c.read_data(rows.start, len(rows)) for c in own])
    return rest


def _unit(channel: Any) -> str:
    stated = {key.lower(): value for key, value in channel.properties.items()}
    keys = "unit_string", "ni_unitdescription", "unit", "units"
    return str(next(filter(None, map(stated.get, keys)), ""))


def _meaning(channel: Any) -> Any:
    return describe(channel.name, _unit(channel))


def _clocks(channels: list[Any]) -> list[Any]:
    return [c for c in channels if c.dtype.kind == "M" or _meaning(c).role == "time"]


def _stretches(channels: list[Any]) -> Iterator[range]:
    count, step = max(map(len, channels)), _VALUES_AT_ONCE // max(len(channels), 8) + 1
    return (range(start, min(start + step, count)) for start in range(0, count, step))


def _blocks(channels: list[Any]) -> Iterator[Block]:
    for rows in _stretches(channels):
        columns = {}
        for channel in channels:
            read = channel.read_data(min(rows.start, len(channel)), len(rows))
            read = widened(read) if read.dtype.kind == "f" else read
            own = pl.Series(read.tolist() if read.dtype.kind == "O" else read)
            columns[channel.name] = own.extend_constant(None, len(rows) - len(own))
        yield pl.DataFrame(columns), pl.int_range(rows.start + 1, rows.stop + 1, eager=True)
