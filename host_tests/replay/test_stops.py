"""Where the current stops, and a scope's capture of only a shunt and a gate."""

import math
import random

import pytest

from protemu.replay import reading
from protemu.replay.logs import replay_log


def capture(tmp_path, step_us, fall_us, short_v=0.8, part="IP3281BAA"):
    """20 mV of load, a short from 200 to 466 µs, and 4 mV of noise throughout."""
    noise, lines = random.Random(1), ["TIME,CH1,CH2"]
    for t_us in range(0, 1500, step_us):
        left = math.exp(min(0, (465 - t_us) / fall_us))
        sense = (0.02 if t_us < 200 else short_v * left) + noise.gauss(0, 0.004)
        lines.append(f"{t_us / 1e6:.6f},{sense:.4f},{12 * (t_us < 466) + noise.gauss(0, 0.1):.3f}")
    (tmp_path / "scope.csv").write_text("\n".join(lines) + "\n")
    return replay_log(tmp_path / "scope.csv", part, columns="sense=CH1,do=CH2", runtime="cpython")


@pytest.mark.parametrize(("step_us", "fall_us"), [(2, 3), (1, 40)])
@pytest.mark.parametrize("block_rows", [100_000, 235])
def test_a_fall_over_several_rows_is_one_stop_and_noise_is_none(
    tmp_path, monkeypatch, step_us, fall_us, block_rows
):
    monkeypatch.setattr(reading, "BLOCK_ROWS", block_rows)
    found = capture(tmp_path, step_us, fall_us)
    [stop] = found.stops
    assert (found.stop_count, stop.direction) == (1, "discharge")
    assert 466 <= stop.t_us <= 471
    assert stop.before == pytest.approx(0.8, rel=0.11)


def test_noise_alone_is_no_stop(tmp_path):
    assert capture(tmp_path, 1, 3, short_v=0).stop_count == 0


def test_without_a_voltage_the_cells_are_healthy_and_not_judged(tmp_path):
    found = capture(tmp_path, 2, 3)
    assert found.not_judged["overdischarge"] == "the log has no cell voltage"
    assert any("taken as healthy" in warning for warning in found.warnings)
    assert [(check.recorded_us, check.result) for check in found.comparison] == [(466, "within")]


def test_a_load_that_jumps_about_is_not_noise(tmp_path):
    load = random.Random(2)
    amperes = [-load.uniform(5, 30) for _ in range(200)] + [-25, 0, 0, 0]
    rows = [f"{n},3.7,{a:.2f}\n" for n, a in enumerate(amperes)]
    (tmp_path / "log.csv").write_text("time_s,cell1_v,current_a\n" + "".join(rows))
    found = replay_log(tmp_path / "log.csv", "IP3255AAV", runtime="cpython")
    assert [stop.direction for stop in found.stops] == ["discharge"]


@pytest.mark.parametrize(("step_s", "stops"), [(1, [(2_000_000, 20)]), (600, [])])
def test_a_slow_taper_is_no_stop(tmp_path, step_s, stops):
    rows = [f"{n * step_s},3.7,{a}\n" for n, a in enumerate([20, 20, 9, 3, 0.5, 0.5])]
    (tmp_path / "log.csv").write_text("time_s,cell1_v,current_a\n" + "".join(rows))
    found = replay_log(tmp_path / "log.csv", "IP3255AAV", runtime="cpython")
    assert [(stop.t_us, stop.before) for stop in found.stops] == stops


def test_a_limit_whose_delay_could_not_have_run_is_not_the_nearest(protemu, write_trace):
    """830 mV is past all three levels, but 265 µs is enough only for the short circuit."""
    rows = [(n * 5e-6, {"sense_v": 0.83 * (40 <= n < 93)}) for n in range(200)]
    found = protemu("replay", write_trace(13, rows), "--part", "IP3281BAA", "--json")
    assert [stop["nearest"]["state"] for stop in found["stops"]] == ["short_circuit"]


@pytest.mark.parametrize(("rfet", "state"), [("50m", "overcurrent1"), (None, "overdischarge")])
def test_a_limit_on_vm_is_named_only_if_the_fets_resistance_is_known(tmp_path, rfet, state):
    (tmp_path / "log.csv").write_text("time_s,cell1_v,current_a\n0,3.7,-1\n1,3.7,-4\n2,3.7,0\n")
    [stop] = replay_log(tmp_path / "log.csv", "DW01A", rfet=rfet, runtime="cpython").stops
    assert stop.nearest.state == state


@pytest.mark.parametrize("cell_v", [3.0, 4.1])
def test_of_two_limits_on_the_cell_the_nearer_is_named(tmp_path, cell_v):
    rows = [f"{n},{cell_v},{a}\n" for n, a in enumerate([-2, -2, -2, 0, 0, 0])]
    (tmp_path / "log.csv").write_text("time_s,cell1_v,current_a\n" + "".join(rows))
    [stop] = replay_log(tmp_path / "log.csv", "BQ29700", runtime="cpython").stops
    assert stop.nearest.limit == 2.8
