"""A pack file, and the commands and the marker that take one."""

import shutil
from pathlib import Path

import pytest

from protemu import Pack, Protector, find_part
from protemu.pack.abuse import run_abuse
from protemu.pack.description import read_description
from protemu.pack.faults import Fault
from protemu.parts.custom import change_part

EXAMPLES = Path(__file__).parents[2] / "examples"
KEPT = Path(__file__).with_name("kept") / "pack-1.toml"
SMALL = """
[cells]
capacity_ah = 0.1
[[primary]]
part = "DW01A"
rfet = "50m"
[limits]
highest_v = 4.37
lowest_v = 2.25
charge_a = 0.1
discharge_a = 3.7
hottest_charge_c = 45
coldest_charge_c = 0
overload_s = 0.1
short_s = "1ms"
temperature_s = 5
"""


@pytest.fixture
def edited(tmp_path):
    def write(old="", new="", text=None):
        text = text or KEPT.read_text()
        assert old in text
        (tmp_path / "pack.toml").write_text(text.replace(old, new, 1))
        return tmp_path / "pack.toml"

    return write


def table(protemu, path):
    runs = protemu("faults", path, "--jobs", 1, "--json", status=1)["runs"]
    return {(run["fault"], run["where"], run["abuse"]): run for run in runs}


def test_a_file_of_version_1():
    with Pack.from_file(KEPT) as pack:
        assert [cell.capacity_ah for cell in pack.cells] == [0.2, 0.2, 0.2, 0.19]
        pack.inject("charge_fet_short")
        pack.charge(20, 0.2)
        assert pack.run(7200, until=lambda: pack.fuse_blown)
        assert (pack.chips[1].events[0].cell, pack.cells_v[3]) == (4, pytest.approx(4.35, abs=0.01))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version = 1", "version = 2", "has version 2"),
        ("[[primary]]", "[[primry]]", "did you mean primary?"),
        ("IP3255AAV", "IP3255ZZZ", "primary.part"),
        ("cells = 4", "cells = 5", "takes 3 or 4 cells, not 5"),
        ("cells = 4", "cells = 3", "watches 3 cells, but the secondary 4"),
        ("cells = 4\n", "", "primary.cells is missing"),
        ('rsense = "10m"', "", "sense resistor"),
        ('rsense = "10m"', "rsense = true", "rsense"),
        ("VCU =", "VXX =", "secondary.changes"),
        ("0.2, 0.2, 0.2,", "0.2,", "cells.capacity_ah: give one value, or one for each of 4"),
        ("soc = 0.5", "soc = 50", "soc"),
        ('"li-ion"', "[[1, 4.2], [0, 3]]", "rising"),
        ('["co"]', '["pso"]', "fuse: a fuse is blown by"),
        ('"2uH"', '"-2uH"', "wiring.inductance"),
        ("lowest_v = 2.3", "lowest_v = 9.2", "limits.lowest_v must be below"),
        ("overload_s = 1\n", "", "limits.overload_s is missing"),
    ],
)
def test_each_mistake_has_its_message(protemu, edited, old, new, words):
    assert words in protemu("faults", edited(old, new), status=2)


def test_the_table_of_a_lone_dw01a(protemu, edited):
    """Its latest unit trips at 4.35 V, 2.30 V, and 180 mV after 20 ms; it has no thermistor."""
    runs = table(protemu, edited(text=SMALL))
    healthy = {abuse: run for (fault, _, abuse), run in runs.items() if fault is None}
    assert [run["result"] for run in healthy.values()] == ["inside"] * 4 + ["outside"] * 2
    assert 4.35 <= healthy["overcharge"]["highest_v"] <= 4.353
    assert healthy["overload"]["t_us"] == pytest.approx(20_020, abs=5)
    # A load of 3.7 A ends in overcurrent, which would say nothing of a smaller one.
    assert healthy["overdischarge"]["stopped_by"] == "primary on overdischarge"
    for fault, abuse in (
        ("charge_fet_short", "overcharge"),
        ("discharge_fet_short", "short"),
        ("chip_dead", "overdischarge"),
    ):
        assert runs[fault, "primary", abuse]["result"] == "outside"


@pytest.mark.parametrize(
    ("old", "new", "abuse"),
    [
        ("4.37", "4.34", "overcharge"),
        ("2.25", "2.31", "overdischarge"),
        ("3.7", "3.5", "overload"),
        ('"1ms"', '"50us"', "short"),
    ],
)
def test_a_limit_that_only_a_typical_unit_keeps_is_left(protemu, edited, old, new, abuse):
    assert table(protemu, edited(old, new, SMALL))[None, None, abuse]["result"] == "outside"


