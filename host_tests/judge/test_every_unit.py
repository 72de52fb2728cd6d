"""IP3255AAV trips at 175 to 225 mV after 5 to 15 ms, and at 300 to 400 mV after 0.5 to 1.5 ms."""

import pytest


def pulse(volts):
    return [(0, {}), (1, {"sense_v": volts}), (2, {"sense_v": 0}), (3, {})]


@pytest.mark.parametrize(
    ("volts", "expect", "failure"),
    [
        (0.17, "none", None),
        (0.18, "none", "unexpected overcurrent1 on some units, at 1.005 s"),
        (0.22, "overcurrent1", "some units do not trip"),
        (0.22, "any", "some units do not trip"),
        (0.23, "overcurrent1@1.005..1.015", None),
        (0.23, "overcurrent1@1..1.012", "first trips at 1.005 s to 1.015 s"),
        (0.23, "overcurrent1@1.008..2", "on some units, at 1.005 s"),
        (0.31, "overcurrent1,others", "overcurrent2 can get there first"),
        (0.31, "any@1..1.015", None),
        (0.39, "overcurrent2", "unexpected overcurrent1 on some units"),
        (0.41, "overcurrent2", None),  # which hides overcurrent1 on every unit
    ],
)
def test_what_the_typical_unit_passes(protemu, write_trace, volts, expect, failure):
    command = "replay", write_trace(4, pulse(volts)), "--part", "IP3255AAV", "--expect", expect
    protemu(*command)
    text = protemu(*command, "--every-unit", status=int(bool(failure)))
    assert (failure or "as expected on every unit") in text


def test_cannot_tell_is_no_pass(protemu, write_trace):
    command = "replay", write_trace(4, pulse(0.1)), "--part", "IP3255AAV", "--every-unit"
    assert "--rows-hold" in protemu(*command, "--expect", "none", "--rows-sampled", status=1)
    assert "needs --expect" in protemu(*command, status=2)


def test_a_folder(protemu, write_trace, tmp_path):
    for volts in 0.17, 0.18:
        write_trace(4, pulse(volts), f"{volts}.csv")
    options = "--part", "IP3255AAV", "--expect", "none", "--every-unit", "--units", 50, "--jobs", 1
    text = protemu("replay", tmp_path, *options, status=1)
    assert [line.split(":")[1] for line in text.splitlines() if "FAILED" in line] == [" 0.18.csv"]
    assert "0.17.csv: of 50 units, 0 % trip" in text
