"""What `identify` found, for a person to read."""

from collections.abc import Iterator
from textwrap import wrap
from typing import Any

from protemu.quantities import either, format_cells, format_quantity, format_range
from protemu.terminal import columns

MOST_LISTED = 20


def identity(found: dict[str, Any], most: int | None) -> Iterator[str]:
    rows = [["threshold", "lies", "stops", ""]]
    for each in found["thresholds"]:
        bounds = format_range(each["low"], each["high"], unit=each["unit"])
        remark = "the packs differ, so this takes in each" * each["packs_differ"]
        rows.append([each["state"], f"from {bounds}", str(each["stops"]), remark])
    for each in found["borne"]:
        side = "above" if "above" in each else "below"
        level = format_quantity(float(f"{each[side]:.4g}"), each["unit"])
        rows.append([each["state"], f"{side} {level}", "0", "if the chip has one"])
    yield from columns(rows) if rows[1:] else ["No current flows for long enough to show anything."]
    yield ""
    if found["thresholds"]:
        yield "This takes those stops for the chip's. A load or a charger with a cut-off of its own"
        yield "would look the same, and the bounds are only as true as the logger."
    else:
        yield "No stop looks like a chip's, so parts can only be ruled out."
    yield ""
    yield from _parts(found, most)
    for log in found["logs"]:
        yield from (f"Warning: {log['log']}: {each}" for each in log.get("warnings", ()))
        yield from [f"NOT READ: {log['error']}"] if "error" in log else []


def _parts(found: dict[str, Any], most: int | None) -> Iterator[str]:
    parts = found["parts"]
    if not found["tried"]:
        cells = format_cells(either(found["cells"], "and"))
        yield f"No part fits, since none takes {cells}; --any-cells goes by the limits alone."
    elif not parts:
        yield f"None of {found['tried']} parts fits. The nearest is {found['nearest']}."
    else:
        order = ", the nearest first" * bool(found["thresholds"])
        yield f"Parts that fit, {len(parts)} of {found['tried']}{order}:"
        more = [f"and {len(parts) - most} more (--all lists each)"] if most and parts[most:] else []
        listed = ", ".join(parts[:most] + more)
        yield from wrap(
            listed, 100, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
        )
