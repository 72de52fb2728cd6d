"""Skipping idle rows and only counting trips give what playing and listing every row gives."""

import random

import pytest

from protemu import Protector
from protemu.core.runtimes import open_runtime
from protemu.core.setup import make_setup
from protemu.replay.stream import Stream
from protemu.traces import open_trace
from random_traces import NAMES, as_csv, random_rows, sample_part


@pytest.mark.parametrize("name", NAMES)
def test_counts_agree_with_the_list_of_trips(tmp_path, name):
    part = sample_part(name)
    setup = make_setup(part)
    path = as_csv(random_rows(part, setup.cells, seed=0, count=600), tmp_path / "log.csv")
    with open_trace(path) as trace, open_runtime("micropython") as runtime:
        [listed], [counted] = (
            Stream(trace, [setup], runtime, brief).play() for brief in (False, True)
        )
    assert listed.harmful_trips
    states = {trip.entered.state for trip in listed.trips}
    assert counted.timeline.tally() == (len(listed.trips), len(listed.harmful_trips), states)


@pytest.mark.parametrize("rsense", [None, "5m"])
@pytest.mark.parametrize("name", ["IP3255AAV", "S-8255BAB", "IP3281AAA", "IP3232MEB"])
def test_noise_around_0_a_changes_what_it_would_row_by_row(write_trace, runtime, name, rsense):
    rng, rows = random.Random(name), []
    for number in range(3000):
        row = {"current_a": rng.choice([-0.05, 0, 0.05])}
        if number % 200 == 0:
            row |= {"cell1_v": rng.choice([2, 2.8, 3.5, 4.2, 4.4]), "temp_c": rng.choice([25, 58])}
        rows.append((number / 10, row))
    setup = make_setup(name, rsense=rsense)
    with open_trace(write_trace(setup.cells, rows)) as trace, open_runtime(runtime) as player:
        [replay] = Stream(trace, [setup], player).play()
    chip = Protector(name, rsense=rsense or "200m")  # at which 50 mA also gives 10 mV
    chip.set(cells_v=3.5)
    for seconds, row in rows:
        chip.advance(round(seconds - chip.t_us / 1e6, 6))
        chip.set(**row)
    assert len(chip.events) > 3
    events = [
        [(e.t_us, e.state, e.active) for e in each.events] for each in (replay.timeline, chip)
    ]
    assert events[0] == events[1]
