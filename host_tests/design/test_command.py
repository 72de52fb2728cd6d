import shlex
from pathlib import Path

import pytest

from protemu.design import held_log

EXAMPLES = Path(__file__).parents[2] / "examples"
START, STALL = EXAMPLES / "drill-start.csv", EXAMPLES / "drill-stall.csv"


@pytest.fixture
def steady(write_trace):
    def write(amps, cells=4, name=None):
        rows = [(0, {"current_a": -amps}), (10, {})]
        return write_trace(cells, rows, name or f"{amps}.csv")

    return write


def test_the_margin_and_loss_of_steady_currents(protemu, steady):
    """VIOV1 is 175 to 225 mV. At 8 mΩ ± 1 %, 15 A gives up to 121.2 mV and 40 A from 316.8 mV."""
    logs = "--pass", steady(15), "--trip", steady(40)
    [best] = protemu("design", *logs, "--parts", "IP3255AAV", "--rsense", "8m", "--json")["designs"]
    assert (best["rsense"], best["cct"], best["cdt"]) == (0.008, 1e-7, 1e-7)
    margins = [check["margin"] for check in best["checks"]]
    assert margins == pytest.approx([1 - 121.2 / 175, 316.8 / 225 - 1], abs=2e-4)
    assert best["shunt_loss_w"] == pytest.approx({"mean": 1.8, "peak": 1.8})

    # The two margins meet at 2 / (15.15 / 175 + 39.6 / 225) = 7.6 mΩ.
    [best] = protemu("design", *logs, "--parts", "IP3255AAV", "--json")["designs"]
    assert best["rsense"] == 0.0075


def test_the_printed_commands_prove_each_design(protemu, steady):
    logs = "--pass", steady(15, name="it's $(a) log.csv"), "--trip", f"{STALL}:overcurrent1@2"
    found = protemu("design", *logs, "--chemistry", "li-ion", "--top", 2, "--json")["designs"]
    assert len(found) == 2
    assert found[0]["margin"] >= found[1]["margin"] > 0
    for check in (check for design in found for check in design["checks"]):
        assert "as expected on every unit" in protemu(*shlex.split(check["command"])[1:])


def test_the_two_demands_that_collide_are_named(protemu, steady):
    """175 and 225 mV are 29 % apart, so they cannot part 20 A from 24 A."""
    logs = "--pass", steady(5), steady(20), "--trip", steady(24), steady(90)
    found = protemu("design", *logs, "--parts", "IP3255AAV", "--cdt", "100n", "--json", status=1)
    assert found["designs"] == []
    assert found["collision"] == [
        f"no unit trips on {steady(20)}",
        f"every unit trips on {steady(24)}",
    ]
    assert -0.1 < found["nearest_miss"]["margin"] < 0
    assert any(check["failures"] for check in found["nearest_miss"]["checks"])


def test_a_demand_that_nothing_meets(protemu, steady):
    text = protemu(
        "design", "--pass", steady(5), "--trip", steady(40), "--parts", "S-8255", status=1
    )
    assert f"even alone:\n  every unit trips on {steady(40)}" in text


def test_a_part_that_senses_across_its_fets(protemu, steady, monkeypatch):
    """VOI is 130 to 170 mV: 2 A and 4 A lie either side of that with 50 mΩ."""
    monkeypatch.setenv("PROTEMU_FAMILIES", str(EXAMPLES / "fifth_family"))
    command = "design", "--pass", steady(2, 1), "--trip", steady(4, 1), "--parts", "SOLO1A"
    assert "needs --rfet" in protemu(*command, status=2)
    [design] = protemu(*command, "--rfet", "50m", "--json")["designs"]
    assert "rsense" not in design
    assert design["margin"] == pytest.approx(200 / 170 - 1, abs=2e-4)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "--pass and --trip"),
        (["--pass", "-"], "is no file"),
        (["--pass", "missing.csv"], "missing.csv"),
        (["--trip", f"{STALL}:stall"], "not 'stall'"),
        (["--trip", f"{STALL}@soon"], "'soon'"),
        (["--pass", START, "--rsense", "5m..1m"], "no standard value"),
        (["--pass", START, "--component", "cx=1n"], "not 'cx'"),
        (["--pass", START, "--require", "fuse"], "--require takes"),
        (["--pass", START, "--parts", "XYZ"], "no part matches"),
        (["--pass", START, "--parts", "IP3281"], "cells, not 4"),
    ],
)
def test_bad_input(protemu, words, message):
    assert message in protemu("design", *words, status=2)


def test_logs_of_two_packs_or_too_many_rows_are_refused(protemu, steady, monkeypatch):
    assert "one pack" in protemu("design", "--pass", START, steady(1, 3), status=2)
    monkeypatch.setattr(held_log, "MOST_ROWS", 10)
    assert "over 10 rows" in protemu("design", "--pass", START, status=2)


def test_select_filters_and_marks(protemu):
    command = "select", START, "--rsense", "2m", "--parts", "S-8255BAB,IP3255AAV,IP3255AAZ"

    def listed(*filters):
        return {p["part"]: p["lacks"] for p in protemu(*command, *filters, "--json")["parts"]}

    assert listed()["S-8255BAB"] == ["overcurrent", "charge_overcurrent"]
    assert listed("--require", "overcurrent", "--chemistry", "li-ion") == {"IP3255AAV": []}
    assert list(listed("--chemistry", "lfp")) == ["IP3255AAZ"]
    assert "overcurrent, charge_overcurrent" in protemu(*command)


@pytest.mark.parametrize(
    ("row", "first", "last"),
    [
        ({}, "AAA", "AAV"),  # nothing is held against AAA, and its limits are wider
        ({"current_a": -90}, "AAV", "SAA"),  # though only SAA has no false trip
        ({"current_a": 1}, "AAV", "AAA"),
        ({"temp_c": 25}, "AAV", "SAA"),
    ],
)
def test_select_ranks_a_part_lower_if_it_ignores_what_the_log_has(
    protemu, write_trace, row, first, last
):
    """IP3255SAA watches only its cells, and IP3255AAA all but the charging current."""
    trace = write_trace(4, [(0, row), (9, {})])
    ranked = protemu(
        "select", trace, "--rsense=5m", f"--parts=IP3255{first},IP3255{last}", "--json"
    )
    assert [each["part"][-3:] for each in ranked["parts"]] == [first, last]
