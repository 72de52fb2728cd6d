"""IP3281AAA: VOV 4.25 V ± 25, 35 or 50 mV for 0.8 to 1.3 s; VDOC1 100 ± 10 mV, VDOC2 200 mV."""

import pytest

from protemu.replay import reading
from protemu.traces.formats.text import blocks
from random_traces import LISTED, as_csv, random_rows, sample_part


def pulse(column, rest, level, seconds, step=0.05, **steady):
    """One second of rest on each side, sampled evenly."""
    return [
        (n * step, {column: level if 1 <= round(n * step, 6) < 1 + seconds else rest, **steady})
        for n in range(round((2 + seconds) / step))
    ]


@pytest.fixture
def judge(protemu, write_trace):
    def verdicts(rows, *options, part="IP3281AAA", cells=10):
        trace = write_trace(cells, rows)
        result = protemu("replay", trace, "--part", part, "--json", "--rows-sampled", *options)
        return {each["state"]: each for each in result["verdicts"]} | {"all": result}

    return verdicts


@pytest.mark.parametrize(
    ("volts", "seconds", "verdict"),
    [
        (4.276, 1.35, "every"),
        (4.275, 2, "some"),
        (4.3, 1.25, "some"),
        (4.226, 0.85, "some"),
        (4.225, 2, "none"),
        (4.3, 0.7, "none"),
        (4.3, 0.8, "unknown"),  # seen for 0.75 s, and may have lasted 0.85 s
    ],
)
def test_level_and_delay_against_their_tolerances(judge, volts, seconds, verdict):
    found = judge(pulse("cell3_v", 3.9, volts, seconds))["overcharge"]
    assert (found["verdict"], found["limits"]) == (verdict, [4.225, 4.275])
    assert found["delay_us"] == [800_000, 1_300_000]
    assert found["margin"] == pytest.approx(4.225 - volts)


def test_one_row_of_a_slow_log_says_nothing_of_a_short_delay(judge):
    rows = [(0, {}), (60, {"cell1_v": 4.4}), (120, {"cell1_v": 3.5}), (180, {})]
    found = judge(rows)["overcharge"]
    assert (found["verdict"], found["if_rows_hold"]) == ("unknown", "every")
    assert judge(rows, "--rows-hold")["overcharge"]["verdict"] == "every"
    assert judge([*rows, (240, {"cell1_v": 4.4}), (300, {})])["overcharge"]["verdict"] == "every"


def test_only_a_plain_trace_is_taken_as_exact_steps(protemu, tmp_path):
    def verdict(header):
        (tmp_path / "log.csv").write_text(f"{header}\n0,3.5\n60,4.4\n120,3.5\n180,3.5\n")
        result = protemu("replay", tmp_path / "log.csv", "--part", "IP3281AAA", "--json")
        return result["verdicts"][0]["verdict"], result["verdicts"][0]["if_rows_sampled"]

    assert verdict("time_s,cell1_v") == ("every", "unknown")
    assert verdict("Time (s),Voltage (V)") == ("unknown", "unknown")


def test_a_quiet_log_clears_only_the_delays_that_it_can_see(judge):
    found = judge([(n / 10, {"current_a": -1}) for n in range(30)], "--rsense", "1m")
    states = "overcharge", "overcurrent1", "overcurrent2", "short_circuit"
    assert [found[state]["verdict"] for state in states] == ["none", "none", "unknown", "unknown"]


@pytest.mark.parametrize(("before", "verdict"), [(4.19, "none"), (4.1, "unknown")])
def test_a_cell_that_climbs_fast_may_pass_the_limit_between_rows(judge, before, verdict):
    rows = [(0, {"cell1_v": before}), (60, {"cell1_v": 4.2}), (120, {})]
    assert judge(rows)["overcharge"]["verdict"] == verdict


def test_readings_that_drop_out_do_not_suggest_an_overcharge(judge):
    gone, back = ({f"cell{n}_v": volts for n in range(1, 11)} for volts in (0, 3.5))
    assert judge([(0, {}), (60, gone), (120, back)])["overcharge"]["verdict"] == "none"


@pytest.mark.parametrize(
    ("temp_c", "options", "limits"),
    [
        (25, [], [4.225, 4.275]),
        (45, [], [4.215, 4.285]),
        (-30, [], [4.2, 4.3]),
        (25, ["--span", "full"], [4.2, 4.3]),
        (45, ["--span", "room"], [4.225, 4.275]),
    ],
)
def test_the_limits_widen_with_temperature(judge, temp_c, options, limits):
    found = judge(pulse("cell3_v", 3.9, 4.28, 2, temp_c=temp_c), *options)["overcharge"]
    assert (found["limits"], found["verdict"]) == (limits, "every" if limits[1] < 4.28 else "some")


