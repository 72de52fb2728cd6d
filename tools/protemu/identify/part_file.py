"""The bounds as a made-to-order part."""

from typing import Any

from protemu.errors import ProtemuError
from protemu.identify.limits import limits_of
from protemu.parts import find_part
from protemu.parts.custom import FORMAT_VERSION, change_part
from protemu.quantities import format_range


def part_file(found: dict[str, Any], rsense: float | None) -> str:
    """The nearest part, with each limit in the middle of its bounds and its release moved alike."""
    if not found["thresholds"]:
        raise ProtemuError("no stop bounds a threshold, so there is no part to save")
    base = find_part(found["nearest"])
    lines = ["# From protemu identify. Whatever is not set here is only the base part's."]
    lines += [f"version = {FORMAT_VERSION}", f'base = "{base.name}"']
    for each in found["thresholds"]:
        name, bounds = (
            f"{each['state']}_limit",
            format_range(each["low"], each["high"], unit=each["unit"]),
        )
        middle, unit, own = (
            (each["low"] + each["high"]) / 2,
            each["unit"],
            base.parameters.get(name),
        )
        if unit == "A" and rsense and own and limits_of(base, "room", rsense)[each["state"]]:
            middle, unit = middle * rsense * (1 if own.typ > 0 else -1), "V"
        try:
            if not own or own.unit != unit:
                raise ProtemuError(
                    "it needs --rsense"
                    if unit == "A" and own
                    else f"{base.name} has no such limit in {unit}"
                )
            changes = {name: round(middle, 4 if unit == "V" else 1)}
            for other, parameter in base.parameters.items():
                if base.family.specs[other].release_of == name:
                    changes[other] = round(parameter.typ + changes[name] - own.typ, 4)
            base = change_part(base, changes)
            lines += [f"# {each['state']}: {bounds}", *(f"{k} = {v}" for k, v in changes.items())]
        except ProtemuError as error:
            lines.append(f"# {each['state']}: {bounds}, but not set: {error}")
    return "\n".join(lines) + "\n"
