"""The declared memory layout, and the files that depend on it."""

import ast
from binascii import crc32
from pathlib import Path

import pytest

from protemu.device.link import Link
from protemu_fw import layout as at
from protemu_fw.engine import timer_of
from virtual_rig import outputs, power_cycle


def declared_runs():
    """For each run: its size, and each field's (offset, words), read from the source."""
    runs = {}
    for node in ast.parse(Path(at.__file__).read_bytes()).body:
        match node:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Attribute(ast.Name(run), "take"), size)):
                words = eval(ast.unparse(size[0]), dict(vars(at))) if size else 1
                runs.setdefault(run, []).append((getattr(at, name), words))
    return runs


def test_the_fields_of_each_run_lie_end_to_end():
    runs = declared_runs()
    assert runs.keys() == {name for name, it in vars(at).items() if isinstance(it, at.Offsets)}
    for name, fields in runs.items():
        used = [word for offset, words in fields for word in range(offset, offset + words)]
        assert used == list(range(getattr(at, name).start, getattr(at, name).size)), name


def test_the_aliases_fit_the_words_that_they_borrow():
    assert at.DRIVES == at.EDGE < at.RULE_WORDS
    assert at.SNAPSHOTS == at.QUEUE + at.QUEUED
    assert at.LENT_END <= at.QUEUE + at.QUEUE_WORDS


def test_each_state_has_a_timer_of_its_own():
    places = sorted(timer_of(1 << state) for state in range(32))
    assert places == list(range(at.TIMERS, at.PIN_ROWS, at.TIMER_WORDS))


@pytest.mark.parametrize("version", [1, at.FINGERPRINT ^ 1], ids=["6e6b406", "another layout"])
@pytest.mark.parametrize("name", ["tables", "board"])
def test_a_sound_file_of_another_layout_is_refused(make_board, name, version):
    board = make_board()
    path = board.folder / "protemu" / name
    contents = path.read_bytes().partition(b"\n")[2]
    path.write_bytes(f"protemu {name} {version} {crc32(contents):08x}\n".encode() + contents)
    power_cycle(board)
    assert outputs(board) == (0, 0)
    assert not any(edge.level for edge in board.edges)
    with Link(board.port) as link:  # without its file, a board has another name
        fault = link.one("SYST:FAUL?")
    assert fault.startswith(f"damaged: the {name} file")
    assert "another version" in fault
