"""No unit from anywhere inside the tolerances may contradict a verdict."""

import random

import pytest

from protemu import replay_log
from protemu.core.runtimes import open_runtime
from protemu.core.setup import make_setup
from protemu.judge.units import Unit
from protemu.parts import find_part
from protemu.replay.stream import Stream
from protemu.traces import open_trace

PARTS = "IP3255AAV", "IP3255BAC", "S-8255BAB", "IP3281AAB", "IP3232MEB", "IP3232EC", "IP3232EN"
CIRCUIT = {"rsense": 0.005, "rfet": 0.004}
UNITS = 40


def drawn(setup, rng):
    """Each figure by itself, often at an end; a release stays on its own side of its limit."""
    own = {
        name: rng.choice([each.min, each.max, rng.uniform(each.min, each.max)])
        for name, each in setup.part.parameters.items()
    }
    for name, spec in setup.part.family.specs.items():
        if spec.release_of in own and name in own:
            is_upper = setup.part.family.specs[spec.release_of].use.upward
            own[name] = (min if is_upper else max)(own[name], own[spec.release_of])
    return Unit(setup.part, setup.cells, "early", circuit=setup.circuit, own=own)


def rows_near_limits(part, rng):
    """A few rows, so that each protection is often a close call."""
    uses = {name: part.family.specs[name].use for name in part.parameters}

    def near(subject, scale=1):
        names = [name for name, use in uses.items() if use and use.subject.startswith(subject)]
        if not names:
            return 0
        each = part.parameters[name := rng.choice(names)]
        spread = (each.max - each.min) / 4
        return round(rng.uniform(each.min - spread, each.max + spread) * uses[name].sign * scale, 4)

    delays = [part.parameters[name] for name, use in uses.items() if not use]
    t_s, rows = 0, [(0, {"current_a": 0, "temp_c": 25})]
    for _ in range(rng.randint(3, 10)):
        delay = rng.choice(delays)
        t_s += max(rng.choice([rng.uniform(delay.min, delay.max), 2 * delay.max, 10]), 1e-5)
        changes = {
            "cell1_v": rng.choice([near("cell"), near("cell_min"), 3.5]),
            "current_a": rng.choice([near("sense", -1 / CIRCUIT["rsense"])] * 3 + [0, -1, 1]),
            "temp_c": rng.choice([near("temp") or 25, 25]),
        }
        rows.append((t_s, dict(rng.sample(sorted(changes.items()), rng.randint(1, 3)))))
    return [*rows, (t_s + 10, {})]


def contradictions(path, part, rng, runtime):
    verdicts = replay_log(path, part, span="room", runtime="cpython", **CIRCUIT).verdicts
    setup = make_setup(part, **CIRCUIT)
    with open_trace(path) as trace:
        units = Stream(trace, [drawn(setup, rng) for _ in range(UNITS)], runtime).play()
    for unit in units:
        tripped = {trip.entered.state for trip in unit.trips}
        # A protection is judged as if no other had opened a FET first.
        may_be_hidden = any("do" in trip.turns_off for trip in unit.trips)
        for each in verdicts:
            is_timed_on_do = "do" in map(str, part.family.state(each.state).enter)
            if each.verdict == "none" and each.state in tripped:
                yield each.state, "trips", unit.setup.own
            if each.verdict == "every" and each.state not in tripped:  # noqa: SIM102
                if not (is_timed_on_do and may_be_hidden):
                    yield each.state, "does not trip", unit.setup.own


@pytest.mark.parametrize("name", PARTS)
def test_no_drawn_unit_contradicts_none_or_every(write_trace, name):
    part, rng = find_part(name), random.Random(name)
    with open_runtime("micropython") as runtime:
        for _ in range(20):
            rows = rows_near_limits(part, rng)
            path = write_trace(part.cells[-1], rows)
            assert next(contradictions(path, part, rng, runtime), None) is None, rows


def test_a_unit_between_the_corners_trips_where_neither_corner_does(write_trace):
    """2.66 V overdischarges the early unit, which gates it; 210 mV does not trip the late one."""
    rows = [
        (0, {"cell1_v": 2.66}),
        (10, {"cell1_v": 2.75, "current_a": 42}),
        (20, {"current_a": 0}),
    ]
    replay = replay_log(write_trace(4, rows), "IP3255AAV", rsense="5m")
    assert "charge_overcurrent" in [trip.entered.state for trip in replay.trips]
    assert {v.state: v.verdict for v in replay.verdicts}["charge_overcurrent"] == "some"
