"""Redirected, closed and full streams, and files that are replaced."""

import os
import signal
import stat
import subprocess
import sys

import pytest

from protemu import ProtemuError
from protemu.cli import tables
from protemu.output_files import check_outputs, whole_file

REPLAY = "protemu replay trace.csv --part IP3255AAV --runtime cpython"


@pytest.fixture
def shell(tmp_path, write_trace):
    write_trace(4, [(0, {}), (1, {"cell2_v": 4.4}), (3, {})])

    def run(line, stdout=subprocess.PIPE):
        script = f'protemu() {{ "$0" -m protemu "$@"; }}; {line}'
        command = ["sh", "-c", script, sys.executable]
        return subprocess.run(
            command, cwd=tmp_path, stdout=stdout, stderr=subprocess.PIPE, text=True
        )

    return run


@pytest.mark.parametrize(
    "words", ["/dev/stdout >>", "/dev/stderr 2>>", "/dev/fd/7 7>>", "all.csv >>"]
)
def test_a_redirected_stream_is_added_to(shell, tmp_path, words):
    (tmp_path / "all.csv").write_text("earlier\n")
    assert shell(f"{REPLAY} --events {words} all.csv").returncode == 0
    text = (tmp_path / "all.csv").read_text()
    assert text.startswith("earlier\ntime_s,")
    assert ("rows over" in text) == (" >>" in words)


def test_a_stream_must_be_open_and_not_the_log(tmp_path):
    with (tmp_path / "log").open("a") as log:
        name = f"/dev/fd/{log.fileno()}"
        check_outputs({"--events": name, "--vcd": name}, [])
        with pytest.raises(ProtemuError, match="an input"):
            check_outputs({"--events": name}, [log.name])
        with pytest.raises(ProtemuError, match="a file of its own"):
            check_outputs({"--save-mapping": name}, [])
    with pytest.raises(ProtemuError, match="not open"):
        check_outputs({"--events": "/dev/fd/999"}, [])


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_a_replaced_file_keeps_its_mode(tmp_path, mode):
    (path := tmp_path / "out").write_text("old")
    path.chmod(mode)
    with whole_file(str(path)) as file:
        file.write("new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", mode)


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("protemu parts", 0),
        (f"{REPLAY} --expect none", 1),
        (f"{REPLAY} --expect none --json --events /dev/stdout", 1),
    ],
)
def test_a_reader_that_left_changes_no_status(shell, line, status):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer) as pipe:
        done = shell(line, pipe)
    assert (done.returncode, done.stderr) == (status, "")


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("protemu parts >/dev/full", "No space"),
        ("protemu --version >/dev/full", "No space"),
        ("protemu budget --board pico --part IP3255AAV >/dev/full", "No space"),
        (f"{REPLAY} --expect none >/dev/full", "No space"),
        ("protemu parts >&-", "closed"),
        ("protemu replay - --part IP3255AAV --runtime cpython <&-", "standard input"),
    ],
)
def test_a_full_or_closed_stream_is_one_message(shell, line, said):
    done = shell(line)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert said in done.stderr


@pytest.mark.parametrize("redirect", ["2>&-", "2>/dev/full"])
def test_an_error_that_cannot_be_told_keeps_its_status(shell, redirect):
    done = shell(f"protemu show nothing --json {redirect}")
    assert (done.returncode, done.stdout) == (2, "")


def test_a_replay_needs_neither_input_nor_error_stream(shell):
    done = shell(f"{REPLAY} <&- 2>&-")
    assert (done.returncode, "overcharge" in done.stdout) == (0, True)


def test_tables_replaces_all_its_files_or_none(protemu, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "built_firmware", lambda: {"a.py": "new", "no/b.py": "new"})
    (old := tmp_path / tables.FROZEN_MODULE).write_text("old")
    protemu("tables", "--board", "virtual", "--part", "IP3255AAV", "--out", tmp_path, status=2)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [old]
    assert old.read_text() == "old"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_the_old_file_and_no_other(tmp_path, write_trace, number):
    trace = write_trace(4, [(0, {}), (1, {})])
    (out := tmp_path / "out.vcd").write_text("old")
    script = f"""
import signal, sys
from protemu.cli import main
from protemu.report import exports
signal.signal({number:d}, signal.SIG_DFL)
exports.write_vcd = lambda *_: signal.raise_signal({number:d})
main(sys.argv[1:])
"""
    words = ["replay", trace, "--part", "IP3255AAV", "--runtime", "cpython", "--vcd", out]
    assert subprocess.run([sys.executable, "-c", script, *words]).returncode == -number
    assert (out.read_text(), set(tmp_path.iterdir())) == ("old", {trace, out})


@pytest.mark.parametrize("log", ["logs/trace.csv", "logs"])
@pytest.mark.parametrize("name", ["ntc.csv", "link.csv", "saved.json", "pack.dbc"])
def test_no_output_replaces_a_file_that_another_file_names(shell, tmp_path, log, name):
    files = {
        "part.toml": 'base = "IP3255AAV"\nthermistor = "ntc.csv"\n',
        "ntc.csv": "temp_c,ohm\n-40,190000\n25,10000\n110,760\n",
        "saved.json": '{"protemu_mapping": 2, "columns": {}, "dbc": "pack.dbc"}',
        "pack.dbc": 'VERSION ""\n',
    }
    for each, text in files.items():
        (tmp_path / each).write_text(text)
    (tmp_path / "link.csv").hardlink_to(tmp_path / "ntc.csv")
    options = f"--part part.toml --mapping saved.json --events {name}"
    run = shell(f"mkdir logs; mv trace.csv logs; protemu replay {log} {options}")
    assert (run.returncode, "which is an input" in run.stderr) == (2, True), run.stderr
    assert {each: (tmp_path / each).read_text() for each in files} == files
