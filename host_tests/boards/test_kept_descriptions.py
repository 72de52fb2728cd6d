"""A board file and a front-end file of each version, as they were released."""

from pathlib import Path

import pytest

from protemu.boards import load_board, load_front_end
from protemu.errors import ProtemuError

KEPT = Path(__file__).with_name("kept")


@pytest.mark.parametrize(("folder", "co"), [("pico-1", 0), ("nucleo-1", "A8")])
def test_version_1_opens_with_everything_wired(folder, co):
    board = load_board(KEPT / folder, KEPT / "simple-1")
    assert (board.output_pins["co"].id, board.led, board.circuit.resting) == (co, None, ())
    assert [board.circuit.wiring[name] for name in ("sense", "cell16")] == ["sense", "mux"]
    assert board.circuit.check_counts == (3010, 3196)  # 2.5 V of 3.3 V, ±3 %


def test_version_1_does_not_inherit_a_channel_that_its_circuit_lacks(tmp_path):
    (tmp_path / "front_end.toml").write_text('extends = "drop-in"\nmux.ntc = 19')
    assert load_front_end(tmp_path).slots["ntc"] == 19
    assert "sense_fine" not in load_front_end(KEPT / "drop-in-1").wiring


def test_version_1_may_leave_nothing_unwired(tmp_path):
    text = (KEPT / "simple-1/front_end.toml").read_text(encoding="utf-8")
    (tmp_path / "front_end.toml").write_text(text.replace("reference = 17", ""), encoding="utf-8")
    with pytest.raises(ProtemuError, match=r"mux\.reference is missing"):
        load_front_end(tmp_path)


def test_version_2_opens():
    board = load_board(KEPT / "blackpill-2", KEPT / "breadboard-2")
    assert (board.led[0].id, board.led[1]) == ("C13", 1)
    assert board.circuit.wiring == {"sense": "sense", "ntc": "vm", "cell1": "mux"}


def test_only_version_3_can_shorten_the_tick(tmp_path):
    def periods(front_end):
        return load_board("pico", front_end).firmware_config()["timing"]["periods_us"]

    (tmp_path / "front_end.toml").write_text('version = 2\nextends = "simple"')
    assert periods(tmp_path) == periods(KEPT / "simple-1") == [50, 49, 48]
    assert periods(KEPT / "simple-3") == periods(KEPT / "breadboard-2") == [35, 34, 33]


def test_version_4_says_which_chips_it_suits():
    circuit = load_front_end(KEPT / "carrier-4")
    assert (circuit.cell1, circuit.fets, circuit.aim) == ("top", "low-side", 0.5)
    assert [circuit.slots[f"cell{n}"] for n in range(1, 6)] == [4, 3, 2, 1, 0]
