"""Faults of single inputs, in the words of the wiring pages."""

from collections.abc import Iterator

from protemu.boards.front_end import CELLS, kind_of
from protemu.boards.mcus import COUNTS
from protemu.deploy.selftest.inspection import Inspection, Problem
from protemu.quantities import format_quantity

MOST_NOISE_COUNTS = 32  # with more, the firmware stops
CELL_MATCH_V = 0.06  # more than an uncalibrated cell can be off
_RAIL_COUNTS = 24
_LOWEST_CELL_V, _HIGHEST_CELL_V = 1.0, 4.85
_REVERSED_V = -0.25
_AT_REST_V = 0.02
_FINE_MATCH_V = 0.015


def is_as_expected(inspection: Inspection, name: str, count: float) -> bool:
    level = inspection.level(name, count)
    if name == "reference":
        return inspection.circuit.check_counts[0] <= count <= inspection.circuit.check_counts[1]
    if name in CELLS and inspection.applied_v:
        return abs(level - inspection.applied_v[CELLS.index(name)]) < CELL_MATCH_V
    if name in CELLS:
        return _LOWEST_CELL_V < level < _HIGHEST_CELL_V
    if name in ("vm", "vm2"):
        return True  # with the outputs off, a rig may take it anywhere
    if name == "sense_fine":
        sense_v = inspection.level("sense", inspection.readings["sense"].mean)
        return abs(sense_v) > _AT_REST_V or abs(level - sense_v) < _FINE_MATCH_V
    is_inside = _RAIL_COUNTS < count < COUNTS - _RAIL_COUNTS
    return is_inside or (name == "sense" and abs(level) < _AT_REST_V)


def input_problems(inspection: Inspection) -> Iterator[Problem]:
    explained: set[str] = set()
    for problem in _crossed_cells(inspection):
        explained.update(problem.where)
        yield problem
    for name, (count, noise) in inspection.readings.items():
        if name in inspection.floating:
            kind = "no reference" if name == "reference" else "floating input"
            yield Problem(
                kind, (name,), f"{name} floats: nothing drives {_place(inspection, name)}"
            )
        elif name not in explained and not is_as_expected(inspection, name, count):
            yield _wrong_level(inspection, name, count)
        elif noise > _bearable_counts(inspection, name):
            text = (
                f"{name} has {noise} counts of noise, peak to peak, which is too much: "
                "shorten or filter its wiring, and check the ground"
            )
            yield Problem("noise", (name,), text)


def _bearable_counts(inspection: Inspection, name: str) -> float:
    """The most noise allowed on an input. sense_fine has no limit: it magnifies the rig's."""
    if name == "sense_fine":
        return COUNTS
    path = inspection.circuit.channels.get(name)
    return MOST_NOISE_COUNTS + (path.noise_v / path.count_v if path else 0)


def _crossed_cells(inspection: Inspection) -> Iterator[Problem]:
    names = [name for name in CELLS if name in inspection.readings.keys() - inspection.floating]
    volts = {name: inspection.level(name, inspection.readings[name].mean) for name in names}
    for below, name, above in zip(["", *names], names, [*names[1:], ""], strict=False):
        # With its two taps swapped, a cell of a stack reads backwards and each neighbour double.
        neighbours = [other for other in (below, above) if other]
        if neighbours and volts[name] < _REVERSED_V:  # noqa: SIM102
            if all(volts[other] > _HIGHEST_CELL_V for other in neighbours):
                text = f"the two taps of {name} are swapped: it reads backwards, and those beside "
                yield Problem("swapped taps", (name, *neighbours), text + "it too high")
    for first in names if inspection.applied_v else ():
        for second in names[names.index(first) + 1 :]:
            counts = inspection.readings[first].mean, inspection.readings[second].mean
            as_wired, swapped = (
                [is_as_expected(inspection, *pair) for pair in zip(order, counts, strict=True)]
                for order in ((first, second), (second, first))
            )
            if all(swapped) and not any(as_wired):
                yield Problem("swapped cells", (first, second), f"{first} and {second} are swapped")


def _wrong_level(inspection: Inspection, name: str, count: float) -> Problem:
    level, path = inspection.level(name, count), inspection.circuit.channels.get(kind_of(name))
    reads = f"{name} reads {format_quantity(round(level, 3), 'V')}"
    if name == "reference":
        due_v = inspection.level(name, sum(inspection.circuit.check_counts) / 2)
        text = (
            f"no reference: {_place(inspection, name)} reads {level:.2f} V, not {due_v:.2f} V. "
            "Check the second reference there, and VREF at the board"
        )
        return Problem("no reference", (name,), text)
    if name == "ntc":
        kind, how = ("floating input", "open") if count > COUNTS / 2 else ("short", "shorted")
        return Problem(kind, (name,), f"the thermistor on ntc is {how}")
    if name in CELLS and level < _REVERSED_V:
        return Problem("reversed cell", (name,), f"{reads}: it is reversed, or its tap is open")
    if path and path.unplugged_v is not None and abs(level - path.unplugged_v) < CELL_MATCH_V:
        return Problem("floating input", (name,), f"{reads}, as it does when it is unplugged")
    if name in CELLS and inspection.applied_v:
        due = format_quantity(inspection.applied_v[CELLS.index(name)], "V")
        return Problem("wrong level", (name,), f"{reads}, not {due}")
    why = "which no cell in use does" if name in CELLS else "at the end of its range"
    if name == "sense_fine":
        why = "which sense does not: check the high-gain amplifier"
    return Problem("wrong level", (name,), f"{reads}, {why}")


def _place(inspection: Inspection, name: str) -> str:
    if name in inspection.circuit.slots:
        return f"slot {inspection.circuit.slots[name]} of the multiplexer"
    return f"the board's `{inspection.circuit.wiring[name]}` pin"
