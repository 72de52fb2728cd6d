"""The virtual board starts on whatever the host accepts, however slow the host is."""

import time

from protemu import find_part, open_target
from protemu.core.setup import make_setup
from protemu.device.link import Link
from protemu.device.virtual import VirtualBoard

WINDOW = """
version = 2
name = "WINDOW"
datasheet = "made up"
cells = [3]
parameters.top_limit = { typ = "0.2V" }

[states.overcurrent1]
enter = "sense > limit and sense < top_limit"
leave = ["sense <= limit"]
turns_off = ["do"]
limit = { typ = "0.1V" }
delay = { typ = "10ms" }
"""


def test_it_waits_for_its_first_inputs(monkeypatch):
    spawn = VirtualBoard._spawn
    monkeypatch.setattr(VirtualBoard, "_spawn", lambda *args: (spawn(*args), time.sleep(1.5)))
    setup = make_setup(find_part("IP3255AAV"), None, "typ")
    with VirtualBoard(setup, real_time=True) as board, Link(board.port) as link:
        assert link.ask("*OPC?;:SYST:FAUL?") == ["1", '""']


def test_a_limit_may_close_a_window_from_above(tmp_path, monkeypatch):
    (tmp_path / "family.toml").write_text(WINDOW)
    (tmp_path / "parts.csv").write_text("part\nWINDOW1\n")
    monkeypatch.setenv("PROTEMU_FAMILIES", str(tmp_path))
    with open_target("virtual", "WINDOW1", rsense="5m") as chip:
        for amps, is_on in ((50, True), (30, False)):
            chip.set(current_a=-amps)
            chip.advance(0.05)
            assert chip.do == is_on
