"""A pack's traces: the current that a log draws, and the plain trace that a run leaves."""

from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from protemu.errors import ProtemuError
from protemu.output_files import whole_file


def currents_in(
    log: str | Path, cells: int, options: dict[str, Any]
) -> Iterator[tuple[int, float]]:
    """The time and amperes of each row that changes the current, and of the last row."""
    from protemu.replay.choices import choices_from
    from protemu.traces import open_trace

    with open_trace(log, choices_from(options).reading) as trace:
        if "current_ua" not in trace.signals:
            raise ProtemuError(f"{log} has no current; name its column with columns='current=…'")
        for batch in trace.batches(trace.cell_count or trace.suggested_cells or cells):
            changes = batch["current_ua"].diff().fill_null(1) != 0
            changes[-1] = True
            for t_us, current_ua in batch.filter(changes)["t_us", "current_ua"].iter_rows():
                yield t_us, current_ua / 1e6


class Rows:
    """What the chip was given, each time that it was given anything."""

    def __init__(self, cells: int) -> None:
        cell_names = (f"cell{number}_v" for number in range(1, cells + 1))
        self._names = "time_s", *cell_names, "current_a", "charger", "load", "temp_c", "vm_v"
        self._values = array("d")

    def add(self, t_us: int, values: Sequence[float]) -> None:
        width = len(self._names)
        if self._values and self._values[-width] == t_us / 1e6:
            del self._values[-width:]
        self._values.extend([t_us / 1e6, *values])

    def save(self, path: Path, with_vm: bool) -> None:
        width, names = len(self._names), self._names if with_vm else self._names[:-1]
        rows = (self._values[at : at + len(names)] for at in range(0, len(self._values), width))
        lines = (",".join(f"{v:.6f}".rstrip("0").rstrip(".") for v in row) for row in rows)
        with whole_file(str(path)) as file:
            file.writelines(f"{line}\n" for line in (",".join(names), *lines))
