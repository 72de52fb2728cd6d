"""Puts chips in their places around a stack of cells."""

from collections.abc import Sequence

from protemu.core.setup import Setup
from protemu.errors import ProtemuError
from protemu.pack.plant import Plant
from protemu.pack.seats import Seat, Stage, chain
from protemu.pack.values import Each, at_least_0, listed
from protemu.quantities import counted
from protemu.targets.target import Target

Chips = Target | Sequence[Target]
ROLES = ("primary", "secondary")


def cascades(primary: Chips, secondary: Chips | None) -> list[list[Target]]:
    """The chips of each protector, from the bottom of the stack up."""
    given = [primary] if secondary is None else [primary, secondary]
    found = [list(each) if isinstance(each, Sequence) else [each] for each in given]
    chips = [chip for own in found for chip in own]
    if not (all(found) and all(isinstance(chip, Target) for chip in chips)):
        raise ProtemuError("a protector is a chip, as Protector() makes one, or a list of them")
    if len(set(map(id, chips))) < len(chips):
        raise ProtemuError("one chip cannot be in two places; make one for each")
    check_setups([[chip.setup for chip in own] for own in found])
    return found


def check_setups(protectors: Sequence[Sequence[Setup]]) -> None:
    counts = [sum(setup.cells for setup in own) for own in protectors]
    if counts[0] != counts[-1]:
        has = counted(counts[0], "cell")
        raise ProtemuError(f"the primary watches {has}, but the secondary {counts[-1]}")
    shunts = [(_shared(own, "rsense"), _shared(own, "rfet"))[0] for own in protectors]
    if any(setup.current_limits() for setup in protectors[0]) and not shunts[0]:
        raise ProtemuError('a pack needs a chip with a sense resistor: pass rsense="5m" or so')


def chip_name(role: str, number: int, count: int) -> str:
    return f"{role} {number}" if count > 1 else role


def stage_of(
    chips: Sequence[Target],
    role: str,
    plant: Plant,
    has_fets: bool,
    chained: bool | None,
    filters: Each | None,
) -> Stage:
    setups, first = [chip.setup for chip in chips], 0
    stage = Stage(has_fets, _shared(setups, "rsense") or 0, _shared(setups, "rfet"))
    for number, chip in enumerate(chips, 1):
        lags = chip.part.family.table.get("filters", []) if filters is None else filters
        seen = plant.filter(tuple(at_least_0(lag, "s") for lag in listed(lags, 1)))
        name = chip_name(role, number, len(chips))
        stage.seats.append(Seat(chip, name, first, stage, plant, seen))
        first += chip.cells
    chain(stage.seats, chained)
    return stage


def _shared(setups: Sequence[Setup], name: str) -> float | None:
    """The cascade's `rsense` or `rfet`. It has one of each, whichever of its chips name it."""
    values: list[float] = [getattr(setup.circuit, name) for setup in setups]
    values = [ohms for ohms in values if ohms is not None]
    if values and max(values) > min(values) * 1.25:  # drawn units differ by their tolerance
        raise ProtemuError(f"the chips of a cascade share their {name}, so give them the same")
    return values[0] if values else None
