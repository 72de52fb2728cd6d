"""Settles how many cells a replay has, between the log, the part and the user."""

from collections.abc import Sequence

from protemu.errors import ProtemuError
from protemu.parts import Part
from protemu.parts.filters import chemistry_of
from protemu.quantities import either, format_cells
from protemu.traces import Trace

MOST_CELLS = 256
_USUAL_CELL_V = (2.3, 4.5)  # over most of a log
_WORKING_CELL_V = {"li-ion": (3.25, 4.35), "lfp": (2.95, 3.65)}  # half-way through a log


def cells_for(trace: Trace, part: Part, asked: int | None, any_cells: bool) -> int:
    logged = trace.cell_count
    if asked is not None and not 0 < asked <= MOST_CELLS:
        raise ProtemuError(f"--cells takes 1 to {MOST_CELLS}, not {asked}")
    if logged is None and asked is None:  # one voltage, or two, stand for all cells
        suggested = trace.suggested_cells
        if suggested and (any_cells or suggested in part.cells):
            return suggested
        if pack_v := trace.pack_v:
            counts = range(1, MOST_CELLS + 1) if any_cells and not fits(trace, part) else part.cells
            return _fitting_count(pack_v, counts, part)
        return part.cells[-1]
    cells = asked or logged or 0
    fewer = [count for count in part.cells if logged and count <= logged]
    if cells not in part.cells and not any_cells:
        taken = format_cells(either(part.cells))
        if logged and cells != logged:
            raise ProtemuError(
                f"{part.name} takes {taken}, not {cells}, and the log has "
                f"{logged}; leave out --cells, and pick any cells with --use-cells LIST"
            )
        pick = (
            f"Pick some of the log's cells with --use-cells 1-{fewer[-1]}, or a" if fewer else "A"
        )
        raise ProtemuError(
            f"{part.name} takes {taken}, not {cells}. {pick}pply the part's "
            "limits to every cell with --any-cells"
        )
    if logged and cells != logged:
        advice = f"pick them with --use-cells 1-{cells}" if cells < logged else "leave it out"
        raise ProtemuError(f"the log has {logged} cells, but --cells says {cells}; {advice}")
    return cells


def fits(trace: Trace, part: Part) -> bool:
    """Whether a log's pack voltage, if that is all it has, suits a count that the part takes."""
    low, high = _USUAL_CELL_V
    return not trace.pack_v or any(low <= trace.pack_v / count <= high for count in part.cells)


def _fitting_count(pack_v: float, counts: Sequence[int], part: Part) -> int:
    """The only count that gives working cells. Failing that, each that is possible is offered."""
    low, high = _WORKING_CELL_V[chemistry_of(part)]
    if any(high - 0.2 < pack_v / count <= high for count in counts):
        low -= 0.15  # a pack that stays full is no likelier than one that stays nearly empty
    working = [count for count in counts if low <= pack_v / count <= high]
    possible = [count for count in counts if _USUAL_CELL_V[0] <= pack_v / count <= _USUAL_CELL_V[1]]
    if len(working) == 1 or len(possible) < 2:
        return min(working or counts, key=lambda count: abs(pack_v / count - (low + high) / 2))
    picks = " or ".join(f"--cells {n} ({pack_v / n:.2f} V a cell)" for n in possible)
    raise ProtemuError(f"the log has only the pack voltage, about {pack_v:.3g} V; use {picks}")
