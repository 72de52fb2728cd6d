"""An event gives the value that the engine saw, and its words are never empty."""

import pytest

from protemu import Protector, find_part, replay_log
from protemu.parts.custom import change_part
from protemu_fw import engine, layout
from random_traces import NAMES, as_csv, as_currents, fets_of, play, random_rows, sample_part

ON_EACH_PIN = """
name = "X"
cells = [1]

[states.flat]
while = "cell_min < 2V"
turns_off = ["co"]

[states.high]
enter = "{pin} > limit and do"
leave = ["{pin} < 0.1V"]
turns_off = ["do"]
limit = {{ typ = "0.5V" }}
delay = {{ typ = "{delay}" }}

[states.quiet]
while = "{pin} < 0.6V and cell_min > 1V"
"""


def entered(chip, state):
    return [event for event in chip.events if event.state == state and event.active]


@pytest.fixture
def on_pin(tmp_path, monkeypatch):
    def make(pin, delay):
        (tmp_path / "family.toml").write_text(ON_EACH_PIN.format(pin=pin, delay=delay))
        (tmp_path / "parts.csv").write_text("part\nX1\n")
        monkeypatch.setenv("PROTEMU_FAMILIES", str(tmp_path))
        return find_part("X1")

    return make


@pytest.mark.parametrize("delay", ["0s", "1ms"])
@pytest.mark.parametrize("pin", ["vm", "vmd", "chi"])
def test_the_value_is_that_between_co_and_do_going_off(on_pin, write_trace, pin, delay):
    """VM goes from 50 mV to 750 mV and on to VDD, without a delay all in one instant."""
    part = on_pin(pin, delay)
    chip = Protector(part, rfet="50m")
    chip.set(current_a=-1)
    chip.advance(1)
    chip.set(cell1_v=1.4)
    chip.advance(1)
    path = write_trace(1, [(0, {"current_a": -1}), (1, {"cell1_v": 1.4}), (2, {})])
    for run in chip, replay_log(path, part, rfet="50m").timeline:
        assert [event.value for event in entered(run, "high")] == [0.75]
        [left] = [event for event in run.events if not event.active]
        assert (left.state, left.reason) == ("quiet", f"{pin.upper()} is at or above 600 mV")


def test_a_pin_that_is_given_keeps_its_value_beside_one_that_is_not(on_pin, write_trace):
    part = on_pin("vmd", "1ms")
    chip = Protector(part, rfet="50m")
    chip.set(current_a=-1, vmd_v=0.55)
    chip.advance(1)
    path = write_trace(1, [(0, {"current_a": -1, "vmd_v": 0.55}), (1, {})])
    for run in chip, replay_log(path, part, rfet="50m").timeline:
        assert [event.value for event in entered(run, "high")] == [0.55]


@pytest.mark.parametrize(("before", "after", "value"), [(None, 3, 0.2), (0.3, None, 0.3)])
def test_a_delay_that_ends_as_vm_is_set_ran_on_the_old_vm(before, after, value):
    chip = Protector("DW01A", rfet="50m")
    chip.set(current_a=-4, vm_v=before)
    chip.advance(0.01)
    chip.set(vm_v=after)
    assert [event.value for event in entered(chip, "overcurrent1")] == [value]


def test_a_dip_that_turns_co_off_trips_on_the_diodes_drop(write_trace):
    rows = [(0, {"current_a": -1}), (1, {"cell1_v": 1.4}), (1.02, {"cell1_v": 3.6}), (2, {})]
    replay = replay_log(write_trace(1, rows), "DW01A", rfet="50m")
    [event] = entered(replay.timeline, "overcurrent1")
    assert (event.t_us, event.value, event.limit) == (1_010_000, 0.75, 0.15)


def test_a_short_after_an_overcharge_trips(write_trace, runtime):
    """30 A across 20 mΩ is 0.6 V. Neither that nor the diode alone passes VIOV3, 1.2 V."""
    rows = [(0, {"cell1_v": 4.4}), (2, {"current_a": -20}), (3, {"current_a": -30})]
    rows += [(3.0008, {"current_a": -20}), (4, {})] + [(5 + second, {}) for second in range(50)]
    replay = replay_log(
        write_trace(3, rows), "S-8254AAI", cells=3, rsense="1m", rfet="20m", runtime=runtime
    )
    assert [(e.t_us, e.value) for e in entered(replay.timeline, "short_circuit")] == [
        (3_000_300, 1.3)
    ]


def test_what_goes_without_saying_is_said_where_it_is_all(write_trace):
    path = write_trace(1, [(0, {"cell1_v": 2.3}), (1, {"cell1_v": 3.6}), (2, {})])
    held = replay_log(path, "DW01B").timeline.active["overdischarge"].held_until
    assert held == "power_down is over, or a charger is seen"


def test_a_short_on_the_high_side_ends_because_the_load_is_gone():
    chip = Protector("S-8254AAI", rsense="1m", rfet="20m")
    chip.set(current_a=-100)
    chip.advance(0.001)
    chip.set(current_a=0)
    assert (chip.events[-1].state, chip.events[-1].reason) == ("short_circuit", "the load is gone")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", NAMES)
def test_no_event_contradicts_its_limit_or_lacks_words(tmp_path, name, seed):
    part = sample_part(name)
    rows = list(as_currents(random_rows(part, part.cells[-1], seed, count=400)))
    chip = play(Protector(part, **fets_of(part)), rows)
    replayed = replay_log(as_csv(rows, tmp_path / "log.csv"), part, **fets_of(part)).timeline
    for run in chip, replayed:
        trips = [(e, part.family.state(e.state).trigger) for e in run.events if e.active]
        past = [(e.value - e.limit) * (1 if t.upward else -1) for e, t in trips if t]
        assert min(past) >= 0
        assert all(event.reason for event in run.events)
    assert [e.value for e in replayed.events] == [e.value for e in chip.events]
    assert all(all(trip.held_until.split(", or ")) for trip in replayed.active.values())


@pytest.mark.parametrize("name", ["DW01A", "DW01B", "S-8254AAU", "IP3255BAC"])
def test_a_trip_with_no_delay_gives_the_vm_of_the_round_that_caused_it(monkeypatch, name):
    part = change_part(find_part(name), {"short_circuit_delay": 0})
    chip, bit = Protector(part, **fets_of(part)), part.family.bit("short_circuit")
    open_paths, causes = engine._open_paths, {}

    def watch(m, states, *rest):
        wanted, at_once = open_paths(m, states, *rest)
        if wanted & ~states & bit:
            causes[chip.t_us] = (m[layout.VM] - layout.ZERO) / 1e6
        return wanted, at_once

    monkeypatch.setattr(engine, "_open_paths", watch)
    play(chip, as_currents(random_rows(part, part.cells[-1], 0, count=6000)))
    trips = entered(chip, "short_circuit")
    # The chip plays up to each row in one go, so look only at trips on a row's own instant.
    on_rows = [trip for trip in trips if trip.t_us in causes]
    assert len(on_rows) > 10
    assert [trip.value for trip in on_rows] == [causes[trip.t_us] for trip in on_rows]
