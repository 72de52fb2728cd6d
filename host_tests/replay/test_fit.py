"""Logs whose columns do not match the part one for one."""

import pytest


@pytest.fixture
def pack_log(tmp_path):
    def write(volts):
        (tmp_path / "pack.csv").write_text(f"Time (s),Pack (V)\n0,{volts}\n20,{volts}\n")
        return tmp_path / "pack.csv"

    return write


@pytest.mark.parametrize(
    ("volts", "part", "cells"),
    [(10.7, "IP3255AAV", 3), (14.8, "IP3255AAV", 4), (48, "IP3281BAA", 13), (52, "IP3281AAC", 16)],
)
def test_a_pack_voltage_gets_the_count_that_suits_it(protemu, pack_log, volts, part, cells):
    result = protemu("replay", pack_log(volts), "--part", part, "--json")
    assert (result["cells"], result["edges"]) == (cells, [])
    assert f"among {cells} cells" in result["warnings"][0]


def test_select_leaves_out_the_parts_that_cannot_take_the_pack(protemu, pack_log):
    parts = protemu("select", pack_log(7.4), "--json")["parts"]
    assert {each["cells"] for each in parts} == {2, 3}
    assert (parts[0]["cells"], parts[0]["false_trips"]) == (2, 0)
    assert "pack of 400 V" in protemu("select", pack_log(400), status=2)


def test_every_count_that_fits_is_offered(protemu, pack_log):
    """25.2 V is a full pack of 6 cells, or 7 cells at their usual voltage."""
    refusal = protemu("replay", pack_log(25.2), "--part", "IP3255AAV", "--any-cells", status=2)
    assert "--cells 6 (4.20 V a cell) or --cells 7 (3.60 V a cell)" in refusal


def test_select_measures_margins_without_the_rows_of_a_silent_bms(protemu, write_trace):
    silent = {f"cell{n}_v": 0 for n in range(1, 15)}
    trace = write_trace(14, [(0, {"cell2_v": 2.8}), (10, silent)])
    tightest = {p["part"]: p["tightest"] for p in protemu("select", trace, "--json")["parts"]}
    assert (tightest["IP3281AAA"]["state"], tightest["IP3281AAA"]["value"]) == (
        "overdischarge",
        2.8,
    )


def test_a_pin_that_the_part_lacks_gets_a_warning(protemu, write_trace):
    trace = write_trace(4, [(0, {"ctl": 0, "ctld": 0})])
    [warning] = protemu("replay", trace, "--part", "IP3255AAV", "--json")["warnings"]
    assert "no input for ctld," in warning


def test_millivolts_in_the_sense_column_are_refused(protemu, write_trace):
    trace = write_trace(4, [(0, {}), (1, {"sense_v": 250})])
    error = protemu("replay", trace, "--part", "IP3255AAV", status=2)
    assert "line 3, column 6" in error
    assert "millivolts" in error


def test_recorded_outputs_that_never_move(protemu, write_trace, tmp_path):
    trace, page = write_trace(4, [(0, {"co": 1}), (1, {})]), tmp_path / "page.html"
    assert "Neither has an edge" in protemu("replay", trace, "--part", "IP3255AAV", "--html", page)
    assert "Neither has an edge" in page.read_text("utf-8")
