"""The carrier as the commands know it: its forms, its accuracy and its self-test."""

import pytest

from protemu.boards.budget import error_budget
from protemu.boards.forms import board_for
from protemu.errors import ProtemuError
from protemu.parts import all_parts, find_part

FORMS = {
    "IP3255": "carrier",
    "S-8255B": "carrier",
    "IP3232": "carrier-bottom",
    "DW01A": "carrier-low-vm",
    "S-8254A": "carrier-high-side",
}


@pytest.mark.parametrize("family", FORMS)
def test_calibrated_it_is_within_half_of_every_datasheet_tolerance(family):
    parts = [part for part in all_parts() if part.family.name == family]
    board = board_for(parts[0], "pico", "carrier")
    assert board.front_end == board_for(parts[-1], "pico", "carrier").front_end == FORMS[family]
    lines = [(part, line) for part in parts for line in error_budget(board, part)]
    assert [(part.name, line.name) for part, line in lines if not line.in_range] == []
    stated = [
        (part, line) for part, line in lines if line.name in part.parameters and line.tolerance
    ]
    assert len(stated) >= 6 * len(parts)
    wide = [(p.name, line.name) for p, line in stated if line.calibrated.error > line.tolerance / 2]
    assert wide == []


def test_of_bq2970s_tolerances_it_misses_only_the_two_of_10_mv_on_vm():
    part = find_part("BQ29700")
    lines = error_budget(board_for(part, "pico", "carrier"), part)
    assert all(line.in_range for line in lines)
    missed = [line.name for line in lines if line.calibrated.holds is False]
    assert missed == ["overcurrent1_limit", "charge_overcurrent_limit"]


@pytest.mark.parametrize(
    ("board", "front_end", "part", "why"),
    [
        ("pico", "carrier", "IP3281AAA", "it takes 5 cells at most"),
        ("pico", "carrier-bottom", "IP3255AAV", "counts its cells from the top"),
        ("pico", "carrier-high-side", "IP3255AAV", "FETs are low-side"),
        ("nucleo_f446re", "carrier", "IP3255AAV", "takes only an RP2040 board"),
    ],
)
def test_what_it_would_misread_is_refused(protemu, board, front_end, part, why):
    options = "--board", board, "--front-end", front_end, "--part", part
    assert why in protemu("flash", *options, "--port", "none", status=2)


@pytest.mark.parametrize(
    ("flashed", "kept", "left_out"),
    [("IP3255AAV", "S-8255BAA", "S-8254AAA"), ("IP3232MEA", "BQ29700", "DW01A")],
)
def test_a_board_has_no_family_that_needs_another_form(make_board, flashed, kept, left_out):
    board = make_board(flashed, front_end="carrier")
    board.link.ask(f"CONF:PART {kept}")
    with pytest.raises(ProtemuError, match="unknown part"):
        board.link.ask(f"CONF:PART {left_out}")


def test_on_the_high_side_the_pull_away_from_the_fets_is_the_relay_to_vss():
    pins = board_for(find_part("S-8254AAA"), "pico", "carrier").output_pins
    assert (pins["pull_up"].id, pins["pull_down"].id) == (5, 4)


@pytest.mark.parametrize(
    "chip",
    [
        ("IP3255AAV", "--cells", 3, "--cct", "10n"),
        ("S-8255BAB", "--cells", 3, "--cct", "10n", "--cdt", "10n"),
        ("IP3232MEA",),
        ("DW01A",),
        ("S-8254AAV", "--cells", 3, "--cct", "10n"),
    ],
    ids=lambda chip: chip[0],
)
def test_with_every_error_at_its_limit_a_threshold_stays_in_the_middle_half(protemu, chip):
    rows = protemu("verify", *chip, "--virtual", "--front-end", "carrier", "--json")["rows"]
    levels = [r for r in rows if r["unit"] != "s" and r["measured"] and r["min"] < r["max"]]
    assert len(levels) >= 6
    for row in levels:
        middle, tolerance = (row["max"] + row["min"]) / 2, (row["max"] - row["min"]) / 2
        assert abs(row["measured"] - middle) <= tolerance / 2, row["symbol"]


@pytest.mark.parametrize("part", ["S-8255BAB", "IP3232MEA", "DW01A", "S-8254AAA"])
def test_selftest_passes_a_sound_board_and_names_a_swapped_line(make_board, protemu, part):
    board = make_board(part, front_end="carrier", real_time=True, errors=True)
    board.link.close()
    command = "selftest", "--port", board.port, "--front-end", "carrier", "--json"
    assert protemu(*command)["front_end"] == FORMS[find_part(part).family.name]
    board.front_end.selects = lambda address: address & 7  # A3 is stuck low
    board.set()
    assert [each["where"] for each in protemu(*command, status=1)["problems"]] == [["a3"]]
