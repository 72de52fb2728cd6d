"""Replays that start processes: the workers of a folder, and MicroPython."""

import os
import signal
import subprocess
import sys

import pytest

from protemu.core.unix_port import find_micropython

PART = "--part", "IP3255AAV", "--jobs", "1"
QUIET = [(0, {}), (9, {})]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "logs").mkdir()
    return tmp_path / "logs"


@pytest.fixture
def wrap_micropython(tmp_path, monkeypatch):
    def wrap(line):
        script = tmp_path / "wrapper"
        real = f'exec "{find_micropython()}" "$@"'
        # The short run that looks for viper is not the process under test.
        script.write_text(f'#!/bin/sh\n[ "$1" = -c ] && {real}\n{line}\n{real}\n')
        script.chmod(0o755)
        monkeypatch.setenv("PROTEMU_MICROPYTHON", str(script))

    return wrap


def test_linked_folders_are_replayed_once(protemu, folder, tmp_path, write_trace):
    for name in ("logs/real", "elsewhere"):
        (tmp_path / name).mkdir()
        write_trace(4, QUIET, f"{name}/a.csv")
    links = {"again": "real", "far": "../elsewhere", "gone": "nothing", "loop": ".", "up": ".."}
    for name, target in links.items():
        (folder / name).symlink_to(target)
    summary = protemu("replay", folder, *PART, "--json", status=1)
    errors = {log["log"]: log.get("error") for log in summary["logs"]}
    assert errors == {"far/a.csv": None, "gone": "No such file or directory", "real/a.csv": None}
    assert summary["skipped"] == ["again", "loop", "up"]


def test_a_worker_that_dies_loses_one_log(protemu, folder, tmp_path, write_trace, wrap_micropython):
    for name in "abc":
        write_trace(4, QUIET, f"logs/{name}.csv")
    wrap_micropython(f'mkdir "{tmp_path}/once" 2>/dev/null && kill -KILL $PPID')
    first, *rest = protemu("replay", folder, *PART, "--json", status=1)["logs"]
    assert "died (Killed" in first["error"]
    assert [log["samples"] for log in rest] == [2, 2]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_process_outlives_the_command(folder, tmp_path, write_trace, wrap_micropython, number):
    write_trace(4, QUIET, "logs/a.csv")
    os.mkfifo(fifo := tmp_path / "alive")
    wrap_micropython(f'exec 3>"{fifo}"; echo protemu is ready; exec cat 4>&1 >/dev/null')
    command = [sys.executable, "-m", "protemu", "replay", folder, *PART]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process, fifo.open() as alive:
        process.send_signal(number)
        # Each pipe ends only when every process that holds it has ended.
        assert (alive.read(), process.communicate()[1]) == ("", b"")
    assert process.returncode == -number


def test_the_first_line_is_no_all_clear_in_doubt(protemu, folder, write_trace):
    limit = protemu("show", "IP3255AAV", "--json")["parameters"]["overcharge_limit"]
    write_trace(4, QUIET, "logs/quiet.csv")
    write_trace(4, [(0, {"cell1_v": limit["typ"] - 0.005}), (9, {})], "logs/near.csv")
    write_trace(4, [(0, {"co": 1, "do": 1}), (4, {"do": 0}), (9, {})], "logs/fell.csv")
    text = protemu("replay", folder, *PART)
    assert ("3 logs replayed, 1 would trip, 1 unclear, 1 healthy (") in text.splitlines()[0]
    assert "fell.csv: the recorded DO turned off at 4 s" in text


@pytest.mark.parametrize("banner", ["echo Welcome; echo to the lab >&2", "printf Welcome"])
def test_a_banner_is_passed_over(protemu, write_trace, wrap_micropython, banner):
    wrap_micropython(banner)
    trace = write_trace(4, [(0, {"cell1_v": 4.4}), (9, {})])
    result = protemu("replay", trace, *PART, "--json")
    assert (result["runtime"], len(result["trips"])) == ("micropython", 1)


def test_a_program_that_only_prints_is_quoted(protemu, write_trace, wrap_micropython):
    wrap_micropython("echo Welcome; echo no licence; exit")
    said = protemu("replay", write_trace(4, QUIET), *PART, "--runtime", "micropython", status=2)
    assert said.endswith("cannot run the core: no licence\n")