def test_the_page_has_a_plot_of_each_run(protemu, edited, tmp_path):
    said = protemu("faults", edited(text=SMALL), "--html", tmp_path / "page.html", status=1)
    runs = 6 * 10  # no fault, four of FETs, two of the NTC, the chip, one tap and the charger
    assert f"of {runs} runs" in said
    assert "no standard" in said
    assert (tmp_path / "page.html").read_text().count("<svg") == runs


def test_a_replay_says_which_chip_cuts_first(protemu, write_trace):
    log = write_trace(4, [(0, {"current_a": 1}), (1, {"cell3_v": 4.4}), (20, {})])
    found = protemu("replay", log, "--pack", KEPT, "--json")
    assert found["first"] == ["primary"]
    assert [chip["first_cut"]["t_us"] for chip in found["chips"]] == [2_000_000, 5_700_000]
    assert "primary cuts first: overcharge of cell 3 at 2 s" in protemu(
        "replay", log, "--pack", KEPT
    )
    assert "has 3 cells" in protemu(
        "replay", write_trace(3, [(0, {}), (1, {})]), "--pack", KEPT, status=2
    )
    assert "--expect does not go" in protemu(
        "replay", log, "--pack", KEPT, "--expect", "none", status=2
    )


@pytest.mark.parametrize(
    ("limit", "cct", "answer"),
    [("4.35V", "0.47uF", "no"), ("4.35V", "0.1uF", "on a fast change"), ("4.29V", "0.47uF", "yes")],
)
def test_whether_the_secondary_can_win_is_so_on_the_engine(
    protemu, edited, write_trace, limit, cct, answer
):
    path = edited("0.47uF", cct, KEPT.read_text().replace("4.35V", limit))
    found = protemu("replay", write_trace(4, [(0, {}), (1, {})]), "--pack", path, "--json")
    assert {r["state"]: r["answer"] for r in found["secondary_can_be_first"]}[
        "overcharge"
    ] == answer
    part, wins = change_part(find_part("S-8255BAB"), {"VCU": limit}), []
    for volts in 4.274, 4.5:
        chips = Protector("IP3255AAV", corner="late"), Protector(part, 4, corner="early", cct=cct)
        for chip in chips:
            chip.set(cell1_v=volts)
            chip.advance(60)
        first, second = (chip.events[0].t_us if chip.events else 1e99 for chip in chips)
        wins.append(second < first)
    assert wins == [answer == "yes", answer == "on a fast change"]


def test_the_marker_takes_a_pack(pytester):
    pytester.makefile(".toml", pack=KEPT.read_text())
    pytester.makepyfile("""
        import pytest

        @pytest.mark.protector(pack="pack.toml", corners="all")
        def test_it(pack, protector):
            pack.short()
            pack.run(1)
            assert pack.chip is protector and protector.setup.corner != "late"
    """)
    result = pytester.runpytest_inprocess("-p", "no:cacheprovider")
    result.assert_outcomes(passed=2, failed=1)
    result.stdout.fnmatch_lines(["*primary: short_circuit entered*"])


@pytest.mark.parametrize(
    ("old", "new", "fault", "abuse"),
    [
        # A wrong part on the top cells.
        (
            "cells = 4\n\n[fuse]",
            'cells = 4\nchanges = { VCU = "4.45V" }\n[fuse]',
            "charge_fet_short",
            "overcharge",
        ),
        # Only at 25 °C does the primary trip by 4.275 V.
        ("highest_v = 4.4", "highest_v = 4.28", None, "overcharge"),
    ],
)
def test_the_worst_cell_and_temperature_count(edited, tmp_path, old, new, fault, abuse):
    shutil.copy(EXAMPLES / "ebike-secondary.toml", tmp_path)
    texts = (
        (EXAMPLES / "ebike.toml").read_text(),
        (EXAMPLES / "ebike.toml").read_text().replace(old, new),
    )
    runs = (
        run_abuse(read_description(edited(text=t)), fault and Fault(fault), abuse) for t in texts
    )
    assert [run.result for run in runs] == ["inside", "outside"]


def test_a_cut_on_heat_is_not_final_if_the_cells_cool(edited):
    text = SMALL.replace('"DW01A"', '"IP3232MEA"').replace(
        'rfet = "50m"', 'rsense = "5m"\ncells = 3'
    )
    text = text.replace("= 0.1\n[[", "= 30\nheat_capacity_j_per_k = 5\ncooling_w_per_k = 0.02\n[[")
    text = text.replace("= 3.7", "= 20").replace("overload_s = 0.1", "overload_s = 30")
    run = run_abuse(read_description(edited(text=text)), Fault("shunt_short"), "overload")
    assert (run.result, run.t_us > 60e6) == ("outside", True)
