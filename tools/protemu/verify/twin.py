"""What was measured of one unit, as a part file."""

from collections.abc import Sequence
from statistics import fmean

from protemu.core.setup import Setup
from protemu.errors import ProtemuError
from protemu.parts import all_parts
from protemu.parts.custom import FORMAT_VERSION, change_part
from protemu.verify.table import NOT_OBSERVABLE, Row


def require_listed(setup: Setup) -> None:
    if setup.part.name not in (part.name for part in all_parts()):
        raise ProtemuError("--save-part takes a listed part, since a part file starts from one")


def fitted(setup: Setup) -> dict[str, float]:
    """The components on which the part's figures depend."""
    specs = setup.part.family.specs
    names = {specs[name].keys.get("scales_with", "") for name in setup.part.parameters} - {""}
    return {name: setup.component(name)[0] for name in sorted(names)}


def twin_file(setup: Setup, rows: Sequence[Row]) -> str:
    """The part file. Each figure is the mean over the cells, scaled to nominal components."""
    part = setup.part
    measured: dict[str, list[float]] = {}
    delays = {
        f"{state.name}_{key}": name
        for state in part.states
        for key, name in zip(("delay", "release_delay"), state.delays, strict=False)
    }
    for row in rows:
        name = delays.get(row.name) or row.name
        if row.measured is not None and row.min is not None and row.verdict != NOT_OBSERVABLE:
            measured.setdefault(name, []).append(row.measured / setup.scale(name))
    changes = {name: float(f"{fmean(values):.6g}") for name, values in measured.items()}
    for name in changes:  # two measurements of one level may lie either way round
        limit = part.family.specs[name].release_of or ""
        if limit in changes and part.typical[name] == part.typical[limit]:
            nearest = min if part.family.specs[limit].soonest == "min" else max
            changes[name] = nearest(changes[name], changes[limit])
    try:
        change_part(part, changes)
    except ProtemuError as error:
        raise ProtemuError(f"what was measured makes no part: {error}") from None
    lines = ["# From protemu verify. Whatever is not set here was not measured, and is typical."]
    lines += [f"version = {FORMAT_VERSION}", f'base = "{part.name}"']
    lines += [f"{name} = {value!r}" for name, value in fitted(setup).items()]
    return "\n".join([*lines, *(f"{name} = {value!r}" for name, value in changes.items()), ""])
