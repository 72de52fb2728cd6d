"""The search against brute force, in which whole chips play every choice of components."""

import csv
import random
from contextlib import ExitStack
from itertools import product
from pathlib import Path

import pytest

from judge import chips
from judge.expectations import OTHERS, Expected, unmet
from protemu import find_part
from protemu.core.runtimes import open_runtime
from protemu.design.candidates import Options
from protemu.design.components import Stock
from protemu.design.demands import Demand
from protemu.design.held_log import HeldLog
from protemu.replay.choices import choices_from

EXAMPLES = Path(__file__).parents[2] / "examples"
SHARED = {"rsense_tolerance": "1%", "cap_tolerance": "10%", "rfet": "4m", "runtime": "cpython"}
SHUNTS = [0.001, 0.002, 0.003, 0.005, 0.008]


def current(*rows):
    return [(seconds, {"current_a": -amps}) for seconds, amps in rows]


def rows_of(log):
    with open(log) as file:
        rows = [{name: float(text) for name, text in row.items()} for row in csv.DictReader(file)]
    return [(round(row.pop("time_s") * 1e6), row) for row in rows]


def all_chips_meet(fitted, demand):
    """The corners, the demanded state against all the others, and further mixed corners."""
    rng, expected = random.Random(0), []
    if demand.must_trip:
        window_us = () if demand.by_us is None else (0, demand.by_us)
        expected = [Expected(demand.state or "any", window_us), OTHERS]

    def units():
        yield from (chips.corner(fitted, name) for name in ("early", "late"))
        for _ in range(4 if demand.state else 0):  # the components' ends are drawn
            yield chips.against_the_rest(fitted, rng, demand.state, is_late=True)
        yield from (chips.mixed(fitted, rng) for _ in range(6))

    rows = rows_of(demand.log)
    return not any(list(unmet(expected, chips.play(unit, rows))) for unit in units())


def both_ways(part, cells, demands, asked, span="room"):
    """The choices that the search accepts, those that whole chips do, and how many there are."""
    part, choices, stock = find_part(part), choices_from(SHARED), Stock({}, [])
    stock.asked = {"cct": [1e-7], "cdt": [1e-7], "rsense": SHUNTS} | asked
    with ExitStack() as cleanup:
        runtime = cleanup.enter_context(open_runtime("cpython"))
        logs = [HeldLog(demand, choices, runtime, cleanup) for demand in demands]
        options = Options(part, cells, logs, stock, choices)
    every = list(product(*options.axes.values()))

    def holds(values, demand):
        circuit = {name: value for name, value in zip(options.axes, values, strict=True) if value}
        fitted = chips.Fitted(part, cells, circuit | {"rfet": 0.004}, span, 0.01, 0.1)
        return all_chips_meet(fitted, demand)

    searched = [v for v, margin in zip(every, options.worst.flat, strict=True) if margin >= 0]
    return searched, [v for v in every if all(holds(v, d) for d in demands)], len(every)


@pytest.fixture(autouse=True)
def _example_families(monkeypatch):
    monkeypatch.setenv("PROTEMU_FAMILIES", str(EXAMPLES / "every_rule"))


@pytest.mark.parametrize(
    ("part", "cells", "state", "asked"),
    [
        ("IP3255AAV", 4, None, {"cdt": [1e-7, 1e-6, 1e-5]}),
        ("IP3255AAH", 4, "overcurrent1", {"cdt": [1e-7, 1e-6, 2.2e-6]}),
        ("IP3232MEA", 3, None, {}),
        ("OMNI4A", 4, "overcurrent1", {"cd": [1e-8], "rset": [1e5, 2e5]}),
    ],
)
def test_a_motor(write_trace, part, cells, state, asked):
    rng = random.Random(part)
    inrush = current((0, 0), (1, rng.uniform(45, 55)), (1.006, 30), (1.05, 12), (4, 0), (5, 0))
    stall = current((0, 0), (1, 30), (1.2, rng.uniform(70, 80)), (9, 0), (10, 0))
    logs = [str(write_trace(cells, rows, f"{at}.csv")) for at, rows in enumerate((inrush, stall))]
    demands = Demand(logs[0]), Demand(logs[1], True, state, 2_600_000)
    searched, played, count = both_ways(part, cells, demands, asked)
    assert searched == played
    assert 0 < len(played) < count


def test_a_shunt_too_small_to_show_a_discharge_lets_the_charge_limit_apply(write_trace):
    rows = [(0, {"current_a": -0.8, "temp_c": 58}), (20, {})]
    demands = [Demand(str(write_trace(3, rows)))]
    searched, played, _ = both_ways("IP3232MEA", 3, demands, {}, span="mild")
    assert searched == played == [(0.003,), (0.005,), (0.008,)]  # over 2 mV


def test_a_delay_that_survives_breaks(write_trace):
    ripple = [(1 + n * 0.004, {"cell1_v": 4.1 if n % 2 else 4.35}) for n in range(76)]
    log = str(write_trace(4, [(0, {"cell1_v": 4.1}), *ripple, (2, {})]))
    asked = {"cd": [1e-8, 2.2e-8, 3.3e-8]}  # up to 132, 290 and 436 ms, against 300 ms
    searched, played, _ = both_ways("OMNI4A", 4, [Demand(log, True)], asked | {"rsense": [0.001]})
    assert searched == played == [(0.001, 1e-8, 1e5), (0.001, 2.2e-8, 1e5)]
