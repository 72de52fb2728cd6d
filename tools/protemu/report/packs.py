"""A log through each chip of a pack, for a terminal."""

from collections.abc import Iterator
from typing import Any

from protemu.quantities import either, format_time
from protemu.terminal import columns


def first_cut(found: dict[str, Any]) -> Iterator[str]:
    chips = {chip["name"]: chip for chip in found["chips"]}
    if names := found["first"]:
        cuts = f"{either(names, 'and')} {'cuts' if len(names) == 1 else 'cut'}"
        yield f"On this log, {cuts} first: {_cut(chips[names[0]])}."
    else:
        yield "On this log no chip of this corner cuts the current."
    rows = [["chip", "part", "cells", "first cut", "trips on some units", "cannot tell"]]
    for name, chip in chips.items():
        states = (", ".join(chip[key]) or "-" for key in ("on_some_units", "cannot_tell"))
        rows.append([name, chip["part"], "{} to {}".format(*chip["cells"]), _cut(chip), *states])
    yield from ("", *columns(rows))
    if races := found["secondary_can_be_first"]:
        yield from ("", "Can the secondary ever beat the primary?")
        yield from columns([[*race.values()] for race in races])
    if warnings := dict.fromkeys(each for chip in chips.values() for each in chip["warnings"]):
        yield from ("", *(f"Warning: {each}" for each in warnings))


def _cut(chip: dict[str, Any]) -> str:
    if not (cut := chip["first_cut"]):
        return "none"
    cell = f" of cell {cut['cell']}" if cut["cell"] else ""
    return f"{cut['state']}{cell} at {format_time(cut['t_us'])}"
