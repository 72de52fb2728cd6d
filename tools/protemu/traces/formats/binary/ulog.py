"""PX4's ULog, read with pyulog. Only the topic `battery_status` is kept."""

import io
import re
from contextlib import redirect_stdout

import numpy as np

from protemu.errors import ProtemuError
from protemu.traces.formats.source import Source, library, pick_sheet
from protemu.traces.formats.stored.merged import MergedTable
from protemu.traces.formats.stored.signals import SignalStore
from protemu.traces.options import ReadOptions
from protemu.traces.table import Table

MAX_BYTES = 2 * 1024**3
_TOPIC = "battery_status"
# Each field's unit, and the value that stands for unknown.
_FIELDS = {"voltage_v": ("V", 0), "current_a": ("A", -1), "temperature": ("°C", np.nan)}


def load(source: Source, options: ReadOptions) -> Table:
    source.check_size(MAX_BYTES, "a ULog file")
    pyulog = library("pyulog", "ulog", "a ULog file")
    with source.lent() as file, redirect_stdout(io.StringIO()):  # it prints what it finds odd
        log = pyulog.ULog(file, [_TOPIC])
    found = {f"{_TOPIC}_{each.multi_id}": each.data for each in log.data_list}
    if not found:
        raise ProtemuError(f"it has no {_TOPIC} messages, or is damaged or cut short before them")
    if log.file_corruption:
        source.tally.add("Part of the file is damaged, and was skipped.")
    # pyulog does not report a cut-off end, so look for a message that ends with the file. A message
    # is two bytes of length, one of type, and then its body.
    tail = source.read(max(source.size - 4096, 0), 4096)
    starts = re.finditer(rb"(?s)(?=(..)[ACDILMOPQRS])", tail)
    if not any(int.from_bytes(m[1], "little") == len(tail) - m.start() - 3 for m in starts):
        source.tally.add("Its last message is cut short; what is whole of it is read.")
    if lost_ms := sum(each.duration for each in log.dropouts):
        source.tally.add(f"The logger dropped {lost_ms} ms of messages.")
    live = [name for name, data in found.items() if (data["voltage_v"] > 0).any()]
    data = found[pick_sheet(source, list(found), live, options.sheet, "topic")]
    slots = [name for name in data if name.startswith("voltage_cell_v[")]
    cells = [name for name in slots if data[name].any()]
    if len(cells) > 1 and all(np.array_equal(data[name], data[cells[0]]) for name in cells):
        source.notes.append("not used: voltage_cell_v, which is only the pack voltage shared out")
        cells = []
    if "cell_count" in data and not cells:
        source.notes.append(f"cell_count: {data['cell_count'].max()}, for --cells")
    known = {n: np.where(data[n] == _FIELDS[n][1], np.nan, data[n]) for n in _FIELDS if n in data}
    known = {n: v for n, v in known.items() if not np.isnan(v).all()}
    if not np.nan_to_num(known.get("temperature", 1)).any():  # 0 throughout is no sensor
        del known["temperature"]
    known |= {name: data[name] for name in slots[: slots.index(cells[-1]) + 1 if cells else 0]}
    store, units = SignalStore(source), [_FIELDS[n][0] if n in _FIELDS else "V" for n in known]
    times = data["timestamp"].astype(np.int64)
    store.add(store.group(_TOPIC, list(known), units), times, list(known.values()))
    table = MergedTable(store)
    table.layout.current_sign = "discharge-positive"
    return table
