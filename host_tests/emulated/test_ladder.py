"""The first rungs: a bare board, a breadboard, pulses, raw counts and `selftest`."""

import json

import pytest

from emulators.rig import Rig


@pytest.fixture
def rig_for(board_name):
    rigs = []

    def make(front_end):
        rigs.append(rig := Rig(board_name, front_end))
        rig.board.boot()
        rig.board.run_for(500_000)
        assert "Not wired, and so healthy" in rig.flash("IP3255AAV")
        rig.await_outputs((1, 1))
        return rig

    yield make
    for rig in rigs:
        rig.board.close()


def test_a_bare_board_runs_and_times_a_pulse(rig_for):
    rig = rig_for("none")
    assert rig.ask("MEAS:CELL?") == "3.5,3.5,3.5,3.5"
    rig.board.edges.clear()
    rig.ask("OVER:PULS vm,2,100us")  # tIOV3 is 200 µs
    assert rig.board.edges == []
    rig.ask("OVER:PULS vm,2,1ms")
    off, on = [edge.time_us for edge in rig.board.edges if edge.output == "do"]
    assert on - off == pytest.approx(800, abs=100)
    rig.ask("OVER:INP vm,2")
    lit = [rig.board.run_for(30_000) or rig.board.is_led_lit for _ in range(6)]
    assert (rig.outputs[1], all(lit)) == (0, True)


def test_a_potentiometer_on_the_breadboard_trips_it(rig_for):
    rig = rig_for("breadboard")
    assert rig.delay_us("do", 120_000, cell1=2.6) == pytest.approx(100_000, rel=0.01)


def test_the_high_gain_channel_reads_a_millivolt(rig):
    rig.board.set_volts("sense_fine", 0.001)
    rig.board.run_for(5000)
    assert float(rig.ask("MEAS:INP? sense")) == pytest.approx(0.001, abs=0.00003)


def test_a_missing_reference_is_read_raw_and_named(rig):
    healthy, rig.board.counts["reference"] = rig.board.counts["reference"], 0
    try:
        rig.await_outputs((0, 0))
        rig.board.edges.clear()
        assert rig.ask("MEAS:RAW? reference,ntc") == "0,2048"
        status, printed = rig.run_protemu("selftest", "--json")
    finally:
        rig.board.counts["reference"] = healthy
    assert (status, [edge for edge in rig.board.edges if edge.output != "trip"]) == (1, [])
    assert [each["kind"] for each in json.loads(printed)["problems"]] == ["no reference"]


@pytest.mark.boards("pico")
def test_the_carrier_counts_cells_from_the_top_and_trips(board_name):
    rig = Rig(board_name, "carrier")
    try:
        rig.board.boot()
        rig.board.run_for(500_000)
        assert "on the carrier front end" in rig.flash("IP3255AAV", "--cct", "1n")
        rig.await_outputs((1, 1))
        assert 5000 <= rig.delay_us("co", 15_000, cell1=4.28) <= 15_000
        assert 100 <= rig.delay_us("do", 300, vm=1.6) <= 300
        assert rig.ask("SYST:LOOP?").split(",")[2] == "0", "the loop overran"
        rig.rest()
        assert "No fault found" in rig.protemu("selftest")
    finally:
        rig.board.close()
