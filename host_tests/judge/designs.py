"""Asks `protemu design` about a case's log, and holds each design that it prints to whole chips."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace

from judge import chips
from judge.checks import Contradiction
from judge.expectations import OTHERS, Expected, unmet
from judge.logs import write_log
from protemu import find_part
from protemu.cli import main


def suits_design(case):
    """Without both resistors, `design` leaves a limit unchecked."""
    is_whole = case.fitted.part is find_part(case.part) and "rfet" in case.fitted.circuit
    return is_whole and "current_a" in case.columns


def check_designs(rng, case, typical):
    """The command, its designs, how many chips ran on them, and what those contradict."""
    demands = _demands(rng, case, typical)
    words = _command(case, demands)
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as errors:
        status = main(words)
    if "no limit says how to size it" in errors.getvalue():  # a refusal claims nothing
        return words, [], 0, []
    if status not in (0, 1):
        return words, [], 0, [Contradiction("design refused", "any", "no chip", errors.getvalue())]
    designs, runs, found = json.loads(out.getvalue())["designs"], 0, []
    for design in designs:
        part = find_part(design["part"])
        names = "rsense", "cct", "cdt", *part.family.terminals.components
        circuit = {name: design[name] for name in names if design.get(name)}
        circuit["rfet"] = case.fitted.circuit["rfet"]
        fitted = replace(case.fitted, part=part, cells=design["cells"], circuit=circuit)
        for _, rows, expected in demands:
            for unit in _units(rng, fitted, expected):
                runs += 1
                for kind, state, said in unmet(expected, chips.play(unit, rows)):
                    said = f"{part.name} with {circuit} {said}"
                    found.append(Contradiction(f"design, {kind}", state, unit.name, said))
    return words, designs, runs, found


def _demands(rng, case, typical):
    """Each one's words on the command line, its rows and what it means."""
    shown = [t for t in typical.trips if not case.fitted.part.family.state(t.state).hidden]
    if not shown:
        return [(["--pass", str(case.log)], case.rows, [])]
    trip = rng.choice(shown)
    state = rng.choice([trip.state, trip.state, "any"])
    by_us = rng.choice([None, round(trip.from_us * 1.5) + 1])
    asked = (
        str(case.log) + f":{state}" * (state != "any") + (f"@{by_us / 1e6:.6f}" if by_us else "")
    )
    expected = [Expected(state, (0, by_us) if by_us else ()), OTHERS]
    demands = [(["--trip", asked], case.rows, expected)]
    if rng.random() < 0.5:
        first = case.rows[0][1]
        mild = [
            (t_us, first | {"current_a": round(r["current_a"] / 4, 6)}) for t_us, r in case.rows
        ]
        log = write_log(case.log.with_suffix(".pass.csv"), mild)
        demands.append((["--pass", str(log)], mild, []))
    return demands


def _command(case, demands):
    fitted = case.fitted
    words = ["design", "--json", "--runtime", "cpython", "--top", "1", "--parts", case.part]
    options = {"cells": fitted.cells, "rfet": fitted.circuit["rfet"], **fitted.tolerances}
    options |= {"rsense": "1m..6m", "cct": "47n..220n", "cdt": "100n..220n"}
    words += [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    if "cd" in fitted.capacitors:
        words += ["--component", "cd=10n..22n"]
    return words + [word for asked, _, _ in demands for word in asked]


def _units(rng, fitted, expected):
    yield from (chips.corner(fitted, name) for name in ("early", "late"))
    yield from (chips.mixed(fitted, rng) for _ in range(3))
    yield chips.seeded(fitted, rng.randrange(10**6), "uniform")
    if expected and expected[0].state != "any":
        yield chips.against_the_rest(fitted, rng, expected[0].state, is_late=True)
