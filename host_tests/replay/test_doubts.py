"""A verdict or a first line gives no all-clear on the strength of what the log did not show."""

import pytest

from protemu import replay_log
from protemu.core.resume import header_comment
from protemu.core.setup import Start, make_setup
from protemu.replay import reading
from protemu.report.listings import without_a_trip


@pytest.fixture
def field_log(tmp_path):
    """IP3255AAV on a log with one row a second."""

    def replay(headers, rows, cell_v=lambda second: 3.7, **options):
        lines = [f"Time (s),Cell 1 (V),Cell 2 (V),Cell 3 (V),{headers}"]
        lines += [f"{t},{f'{cell_v(t)},' * 3}{row}" for t, row in enumerate(rows)]
        (tmp_path / "log.csv").write_text("\n".join(lines) + "\n")
        return replay_log(tmp_path / "log.csv", "IP3255AAV", **options)

    return replay


def verdicts(replay):
    return {each.state: each.verdict for each in replay.verdicts}


def test_a_logged_vm_that_goes_blank_cannot_clear_a_short(field_log):
    replay = field_log("vm_v", ["0.01"] * 10 + [""] * 10, rows_hold=True)
    assert verdicts(replay)["short_circuit"] == "unknown"


@pytest.mark.parametrize(("celsius", "verdict"), [(-9, "unknown"), (10, "none")])
def test_a_limit_for_charging_needs_the_current_once_it_is_passed(field_log, celsius, verdict):
    rows = [f"{celsius},-1"] * 10 + [f"{celsius},"] * 10
    blank = field_log("Temp (°C),Current (A)", rows, current_sign="charge-positive")
    absent = field_log("Temp (°C)", [celsius] * 20)
    for replay in (blank, absent):
        assert verdicts(replay)["charge_cold"] == verdict
        assert verdicts(replay)["discharge_cold"] == "none"
    assert any("charge_cold" in each for each in absent.warnings) == (verdict == "unknown")


def test_dropouts_that_fill_the_first_blocks_do_not_set_the_span(field_log, monkeypatch):
    monkeypatch.setattr(reading, "BLOCK_ROWS", 2)
    replay = field_log("Temp (°C)", [0] * 4 + [25] * 16, cell_v=lambda t: 3.7 * (t >= 4))
    assert replay.basis.span == "room"


def test_verdicts_take_a_delay_that_was_changed_on_the_board(write_trace):
    path = write_trace(4, [(0, {}), (1, {"cell1_v": 2.5}), (1.02, {"cell1_v": 3.5}), (2, {})])
    setup = make_setup("IP3255AAV")
    start = Start(changes={"overdischarge_delay": 10_000})
    header = header_comment(setup, start, 0)
    path.write_text(f"{header}\n{path.read_text()}")
    replay = replay_log(path, "IP3255AAV")
    assert [trip.entered.state for trip in replay.trips] == ["overdischarge"]
    assert verdicts(replay)["overdischarge"] == "every"


def test_the_first_line_names_a_limit_that_an_option_would_judge(write_trace):
    rows = [(0, {}), (0.01, {"current_a": -250}), (0.0104, {"current_a": 0}), (1, {})]
    replay = replay_log(write_trace(4, rows), "IP3255AAV", rsense="3m")
    assert without_a_trip(replay) == (
        "Nothing trips among the limits that were judged. Not judged (needs --rfet): short_circuit."
    )
