"""ASAM MDF, read with asammdf. Logged CAN frames in it are decoded by `--dbc`."""

import gc
import itertools
import sys
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from protemu.errors import ProtemuError
from protemu.traces.formats.source import Source, library
from protemu.traces.formats.stored.can_signals import Frame, decode_frames, load_dbc
from protemu.traces.formats.stored.merged import MergedTable
from protemu.traces.formats.stored.signals import SignalStore, micros
from protemu.traces.options import ReadOptions
from protemu.traces.spelling.headers import describe
from protemu.traces.table import Table

_BYTES_AT_ONCE = 16 * 1024**2
_FRAMES_AT_ONCE = 100_000
_FRAME = "CAN_DataFrame"
_BUS_EVENT = 2  # a channel group's flag


def load(source: Source, options: ReadOptions) -> Table:
    asammdf, store = library("asammdf", "mdf", "an MDF file"), SignalStore(source)
    with (
        source.lent(as_copy=source.read(0, 3) != b"MDF") as file,  # it finalises in place
        _opened(asammdf, file) as mdf,
    ):
        mdf.configure(read_fragment_size=_BYTES_AT_ONCE)
        start_us = round(mdf.header.start_time.timestamp() * 1e6)
        buses = []
        for index, group in enumerate(mdf.groups):
            if not group.channel_group.cycles_nr:
                continue
            if any(channel.name == _FRAME for channel in group.channels):
                buses.append(index)
            elif not _holds_raw_events(group):
                _add_group(store, mdf, index, start_us)
        if buses and (options.dbc or not store.groups):
            dbc = load_dbc(options.dbc, "in MDF")
            frames = (frame for index in buses for frame in _frames(mdf, index, start_us / 1e6))
            decode_frames(store, dbc, frames)
        elif buses:
            source.not_read("Its raw CAN", why="give the DBC file with --dbc FILE")
    return MergedTable(store)


def _holds_raw_events(group: Any) -> bool:
    """Whether a group holds error frames or the like. Decoded signals have the bus flag too."""
    flags = getattr(group.channel_group, "flags", 0)
    return bool(flags & _BUS_EVENT) and any(group.channel_dependencies)


def _opened(asammdf: Any, file: IO[bytes]) -> Any:
    try:
        return asammdf.MDF(file, process_bus_logging=False, use_display_names=False)
    except Exception as error:
        cause = str(error).partition("\n")[0][:120]
        # asammdf's half-built object prints a traceback when it is collected.
        hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    gc.collect()
    sys.unraisablehook = hook
    raise ProtemuError(f"it is damaged or cut short ({cause})")


def _add_group(store: SignalStore, mdf: Any, index: int, start_us: int) -> None:
    group, master = mdf.groups[index], mdf.masters_db.get(index)
    wanted = [(None, index, at) for at in range(len(group.channels)) if at != master]
    if not wanted:
        return
    if master is None or getattr(group.channels[master], "sync_type", 1) > 1:
        roles = [describe(each.name, each.unit).role for each in group.channels]
        store.source.not_read(f"Group {index}", roles, "it is not sampled by time")
        return
    count = group.channel_group.cycles_nr
    step = _BYTES_AT_ONCE // max(group.channel_group.samples_byte_nr, 8 * len(wanted), 80) + 1
    for offset in range(0, count, step):
        span = {"record_offset": offset, "record_count": min(step, count - offset)}
        signals = mdf.select(wanted, **span, copy_master=False, ignore_value2text_conversions=True)
        if len(signals[0].timestamps) != span["record_count"]:
            raise ProtemuError(f"it is cut short: group {index} lacks some of its {count} records")
        names, units, values = [], [], []
        for signal in signals:
            samples = signal.samples
            if samples.dtype.names == (signal.name,):  # an array, such as of cells
                samples = samples[signal.name]
            if samples.dtype.kind not in "biuf" or samples.ndim > 2:
                continue
            if samples.ndim == 2 and samples.dtype == np.uint8:
                continue  # bytes
            for at, column in enumerate(samples.reshape(len(samples), -1).T):
                name = f"{signal.name}[{at}]" if samples.ndim == 2 else signal.name
                if name not in names:  # an array's elements may be channels too
                    invalid = signal.invalidation_bits
                    values.append(column if invalid is None else np.where(invalid, np.nan, column))
                    names.append(name)
                    units.append(signal.unit)
        if names:
            owner = getattr(group.channel_group, "acq_name", "")
            time_unit = mdf.get_channel_unit(None, index, master)
            times = micros(signals[0].timestamps, time_unit) + start_us
            if (np.diff(times) < 0).any():
                raise ProtemuError(f"it is damaged: the time of group {index} goes back")
            store.add(store.group(index, names, units, owner), times, values)


def _frames(mdf: Any, index: int, start_s: float) -> Iterator[Frame]:
    for offset in range(0, mdf.groups[index].channel_group.cycles_nr, _FRAMES_AT_ONCE):
        found = mdf.get(_FRAME, index, record_offset=offset, record_count=_FRAMES_AT_ONCE)
        samples = found.samples
        fields = {name.rpartition(".")[2]: samples[name] for name in samples.dtype.names}
        numbers = fields["ID"].astype("uint32") & 0x1FFFFFFF
        is_extended = fields["IDE"] > 0 if "IDE" in fields else numbers > 0x7FF
        payloads = zip(fields["DataBytes"], fields["DataLength"].astype(int).tolist(), strict=True)
        data = (each[:length].tobytes() for each, length in payloads)
        heads = found.timestamps + start_s, fields["BusChannel"], numbers, is_extended
        yield from zip(*(each.tolist() for each in heads), data, itertools.count(offset + 1))
