"""Replays a candidate on a demand's log, with the very options of the command that is printed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from protemu.core.setup import QUANTITIES
from protemu.design.candidates import Candidate
from protemu.design.held_log import HeldLog
from protemu.quantities import format_quantity
from protemu.replay.logs import replay_log
from protemu.shell import typed


class Proof(NamedTuple):
    command: str
    failures: list[str]
    warnings: list[str]


def prove(candidate: Candidate, log: HeldLog, shared: Mapping[str, Any]) -> Proof:
    """`shared` has the options of `protemu replay` that the user gave."""
    part, demand = candidate.part, log.demand
    values = {name: _written(value) for name, value in candidate.components.items()}
    options: dict[str, Any] = {"cells": candidate.cells}
    options |= {name: value for name, value in values.items() if name in QUANTITIES}
    options |= {"component": [each for each in values.items() if each[0] not in QUANTITIES]}
    options |= {**shared, "rows_hold": not log.trace(part).is_plain or None}
    options |= {"expect": demand.expect, "every_unit": True}
    replay = replay_log(demand.log, part, **options)
    words = [
        "protemu",
        "replay",
        "./" * demand.log.startswith("-") + demand.log,
        "--part",
        part.name,
    ]
    for name, value in options.items():
        flag = f"--{name.replace('_', '-')}"
        if name == "component":
            words += [word for each in value for word in (flag, "=".join(each))]
        elif value is True:
            words.append(flag)
        elif value is not None and value is not False:
            words += [f"{flag}={value}"] if str(value).startswith("-") else [flag, str(value)]
    return Proof(typed(words), replay.failures or [], replay.warnings)


def _written(value: float) -> str:
    return format_quantity(value, "ohm").removesuffix("Ω").replace(" ", "").replace("µ", "u")
