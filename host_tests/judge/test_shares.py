"""Shares against the closed form, and against each unit's own run of the engine."""

from math import sqrt
from pathlib import Path
from statistics import NormalDist

import pytest

from protemu import Protector, replay_log
from protemu.judge.units import unit_seeds

EXAMPLES = Path(__file__).parents[2] / "examples"
UNITS = 2000


def below(way, spread):
    """The share of units below a point, which is from -1 at the lower limit to 1 at the upper."""
    cdf = NormalDist().cdf
    return (way + 1) / 2 if spread == "uniform" else (cdf(3 * way) - cdf(-3)) / (cdf(3) - cdf(-3))


@pytest.mark.parametrize("spread", ["normal", "uniform"])
def test_shares_follow_the_closed_form(protemu, write_trace, spread):
    """VIOV1 is 200 ± 25 mV for 10 ± 5 ms, and VCU 4.25 V ± 25 mV."""
    rows = [
        (0, {}),
        (1, {"sense_v": 0.21}),
        (1.009, {"sense_v": 0, "cell2_v": 4.24}),
        (9, {"cell1_v": 2}),
        (10, {}),
    ]
    options = "--part", "IP3255AAV", "--units", UNITS, "--seed", 3, "--spread", spread
    found = protemu("replay", write_trace(4, rows), *options, "--json")
    verdicts = {each["state"]: each for each in found["verdicts"]}
    closed = {
        "overcurrent1": below(0.4, spread) * below(-0.2, spread),
        "overcharge": below(-0.4, spread),
    }
    for state, share in closed.items():
        deviation = sqrt(share * (1 - share) / UNITS)
        low, high = verdicts[state]["share_interval"]
        assert verdicts[state]["share"] == pytest.approx(share, abs=3.5 * deviation)
        assert low < verdicts[state]["share"] < high
        assert high - low == pytest.approx(2 * 1.96 * deviation, rel=0.1)
    assert (verdicts["overdischarge"]["share"], verdicts["overcurrent2"]["share"]) == (1, 0)
    assert found["units"]["share"] == 1


def test_a_shunts_tolerance_widens_the_spread(write_trace):
    """172 mV × U(0.9, 1.1) passes U(175, 225) mV in a triangle with sides of 14.2 mV."""
    log = write_trace(4, [(0, {"current_a": -34.4}), (1, {})])
    options = {"rsense": "5m", "rsense_tolerance": "10%", "spread": "uniform", "units": UNITS}
    assert replay_log(log, "IP3255AAV", **options).units.share == pytest.approx(
        14.2**2 / 2 / 34.4 / 50, abs=0.018
    )


RIPPLE = [(1 + n * 0.0095, {"cell1_v": 4.1 if n % 2 else 4.26}) for n in range(20)]


@pytest.mark.parametrize(
    ("part", "state", "rows"),
    [
        # Overdischarge holds it off on some units.
        ("IP3255AAV", "charge_overcurrent", [(0, {"cell1_v": 2.7}), (1, {"sense_v": -0.21})]),
        # Balancing slows it.
        ("IP3255BAC", "overcharge", [(0, {"cell1_v": 4.6}), (1.02, {"cell1_v": 3.5})]),
        (
            "IP3255AAV",
            "charge_hot",
            [(0, {"temp_c": 70, "sense_v": 0.01}), (1, {"temp_c": 54, "sense_v": -0.01})],
        ),
        ("OMNI4A", "overcharge", [(0, {"cell1_v": 4.1}), *RIPPLE]),
    ],
)
def test_shares_are_of_the_units_that_a_test_gets(write_trace, monkeypatch, part, state, rows):
    monkeypatch.setenv("PROTEMU_FAMILIES", str(EXAMPLES / "every_rule"))
    count, tripped = 60, 0
    for seed in unit_seeds(count, 5):
        with Protector(part, 4, seed=seed) as chip:
            for seconds, inputs in [*rows, (3, {})]:
                chip.advance(seconds - chip.t_us / 1e6)
                chip.set(**inputs)
            tripped += any(event.state == state for event in chip.events)
    replay = replay_log(write_trace(4, [*rows, (3, {})]), part, units=count, seed=5, span="room")
    assert 0 < tripped < count
    assert {each.state: each.share for each in replay.verdicts}[state] == tripped / count


def test_the_report_says_whose_assumption_it_is(protemu, write_trace, tmp_path):
    command = "replay", write_trace(4, [(0, {"cell1_v": 4.25}), (5, {})]), "--part", "IP3255AAV"
    text = protemu(*command, "--units", 200, "--html", tmp_path / "page.html")
    for report in text, (tmp_path / "page.html").read_text():
        assert "share of units" in report
        assert "our assumption" in report
    assert (
        protemu(*command, "--units", 200) == text != protemu(*command, "--units", 200, "--seed", 1)
    )
    assert "1 to 100,000" in protemu(*command, "--units", 10**9, status=2)
    assert "need --units" in protemu(*command, "--seed", 1, status=2)