def test_the_shunt_and_the_capacitors_widen_the_verdict(judge):
    rows, shunt = pulse("current_a", 0, -88, 2), ("--rsense", "1m", "--rsense-tolerance")
    assert judge(rows, *shunt, "2%")["overcurrent1"]["verdict"] == "none"  # 89.76 mV
    assert judge(rows, *shunt, "3%")["overcurrent1"]["verdict"] == "some"  # 90.64 mV
    rows, chip = pulse("cell1_v", 3.9, 4.4, 1.6), {"part": "IP3255AAV", "cells": 4}
    assert judge(rows, **chip)["overcharge"]["verdict"] == "every"  # tCU is at most 1.5 s
    assert judge(rows, "--cap-tolerance", "10%", **chip)["overcharge"]["verdict"] == "some"


def test_a_faster_protection_does_not_hide_a_slower_one(judge):
    found = judge(pulse("current_a", 0, -300, 2), "--rsense", "1m")
    assert [trip["state"] for trip in found["all"]["trips"]] == ["overcurrent2"]
    assert (found["overcurrent1"]["verdict"], found["overcurrent1"]["masked"]) == ("every", True)
    assert not found["overcurrent2"]["masked"]


@pytest.mark.parametrize(("current_a", "stopped_us"), [(5, 2_000_000), (-5, None), (0, None)])
def test_overcharge_harms_only_a_charge(judge, current_a, stopped_us):
    found = judge(pulse("cell3_v", 3.9, 4.4, 2, current_a=current_a))
    assert found["all"]["trips"][0]["stopped_current_us"] == stopped_us
    assert found["overcharge"]["stops_current"] == bool(stopped_us)


@pytest.mark.parametrize(("current_a", "verdict"), [(10, "every"), (-10, "none")])
def test_a_limit_counts_only_while_it_applies(judge, current_a, verdict):
    rows = pulse("temp_c", 40, 58, 8, current_a=current_a)
    assert judge(rows, "--rsense", "1m")["charge_hot"]["verdict"] == verdict


def test_a_logged_pin_gets_a_verdict(judge):
    assert judge(pulse("open_wire", 0, 1, 1))["open_wire"]["verdict"] == "some"


@pytest.mark.parametrize("name", LISTED)
def test_nothing_depends_on_where_the_blocks_end(protemu, tmp_path, monkeypatch, name):
    part = sample_part(name)
    trace = as_csv(list(random_rows(part, part.cells[0], 1, count=120)), tmp_path / "random.csv")
    whole = protemu("replay", trace, "--part", name, "--json")
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 600)
    monkeypatch.setattr(reading, "BLOCK_ROWS", 1)
    assert protemu("replay", trace, "--part", name, "--json") == whole
    held = {each["state"]: each["if_rows_hold"] for each in whole["verdicts"]}
    assert {held[trip["state"]] for trip in whole["trips"]} <= {"some", "every"}


def test_a_stop_names_the_nearest_limit_that_could_have_made_it(judge):
    rows = [(0, {"current_a": -20, "cell1_v": 4.24}), (9, {"cell4_v": 2.75})]
    rows += [(10, {"current_a": 0, "cell4_v": 3.1}), (11, {"current_a": 8})]
    rows += [(12 + n, {"current_a": 8 / 2**n}) for n in range(14)]  # a charge that tapers off
    [stop] = judge(rows, "--rsense", "1m")["all"]["stops"]
    assert (stop["t_us"], stop["direction"], stop["before"]) == (10_000_000, "discharge", 20)
    nearest = stop["nearest"]
    assert (nearest["state"], nearest["cell"], nearest["margin"]) == ("overdischarge", 4, 0.05)


@pytest.mark.parametrize(("part", "verdict"), [("IP3255AAV", "every"), ("IP3255BAV", "some")])
def test_balancing_can_delay_the_latest_unit(judge, part, verdict):
    """tCU is at most 1.5 s, and 120 ms more while balancing."""
    found = judge(pulse("cell1_v", 3.9, 4.4, 1.6), part=part, cells=4)
    assert found["overcharge"]["verdict"] == verdict
