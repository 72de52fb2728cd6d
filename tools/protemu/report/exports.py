"""A replay for other tools: waveforms as VCD, and events as CSV."""

import csv
import re
from collections.abc import Iterator, Mapping
from typing import TextIO

from protemu.core.timeline import resting_levels
from protemu.moments import clock
from protemu.replay.recorded import Recorded
from protemu.replay.result import Replay, part_values
from protemu_fw import VERSION

_SHORT_US = 100_000_000
_TIMESCALES = ("1 us", "10 us", "100 us", "1 ms", "10 ms", "100 ms", "1 s")
# fmt: off
EVENT_COLUMNS = (
    "time_s", "state", "active", "turns_off", "stopped_current_s", "cell", "column", "value",
    "limit", "unit", "reason", "assumed", "line", "part", "version", "sha256", "date_time",
)
# fmt: on


def write_vcd(file: TextIO, replay: Replay, recorded: Recorded) -> None:
    """Only one-bit wires, which is what PulseView reads."""
    from vcd import VCDWriter

    timeline, part = replay.timeline, replay.setup.part
    starts = resting_levels(replay.setup) | {f"recorded_{name}": 1 for name in recorded.outputs}
    starts |= {edge.output: 0 for edge in timeline.edges if edge.output not in starts}
    starts |= {state.name: 0 for state in part.states if not state.hidden}
    changes = [(edge.t_us, edge.output, edge.level) for edge in timeline.edges]
    changes += [(event.t_us, event.state, int(event.active)) for event in timeline.events]
    changes += [(edge.t_us, f"recorded_{edge.output}", edge.level) for edge in recorded.edges]
    # PulseView makes a sample of every tick, so a long log gets the longest tick that is exact.
    power = len(_TIMESCALES) - 1 if replay.duration_us > _SHORT_US else 0
    while any(t_us % 10**power for t_us, _, _ in changes):
        power -= 1
    values = ", ".join(
        f"{name} {each['used']:g}" for name, each in part_values(replay.setup).items()
    )
    writer = VCDWriter(
        file,
        timescale=_TIMESCALES[power],
        date="",
        version=f"protemu {VERSION}",
        comment=f"{_word(part.name)}, log SHA-256 {replay.sha256}, {values}",
    )
    wires = {
        name: writer.register_var("protemu", _word(name), "wire", size=1, init=level)
        for name, level in starts.items()
    }
    changes.sort(key=lambda change: change[0])
    for t_us, name, level in changes:
        writer.change(wires[name], t_us // 10**power, level)
    # A reader shows a change only if some time follows it.
    last_tick = changes[-1][0] // 10**power if changes else 0
    writer.close(max(replay.duration_us // 10**power, last_tick + 1))


def write_events(file: TextIO, replay: Replay, cell_labels: Mapping[int, str]) -> None:
    writer = csv.writer(file)
    writer.writerow(EVENT_COLUMNS)
    writer.writerows(event_rows(replay, cell_labels))


def event_rows(
    replay: Replay, cell_labels: Mapping[int, str], *first: str
) -> Iterator[list[object]]:
    """The values of EVENT_COLUMNS, after any that every row starts with."""
    trips = {id(trip.entered): trip for trip in replay.timeline.trips}
    for event in replay.timeline.events:
        trip = trips.get(id(event))
        row = vars(event) | {
            "time_s": _seconds(event.t_us),
            "active": int(event.active),
            "assumed": int(event.assumed),
            "turns_off": " ".join(trip.turns_off) if trip else "",
            "stopped_current_s": _seconds(trip.stopped_current_us if trip else None),
            "column": cell_labels.get(event.cell or 0, ""),
            "part": replay.setup.part.name,
            "version": VERSION,
            "sha256": replay.sha256,
            "date_time": clock(replay.start, event.t_us),
        }
        yield [_inert(value) for value in (*first, *(row[name] for name in EVENT_COLUMNS))]


def _seconds(t_us: int | None) -> str:
    return "" if t_us is None else f"{t_us // 10**6}.{t_us % 10**6:06d}"


def _inert(value: object) -> object:
    """Text that no spreadsheet takes for a formula, even one that splits fields at ; or tab."""
    if not isinstance(value, str):
        return value
    return re.sub(r"(^|[;,\t\r\n])(?=[\s\"]*[-=+@])", r"\1'", value)


def _word(name: str) -> str:
    return re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)
