"""`protemu tables` and the manifests, short of building an image."""

import runpy
import shutil
from pathlib import Path

import pytest

from protemu.boards import board_names
from protemu.resources import BOARDS
from virtual_rig import outputs, power_cycle


def frozen_by(manifest, monkeypatch):
    """The files that a manifest names, by their paths in the image."""
    found = {}

    def include(path):
        if not path.startswith(("$", "require_version")):
            path = Path(path).resolve()
            with monkeypatch.context() as patch:
                patch.chdir(path.parent)
                runpy.run_path(path, {"include": include, "module": module})

    def module(path, base_path, opt):
        found[path] = Path(base_path, path).resolve(strict=True)

    include(str(manifest))
    return found


@pytest.mark.parametrize("name", board_names())
def test_a_manifest_freezes_what_flash_would_copy(protemu, monkeypatch, tmp_path, name):
    monkeypatch.setenv("PROTEMU_TABLES", str(tmp_path))
    with pytest.raises(ValueError, match="run `protemu tables`"):
        frozen_by(BOARDS / name / "manifest.py", monkeypatch)
    protemu("tables", "--board", name, "--part", "IP3255AAV", "--out", tmp_path)
    native = runpy.run_path(tmp_path / "protemu_frozen.py")["NATIVE"]
    assert list(native) == ["protemu_native.mpy"] * (name == "pico")
    expected = {"main.py", "protemu_frozen.py", "boot.py" if native else "protemu_native.py"}
    expected |= {"boot.py"} if name == "blackpill_f411" else set()
    assert frozen_by(BOARDS / name / "manifest.py", monkeypatch).keys() == expected


def test_the_firmware_starts_from_the_module_alone(make_board, protemu, tmp_path):
    board = make_board("IP3281AAA", front_end="simple")
    protemu("tables", "--board", "virtual", "--part", "IP3232MEA", "--out", tmp_path)
    shutil.rmtree(board.folder / "protemu")
    main = board.folder / "main.py"
    main.write_text(f"import sys; sys.path.append({str(tmp_path)!r})\n{main.read_text()}")
    power_cycle(board)
    assert board.link.one("CONF:PART?") == "IP3232MEA"
    assert outputs(board) == (1, 1)


def test_families_chooses_what_is_frozen(protemu, tmp_path):
    options = "--board", "pico", "--part", "IP3255AAV", "--families", "DW01A", "--out", tmp_path
    assert "Left out: IP3232, IP3281, " in protemu("tables", *options)
    tables = runpy.run_path(tmp_path / "protemu_frozen.py")["FILES"]["tables"]
    assert [name in tables for name in (b"IP3255", b"DW01", b"IP3281")] == [True, True, False]


def test_a_folder_that_cannot_be_written_is_named(protemu, tmp_path):
    (tmp_path / "file").touch()
    options = "--board", "pico", "--part", "IP3255AAV", "--out", tmp_path / "file"
    assert "cannot write" in protemu("tables", *options, status=2)
