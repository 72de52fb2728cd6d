"""Windows and Apple Silicon, simulated: nothing here runs on either."""

import json
import ntpath
import os
import platform
import sys

import platformdirs
import pytest

from protemu.core import unix_port
from protemu.core.runtimes import open_runtime
from protemu.shell import typed
from protemu.traces.roles.mappings import Mapping, load_mapping, save_mapping


@pytest.mark.parametrize(
    ("system", "machine", "is_built"),
    [
        ("Windows", "AMD64", False),
        ("Darwin", "arm64", False),
        ("Linux", "aarch64", False),
        ("Darwin", "x86_64", True),
        ("Linux", "x86_64", True),
    ],
)
def test_micropython_is_fetched_only_where_it_is_built(
    system, machine, is_built, monkeypatch, tmp_path
):
    import rattler

    async def solve(*_, **__):
        asked.append(True)
        raise OSError("no network")

    asked = []
    monkeypatch.setattr(rattler, "solve", solve)
    monkeypatch.setattr(platform, "system", lambda: system)
    monkeypatch.setattr(platform, "machine", lambda: machine)
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda _: tmp_path)
    monkeypatch.setattr(unix_port.shutil, "which", lambda _: None)
    monkeypatch.delenv("PROTEMU_MICROPYTHON", raising=False)
    runtime = open_runtime()
    assert (runtime.name, bool(asked)) == ("cpython", is_built)
    assert ("no network" if is_built else f"none for {system} on {machine}") in runtime.warning


@pytest.mark.parametrize(
    ("word", "on_unix", "on_windows"),
    [
        ("cells=2-5:mV", "cells=2-5:mV", "cells=2-5:mV"),
        (r"C:\logs\a.csv", r"'C:\logs\a.csv'", r"C:\logs\a.csv"),
        ("Pack 1", "'Pack 1'", '"Pack 1"'),
        ("cells=2,4", "cells=2,4", '"cells=2,4"'),
        ("R&D", "'R&D'", '"R&D"'),
        ("my logs\\", "'my logs\\'", '"my logs\\\\"'),
        ('5" cell', "'5\" cell'", '"5"" cell"'),
        ("", "''", '""'),
    ],
)
def test_a_word_is_quoted_for_the_shell(word, on_unix, on_windows, monkeypatch):
    for system, expected in ("darwin", on_unix), ("win32", on_windows):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", system)
            line = typed(["--sheet", word])
        assert line == f"--sheet {expected}"


def test_nothing_else_quotes_for_a_shell(request):
    sources = (request.config.rootpath / "tools/protemu").rglob("*.py")
    assert [path.name for path in sources if b"shlex" in path.read_bytes()] == ["shell.py"]


def test_a_mapping_keeps_the_whole_path_of_a_dbc_on_another_drive(monkeypatch, tmp_path):
    def across_drives(path, start):
        return ntpath.relpath(f"D:{path}", f"C:{start}")

    dbc, saved = tmp_path.resolve() / "car/pack.dbc", tmp_path / "mapping.json"
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", across_drives)
        save_mapping(saved, Mapping(dbc=str(dbc)))
    assert json.loads(saved.read_text())["dbc"] == load_mapping(saved).dbc == str(dbc)
