"""Opens the chip under test by the name of where it runs."""

from pathlib import Path

from protemu.core.runtimes import RUNTIMES
from protemu.judge.units import make_unit
from protemu.parts import Part
from protemu.targets.protector import Protector
from protemu.targets.target import Target


def open_target(
    target: str,
    part: str | Path | Part,
    cells: int | None = None,
    corner: str = "typ",
    **quantities: str | float | None,
) -> Target:
    """`target` is "cpython", "micropython", "virtual" or a board's serial port."""
    if target in RUNTIMES:
        return Protector(part, cells, corner=corner, runtime=target, **quantities)
    from protemu.targets.on_board import PortTarget, VirtualTarget

    setup = make_unit(part, cells, corner, **quantities)
    return VirtualTarget(setup) if target == "virtual" else PortTarget(setup, target)
