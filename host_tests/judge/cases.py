"""Draws one case from a seed: a part, its circuit, a log and the options of its replay."""

import os
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from random import Random
from unittest.mock import patch

from judge.chips import Fitted
from judge.families import PART, write_family
from judge.logs import Log, is_comparison, write_log
from judge.stories import AGAIN, BRUSH, ONE_BEFORE_ANOTHER, WANDER, is_on_vm
from protemu import all_parts, find_part

_SEEDS_A_FAMILY = 8  # since loading one takes longer than playing a chip


@dataclass(frozen=True)
class Case:
    fitted: Fitted  # as the chips are
    part: str
    rows: list
    log: Path
    states: list  # those that the log goes for
    options: dict  # of the replay, beside its circuit

    @property
    def columns(self):
        return self.rows[0][1].keys()

    @property
    def lacks(self):
        """The options for want of which a protection may be left out."""
        return [f"--{name}" for name in ("rsense", "rfet") if name not in self.fitted.circuit]

    @property
    def replay_options(self):
        fitted = self.fitted
        own = fitted.part.family.terminals.components
        options = {"cells": fitted.cells, **fitted.tolerances}
        options |= {name: value for name, value in fitted.circuit.items() if name not in own}
        options["component"] = [each for each in fitted.circuit.items() if each[0] in own]
        return options | self.options


@contextmanager
def drawn_case(seed, folder):
    """Its files go under `folder`. A made-up family is listed until the block ends."""
    rng, family = Random(seed), ""
    (story,) = rng.choices([WANDER, AGAIN, ONE_BEFORE_ANOTHER, BRUSH], [55, 13, 17, 15])
    if rng.random() < (0.6 if story is WANDER else 0.35):
        family = folder / f"family-{seed // _SEEDS_A_FAMILY}"
        if not family.exists():
            write_family(Random(family.name), family)
    with patch.dict(os.environ, PROTEMU_FAMILIES=str(family)):
        part = find_part(PART) if family else _listed_part(rng, story)
        yield _case(rng, part, story, folder / f"{seed}.csv")


@cache
def _listed_families():
    families = {}
    for part in all_parts():
        families.setdefault(part.family.name, []).append(part)
    return list(families.values())


def _listed_part(rng, story):
    families = _listed_families()
    if story is WANDER or rng.random() < 0.15:
        return rng.choice(rng.choice(families))
    # The hardest to judge: those whose outputs feed back into their limits, and which power down.
    (parts,) = rng.choices(families, [sum(map(is_on_vm, f[0].family.states)) for f in families])
    sleepers = [part for part in parts if any(s.name == "power_down" for s in part.states)]
    return rng.choice(sleepers if sleepers and rng.random() < 0.7 else parts)


def _case(rng, part, story, log):
    cutting = [state for state in part.states if state.turns_off]
    states = story.choose(rng, cutting, [state for state in part.states if not state.turns_off])
    is_bare = story is not WANDER and rng.random() < 0.75  # so that nothing spoils its story
    subjects = {t.subject for s in part.states for _, t in s.tests() if is_comparison(t)}
    columns = _columns(rng, part, states, is_bare)
    circuit = _circuit(rng, part, columns, "sense" in subjects, is_bare)
    fitted = Fitted(
        part,
        rng.choice(part.cells),
        circuit,
        span=rng.choice(["room", "room", "mild", "full"]),
        rsense_tolerance=rng.choice([0, 0.01, 0.1, 0.2, 0.2]),
        cap_tolerance=rng.choice([0, 0, 0.1]),
    )
    resting_amps = 0 if is_bare else rng.choice([0, 0, 0.3, 1, -0.3])
    rows = story.tell(Log(rng, fitted, columns, resting_amps), states)
    options = {"runtime": "cpython"}
    if rng.random() < 0.3:
        fitted, options["span"] = replace(fitted, span=_usual_span(rows)), None
    if not is_bare and rng.random() < 0.3:
        options["rows_hold"] = False
    if "current_a" in columns and "rsense" not in circuit and "sense" in subjects:
        fitted = replace(fitted, part=_without_current_limits(part))
    elif rng.random() < (0.6 if story is BRUSH else 0.15):
        spread = rng.choice(["normal", "uniform", "uniform"])
        count = 8 if story is BRUSH else 4
        options |= {"units": count, "seed": rng.randrange(1000), "spread": spread}
    return Case(fitted, part.name, rows, write_log(log, rows), states, options)


def _columns(rng, part, states, is_bare):
    names = {state.name for state in states}
    names |= {t.name for state in states for t in state.enter if not is_comparison(t)}
    tests = [test for state in part.states if state.name in names for test in state.enter]
    subjects = {test.subject for test in tests if is_comparison(test)}
    columns = ["current_a"]
    if not is_bare:
        weights = [12, 5, 2 * ("sense" not in subjects)]
        (columns,) = rng.choices([columns, ["sense_v"], []], weights)
        columns += rng.choices([[], ["charger", "load"], ["charger"], ["load"]], [12, 5, 1, 1])[0]
        columns += ["vm_v"] * (rng.random() < 0.2)
    columns += ["temp_c"] * bool(subjects & {"temp", "ratio"} or rng.random() < 0.1)
    columns += ["open_wire"] * ("tap_open" in names)
    wanted = {test.label for test in tests if not is_comparison(test)}
    pins = part.family.table.get("pins", {})
    return columns + [pin for pin in pins if rng.random() < (0.9 if pin in wanted else 0.1)]


def _circuit(rng, part, columns, has_shunt, is_bare):
    circuit = {}
    is_listed = part.name != PART
    # Without --rfet a replay drops a limit below 0 V on VM, which a Protector would keep.
    needs_rfet = any(is_on_vm(state) and not state.enter[0].upward for state in part.states)
    if is_listed and not is_bare and "vm_v" not in columns and rng.random() < 0.1:
        return circuit
    if has_shunt or needs_rfet or rng.random() < 0.2:
        circuit["rsense"] = rng.choice([0.001, 0.0032, 0.005])
    if is_bare:
        circuit["rfet"] = rng.choice([0.02, 0.05, 0.1])
    elif needs_rfet or rng.random() < (0.7 if has_shunt else 0.95):
        circuit["rfet"] = rng.choice([0, 0.004, 0.02, 0.05])
    scaled = {spec.keys.get("scales_with") for spec in part.family.specs.values()}
    others = {"cct": 4.7e-8, "cdt": 2.2e-7, "cd": 2.2e-8, "rset": 150_000}
    return circuit | {n: value for n, value in others.items() if n in scaled and rng.random() < 0.3}


def _usual_span(rows):
    """As docs/replay.md says it is chosen."""
    logged = [row.get("temp_c", 25) for _, row in rows]
    if min(logged) >= 20 and max(logged) <= 30:
        return "room"
    return "mild" if min(logged) >= -20 and max(logged) <= 60 else "full"


def _without_current_limits(part):
    """A Protector that has any takes no current without a shunt."""
    triggers = [state.trigger for state in part.states if state.trigger]
    dropped = {test.parameter: None for test in triggers if test.subject == "sense"}
    return replace(part, given={**part.given, **dropped})
