"""The error budget, against sums worked out from the descriptions' figures."""

import argparse
import json

import pytest

from protemu.boards import load_board
from protemu.boards.budget import error_budget
from protemu.cli import budget as command
from protemu.parts import all_parts, find_part
from protemu.parts.custom import change_part


def lines(board, front_end, part):
    budget = error_budget(load_board(board, front_end), find_part(part))
    return {line.name: line for line in budget}


def test_a_cell_on_the_nucleo_adds_up():
    line = lines("nucleo_f446re", "simple", "IP3255AAV")["overcharge_limit"]
    # 1.3744 mV a count. Quantisation, filtered noise, drift of regulator and front end, leakage:
    lasting_mv = 0.687 + 1.065 + 12.75 + 0.838 + 0.047
    # Offset, gain, the regulator's 2 % and INL; or the meter and twice the INL.
    assert line.uncalibrated.error * 1e3 == pytest.approx(
        lasting_mv + 4.636 + 8.885 + 85 + 4.123, abs=0.01
    )
    assert line.calibrated.error * 1e3 == pytest.approx(lasting_mv + 0.445 + 8.246, abs=0.01)


def test_potentiometers_on_the_boards_own_supply_do_not_suffer_its_error():
    line = lines("nucleo_f446re", "breadboard", "DW01A")["overcharge_limit"]
    assert "reference" not in line.uncalibrated.terms


def test_a_pico_needs_a_point_at_the_threshold():
    line = lines("pico", "simple", "IP3255AAV")["overcharge_limit"]
    assert line.uncalibrated.holds is False
    assert (line.calibrated.holds, line.trimmed_on) == (True, "cell")
    assert not {"INL", "wide codes"} & line.calibrated.terms.keys()  # 4.25 V is count 3453


def test_a_trim_cannot_see_into_a_wide_code():
    part = change_part(find_part("IP3232MEA"), {"overcharge_limit": 4.425})  # count 3581
    line = error_budget(load_board("pico", "drop-in"), part)[0]
    assert line.calibrated.terms["wide codes"] == pytest.approx(8.9 * 1.3744e-3, rel=1e-3)


def test_beyond_the_two_points_their_errors_grow():
    line = lines("nucleo_f446re", "simple", "IP3255AAV")["charge_overcurrent_limit"]
    # From 0 V and 1 V to -0.2 V, they weigh 1.2 and 0.2. A count is 0.4065 mV.
    assert line.calibrated.terms["INL"] == pytest.approx((1 + 1.4) * 3 * 0.4065e-3, rel=1e-3)


def front_end_for(part):
    return {"DW01A": "low-vm", "S-8254A": "wide-vm"}.get(part.family.name, "drop-in")


@pytest.mark.parametrize("board", ["pico", "nucleo_f446re"])
def test_the_calibrated_drop_in_front_end_holds_every_tolerance(board):
    found = [
        (part.name, line)
        for part in all_parts()
        if part.family.name != "BQ2970"  # see test_carrier.py
        for line in error_budget(load_board(board, front_end_for(part)), part)
    ]
    assert len(found) > 2000
    assert [(part, line.name) for part, line in found if not line.in_range] == []
    assert [(part, line.name) for part, line in found if line.calibrated.holds is False] == []


def test_the_multiplexers_leakage_counts(tmp_path):
    text = 'version = 2\nextends = "simple"\nmux.leakage_a = 1e-6\ncell.source_ohm = 10_000'
    (tmp_path / "front_end.toml").write_text(text)
    found = lines("pico", tmp_path, "IP3255AAV")
    assert found["overcharge_limit"].calibrated.terms["leakage"] == pytest.approx(0.01)
    assert "leakage" not in found["overcurrent1_limit"].calibrated.terms  # it has its own pin


def test_common_mode_grows_with_the_stack():
    line = lines("pico", "drop-in", "IP3281AAA")["overcharge_limit"]
    assert line.calibrated.terms["common mode"] == pytest.approx(15 * 4.25 * 10**-4.5, rel=0.02)


@pytest.mark.parametrize("board", ["pico", "nucleo_f446re"])
def test_two_millivolts_of_sense_need_the_high_gain_channel(board):
    assert lines(board, "drop-in", "IP3232MEA")["sense at 2mV"].uncalibrated.holds
    line = lines(board, "simple-vm", "IP3232MEA")["sense at 2mV"]
    assert line.calibrated.holds is False
    assert line.calibrated.terms["moved from zero"] > 1e-3


def test_a_temperatures_error_follows_the_thermistors_slope():
    line = lines("nucleo_f446re", "simple", "IP3281AAA")["charge_hot_limit"]
    # 4.911 kΩ at 45 °C and 3.536 kΩ at 55 °C are counts 1349 and 1070.
    assert line.uncalibrated.terms["INL"] == pytest.approx(3 / 27.9, rel=0.02)


def test_vm_is_not_judged_where_it_is_worked_out():
    assert lines("pico", "simple", "IP3255AAV")["short_circuit_limit"].calibrated is None
    assert lines("pico", "simple-vm", "IP3255AAV")["short_circuit_limit"].calibrated.holds


def test_a_threshold_past_the_range_never_holds(tmp_path):
    (tmp_path / "front_end.toml").write_text('extends = "simple"\nsense.range_v = [-0.1, 0.5]')
    found = lines("pico", tmp_path, "IP3255AAV")
    assert found["overcurrent1_limit"].calibrated.holds
    assert found["charge_overcurrent_limit"].in_range is False  # -0.2 V
    assert found["charge_overcurrent_limit"].calibrated.holds is False


def test_three_levels_on_vm_are_beyond_the_usual_range():
    """VM spans -0.5 V to 5.1 V. A charger can be at -0.7 V, and half of four cells is 7.4 V."""
    known = {"DW01A": ["charger_level"], "S-8254A": ["vm at vdd/2"], "BQ2970": ["vm at -0.7V"]}
    board = load_board("pico", "drop-in")
    for part in all_parts():
        beyond = [line.name for line in error_budget(board, part) if not line.in_range]
        assert beyond == known.get(part.family.name, [])


def test_the_command_prints_a_verdict_or_json(capsys):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    arguments = ["--board", "nucleo_f446re", "--part", "s8255bab"]
    assert command.run(parser.parse_args([*arguments, "--terms"])) == 0
    assert "not overcharge_limit" in capsys.readouterr().out  # ±20 mV, before calibration
    command.run(parser.parse_args([*arguments, "--json"]))
    first = json.loads(capsys.readouterr().out)["thresholds"][0]
    assert (first["symbol"], first["calibrated"]["holds"]) == ("VCU", True)
    assert first["tolerance"] == pytest.approx(0.02)
