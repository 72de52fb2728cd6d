"""ArduPilot's DataFlash log, as .bin or .log, read with pymavlink. Only batteries are kept."""

import io
import os
import re
from collections import defaultdict
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

import polars as pl

from protemu.errors import ProtemuError
from protemu.traces.formats.source import Source, library
from protemu.traces.formats.stored.records import RecordTable
from protemu.traces.options import ReadOptions
from protemu.traces.table import Table

MAX_BYTES = 2 * 1024**3
_KIND = "an ArduPilot log"
_MESSAGES = r"(?:BAT|BCL|CURR?)[2-9]?"  # before version 4, a digit numbers the battery
_UNITS = {"TimeUS": "us", "TimeMS": "ms", "Volt": "V", "Curr": "A", "Temp": "°C"}
_UNITS |= {f"V{number}": "mV" for number in range(1, 17)}
_INSTANCE = "BatteryId"

Rows = dict[tuple[int, int], dict[str, float]]  # by time and battery


def load(source: Source, options: ReadOptions) -> Table:
    source.check_size(MAX_BYTES, _KIND)
    dataflash, said = library("pymavlink.DFReader", "ardupilot", _KIND), io.StringIO()
    base = dataflash.DFReader_binary if source.read(0, 1) == b"\xa3" else dataflash.DFReader_text
    # Skip pymavlink's C indexer, whose output cannot be redirected, and its clock, which would read
    # the whole file. TimeUS gives the time.
    plain = {"init_arrays_fast": base.init_arrays, "init_clock": lambda _: None}
    rows: Rows = defaultdict(dict)
    units = {_INSTANCE: ""}
    with source.lent() as file, redirect_stdout(said), redirect_stderr(said):
        log = type("Reader", (base,), plain)(os.dup(file.fileno()))
        with log.filehandle, log.data_map:
            kinds = [name for name in log.name_to_id if re.fullmatch(_MESSAGES, name)]
            ends = set()
            while message := log.recv_match(type=kinds, strict=True):
                _add(message, rows, units)
                ends.add(log.offset)
    if not rows:
        raise ProtemuError("it has no BAT or CURR messages, or is damaged or cut short before them")
    is_text = base is dataflash.DFReader_text  # whose reader passes over short lines in silence
    if said.getvalue() or (is_text and len(ends) < sum(log.counts.get(kind, 0) for kind in kinds)):
        source.not_read("A damaged part of the file")
    if is_text and source.read(source.size - 1, 1) != b"\n":
        source.tally.add("Its last line has no end, so is skipped as cut off.")
    frame = pl.from_dicts(list(rows.values()), infer_schema_length=None).fill_nan(None)
    # A sensor that a battery lacks is logged as 0 throughout.
    sensors = pl.col("^(Volt|Curr|Temp)$")
    frame = frame.with_columns(pl.when((sensors != 0).any().over(_INSTANCE)).then(sensors))
    frame = frame.filter(pl.any_horizontal(pl.col("^V.*$").is_not_null()))
    frame = frame.select(column for column in frame if column.count())
    table = RecordTable(source, [(frame, pl.int_range(1, frame.height + 1, eager=True))])
    table.layout.units = [units[name] for name in frame.columns]
    table.layout.current_sign = "discharge-positive"
    return table


def _add(message: Any, rows: Rows, units: dict[str, str]) -> None:
    """Put a message into the row of its time and battery, which its cells' message shares."""
    fields, form = message.to_dict(), message.fmt
    if not (clock := next((name for name in ("TimeUS", "TimeMS") if name in fields), None)):
        raise ProtemuError(
            f"its {form.name} messages have no time of their own, so cannot be replayed"
        )
    numbered = int(form.name[-1]) - 1 if form.name[-1].isdigit() else 0
    instance = fields.get("Instance", fields.get("Inst", numbered))
    row = rows[fields[clock], instance]
    row[_INSTANCE] = instance
    for name, kind in zip(form.columns, form.format, strict=False):
        if name in _UNITS:
            value, units[name] = fields[name], form.get_unit(name) or _UNITS[name]
            if _UNITS[name] == "mV":  # logged plus 1, so an absent cell's 65535 is 0
                value = value - 1 if value else None
            elif kind in "hf":  # old logs count in hundredths
                value = value / 100 if kind == "h" else float(f"{value:.7g}")
            row[name] = value
    if volts := fields.get("Volt2"):
        volts /= 100 if isinstance(volts, int) else 1
        rows[fields[clock], 1] = {_INSTANCE: 1, clock: fields[clock], "Volt": volts}
