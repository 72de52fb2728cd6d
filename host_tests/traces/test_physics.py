"""Readings decide what a column is, and a value that no battery has is no reading."""

import json

import pytest

from protemu import replay_log
from protemu.errors import ProtemuError
from protemu.traces.formats.text import blocks

HEALTHY = [3.7, 3.7, 3.7]


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])


@pytest.fixture
def replayed(tmp_path):
    """The trips and the verdict on overdischarge of IP3255AAV, at one row a second."""

    def replay(rows, header="Time (s),Cell 1,Cell 2,Cell 3", **options):
        (log := tmp_path / "log.csv").write_text(
            table(header, ([t, *r] for t, r in enumerate(rows)))
        )
        found = replay_log(log, "IP3255AAV", **options)
        verdicts = {each.state: each.verdict for each in found.verdicts}
        return {trip.entered.state for trip in found.trips}, verdicts["overdischarge"]

    return replay


@pytest.mark.parametrize(
    "odd", [[0, 0, 0], [3.7, 0, 3.7], [3.7, 7.4, 3.7], [7.4, 7.4, 7.4], [3.7, 120, 3.7]]
)
@pytest.mark.parametrize("before", [0, 6])
def test_a_value_that_no_cell_has_trips_nothing_and_clears_nothing(replayed, odd, before):
    assert replayed([HEALTHY] * before + [odd] * 4 + [HEALTHY] * 12) == (set(), "unknown")


@pytest.mark.parametrize(
    ("odd", "after", "trips"),
    [
        ([3.7, 0, 3.7], 0, {"overdischarge"}),  # it stays dead
        ([7.4, 0, 3.7], 9, {"overdischarge", "overcharge"}),  # an open tap
    ],
)
def test_a_dead_cell_and_an_open_tap_still_trip(replayed, odd, after, trips):
    assert replayed([HEALTHY] * 9 + [odd] * 4 + [HEALTHY] * after) == (trips, "every")


@pytest.mark.parametrize(
    ("odd", "trips"),
    [
        ([3.7, 0, 3.7, 11.1], set()),
        ([3.7, 0, 3.7, 7.4], {"overdischarge"}),
        ([3.7, 7, 3.7, 11.1], set()),
        ([3.7, 7, 3.7, 14.4], {"overcharge"}),
    ],
)
def test_the_pack_voltage_confirms_a_cell_or_belies_it(replayed, odd, trips):
    rows = [[*HEALTHY, 11.1]] * 9 + [odd] * 4
    assert replayed(rows, "Time (s),Cell 1,Cell 2,Cell 3,Pack (V)")[0] == trips


def test_a_plain_trace_is_taken_as_written(replayed):
    rows = [HEALTHY, [0, 0, 0], HEALTHY]
    assert replayed(rows, "time_s,cell1_v,cell2_v,cell3_v")[0] == {"overdischarge", "zero_volt"}


def test_a_temperature_that_drops_out_with_the_cells_is_no_reading(read):
    rows = [[0, 3.7, 3.7, 30], [1, 0, 0, 0], [2, 3.7, 3.7, 0]]
    assert read(table("Time,Cell 1,Cell 2,Temp", rows)).temp_c == [30, 30, 0]


@pytest.mark.parametrize("block_bytes", [300, 1 << 20])
@pytest.mark.parametrize(
    ("amperes", "still", "frozen"), [(9, 90, True), (9, 15, False), (0, 90, False)]
)
def test_a_link_that_freezes(read, monkeypatch, block_bytes, amperes, still, frozen):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", block_bytes)
    steps = [*range(30), *[30] * still, *range(31, 40)]
    rows = [[t, f"{4 - n / 500:.3f}", -amperes] for t, n in enumerate(steps)]
    log = read(table("Time (s),Voltage (V),Current (A)", rows))
    assert ("link was lost" in log.warnings, "cells" in log.trace.unseen) == (frozen, frozen)
    assert not frozen or f"{still} rows, first on line 32" in log.warnings


