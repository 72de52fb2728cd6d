"""The levels at which a log's rows matter to one chip."""

from fractions import Fraction
from math import ceil

from protemu.blocks.measures import Measure
from protemu.blocks.row_picker import ROW, Crossing
from protemu.core.runtimes import Loadable
from protemu_fw import layout


def crossings(job: Loadable) -> set[Crossing]:
    """Every edge at which the engine could see something new."""
    rules, found = job.rules, set()
    for source, edge, *_ in job.comparisons():
        edge -= layout.ZERO
        other, fraction = layout.VDD, Fraction(0)
        if source >= layout.ROW_WORDS:
            source, other, *ratio = rules["relatives"][source - layout.ROW_WORDS]
            fraction = Fraction(*ratio)
        if not job.inferred >> source & 1:
            found.add((Measure(ROW[source], ROW[other], fraction), edge))
            continue
        drop = Measure("vm_under_load", fraction=fraction)
        found |= {(drop, edge), (drop, edge - layout.VM_DIODE)}
        found.add((Measure("vdd", fraction=fraction), edge))
        for fixed in (
            (0, rules["charger_vm"], rules["charging_vm"], layout.VM_RISEN) if fraction else ()
        ):
            found.add((Measure("vdd"), ceil((fixed - edge + 1) / fraction)))
    return found
