"""Faults of the multiplexer itself. Each makes many inputs read wrong, so they are sought first."""

from collections.abc import Sequence
from itertools import combinations, product

from protemu.boards.front_end import CELLS
from protemu.deploy.selftest.inputs import is_as_expected
from protemu.deploy.selftest.inspection import Inspection, Problem

_SAME_COUNTS = 24
_GROUNDED_COUNTS = 48
_CONVINCING = 2  # a swap moves readings in pairs, so it must explain at least so many more


def address_problem(inspection: Inspection) -> Problem | None:
    counts, slots = inspection.by_address, inspection.circuit.slots
    if not slots or ("reference" not in slots and not inspection.applied_v):
        return None  # nothing is known to differ between addresses
    if max(counts) - min(counts) < _SAME_COUNTS:
        text = (
            "no multiplexer answers on `mux`: check its supply, its ground and the wire to that "
            "pin. For a board with nothing wired, flash with `--front-end none`"
        )
        return Problem("no multiplexer", ("mux",), text)
    return _stuck_line(inspection) or _swapped_lines(inspection)


def _stuck_line(inspection: Inspection) -> Problem | None:
    """The stuck address line that best explains the readings; one can hide the signs of others."""
    counts, fits = inspection.by_address, {}
    addresses = range(len(counts))
    for line, level in product(_lines(inspection), (0, 1)):
        if all(abs(counts[at] - counts[at ^ 1 << line]) < _SAME_COUNTS for at in addresses):
            selected = [at & ~(1 << line) | level << line for at in addresses]
            fits[f"a{line}", level] = _fits(inspection, selected)
    if names := sorted({name for (name, _), fit in fits.items() if fit == max(fits.values())}):
        text = f"address line {' or '.join(names)} is stuck: no reading changes with it"
        return Problem("stuck address line", tuple(names), text)
    return None


def _swapped_lines(inspection: Inspection) -> Problem | None:
    addresses = range(len(inspection.by_address))
    best_fit, best = _fits(inspection, addresses) + _CONVINCING - 1, None
    for low, high in combinations(_lines(inspection), 2):
        both, text = 1 << low | 1 << high, f"address lines a{low} and a{high} are swapped"
        fit = _fits(inspection, [at if at & both in (0, both) else at ^ both for at in addresses])
        if fit > best_fit:
            best_fit, best = fit, Problem("swapped address lines", (f"a{low}", f"a{high}"), text)
    return best


def _lines(inspection: Inspection) -> range:
    return range(len(inspection.by_address).bit_length() - 1)


def _fits(inspection: Inspection, selected: Sequence[int]) -> int:
    """How many addresses read as those slots should."""
    names = {address: name for name, address in inspection.circuit.slots.items()}
    total = 0
    for slot, count in zip(selected, inspection.by_address, strict=True):
        if slot not in names:
            total += count < _GROUNDED_COUNTS
        elif names[slot] in CELLS[inspection.cells :]:
            total += inspection.level(names[slot], count) < 1
        else:
            total += is_as_expected(inspection, names[slot], count)
    return total