@pytest.mark.parametrize(
    ("header", "is_read"), [("Loop C", False), ("Loop (C)", True), ("Temp C", True)]
)
def test_a_temperature_is_no_counter(read, header, is_read):
    rows = [[t, 3.7, 20 + t // 3] for t in range(12)]
    assert ("temp_c" in read(table(f"Time,Voltage,{header}", rows)).rows) == is_read


def test_the_voltage_that_answers_the_current_is_the_batterys(read):
    rows = [[t, f"{3.9 + t % 2 / 100:.2f}", f"{3.7 - t / 50:.2f}", -t] for t in range(12)]
    assert read(table("Time,Left Voltage,Right Voltage,Current", rows)).cell1_uv[0] == 3_700_000


@pytest.mark.parametrize("setting", [0, 4.2, 58.4])
def test_a_setting_is_not_the_highest_cell(read, setting):
    rows = [[t, setting, f"{3.7 + t / 100:.2f}", f"{3.6 + t / 100:.2f}"] for t in range(5)]
    assert (
        read(table("Time,Max Regen Voltage (V),Max CV (V),Min CV (V)", rows)).cell1_uv[0]
        == 3_700_000
    )


@pytest.mark.parametrize("header", ["Current (?A)", "Current (�A)", "current_?A"])
def test_a_lost_micro_sign_is_no_ampere(read, header):
    with pytest.raises(ProtemuError, match="not a known unit"):
        read(f"Time,Voltage,{header},Temp (?C)\n0,3.7,90,25\n")


def test_the_finer_of_two_clocks_that_agree_wins(read):
    rows = [[f"2025-03-14 08:{s // 60:02}", 1741939200 + s, 3.7] for s in (5, 21, 50, 62, 130)]
    assert read(table("Date,Epoch,Voltage", rows)).t_us == [s * 10**6 for s in (0, 16, 45, 57, 125)]


def test_minutes_and_seconds_beside_a_date_are_no_time_of_day(read):
    assert (
        read("Date,Time,Voltage\n3/14/2025,11:40.0,3.7\n3/14/2025,11:41.5,3.7\n").t_us[-1]
        == 1_500_000
    )


@pytest.mark.parametrize(("key", "healthy"), [("node", 3.3), ("device", 4.4)])
def test_packs_that_take_turns_are_replayed_one_at_a_time(protemu, tmp_path, key, healthy):
    """Pack 7 is overcharged throughout. Like readings leave only the header to go by."""
    packs = (7, [3.7, 4.4, 3.7]), (9, [3.7, healthy, 3.7])
    records = [{"t": n / 10, key: packs[n % 2][0], "cells": packs[n % 2][1]} for n in range(40)]
    (log := tmp_path / "two.jsonl").write_text("\n".join(map(json.dumps, records)))
    command = "replay", log, "--part=IP3255AAV"
    assert f"--only {key}=7 or --only {key}=9" in protemu(*command, status=2)
    assert protemu(*command, "--only", f"{key}=7", "--json")["trips"][0]["t_us"] == 1_000_000
    assert "no row has '8'" in protemu(*command, "--only", f"{key}=8", status=2)


def test_a_flag_that_toggles_is_no_second_pack(read):
    rows = [[t, t % 2, f"{4 - t / 100:.2f}"] for t in range(30)]
    assert read(table("Time,Heartbeat,Voltage", rows)).rows.height == 30


@pytest.mark.parametrize("below", ["", "True,True,True\n"])
def test_a_log_with_no_clock_is_timed_by_its_rows(read, below, tmp_path):
    log = f"Throttle,Voltage,I-Battery\n{below}1,3.7,0\n\n1,3.6,-2\n1,3.5,-2\nend\n"
    with pytest.raises(ProtemuError, match="--columns time=rows:STEP"):
        read(log, cells=1)
    mapping = tmp_path / "saved.json"
    for options in ({"columns": "time=rows:0.5s", "save_mapping": mapping}, {"mapping": mapping}):
        got = read(log, cells=1, **options)
        assert (got.t_us, got.current_ua[-1]) == ([0, 500_000, 1_000_000], -2_000_000)


@pytest.mark.parametrize(("logged", "replayed"), [(159_000, -2), (-300, -300)])
def test_a_current_beside_a_lost_voltage_counts_unless_it_is_impossible(read, logged, replayed):
    rows = [f"{t},3.7,-2" for t in range(9)]
    rows[4] = f"4,0,{logged}"
    log = read("\n".join(["time,voltage,current (A)", *rows]), cells=1)
    assert (log.cell1_uv[4], log.current_ua[4]) == (3_700_000, replayed * 10**6)


def test_a_cell_that_is_run_down_to_nothing_is_no_dropout(read):
    rows = [f"{t},{volts}" for t, volts in enumerate([3.7] * 9 + [2, 1, 0.3, 0.05, 0.01])]
    assert read("\n".join(["time,voltage", *rows]), cells=1).cell1_uv[-1] == 10_000


def cells_with(changes, rows=40):
    lines = ["time,cell 1,cell 2,pack voltage"]
    for t in range(rows):
        one, two, pack = changes.get(t, (3.7, 3.6, 7.3))
        lines.append(f"{t},{one},{two},{pack}")
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("rows", "lost"),
    [([9], set()), (range(9, 14), set()), (range(9, 30, 2), {"cells"}), ([39], {"cells"})],
)
def test_a_dropout_clears_nothing_and_many_or_a_last_one_lose_the_cells(read, rows, lost):
    count = 40 if lost else 400
    log = read(cells_with(dict.fromkeys(rows, (3.7, 0, 7.3)), count))
    assert (min(log.cell2_uv), log.trace.unseen, log.trace.lost) == (3_600_000, {"cells"}, lost)


@pytest.mark.parametrize("fault", [(3.7, 0, 3.7), (5.0, 0, 7.3)], ids=["dead", "open tap"])
def test_a_brief_real_fault_counts_however_long_the_log(read, fault):
    assert min(read(cells_with({20_011: fault}, 60_000)).cell2_uv) == 0


def test_coulombs_are_no_temperature(read):
    rows = ([t, 3.7, 0.9 + 60.3 * t] for t in range(20))
    assert "temp_c" not in read(table("Time (s),Voltage (V),charge_C", rows)).trace.signals


@pytest.mark.parametrize(("dip_v", "verdict"), [(3.68, "none"), (2.5, "unknown")])
def test_a_minimum_beside_the_mean_bars_an_all_clear(replayed, dip_v, verdict):
    rows = [[3.7, 3.69]] * 5 + [[3.7, dip_v]] + [[3.7, 3.69]] * 5
    assert replayed(rows, "Time (s),avg_voltage_V,min_voltage_V") == (set(), verdict)
