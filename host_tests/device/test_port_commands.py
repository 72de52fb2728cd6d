"""The commands that talk to a running board."""

import os
import subprocess
import sys
from datetime import UTC, datetime

import pytest
from freezegun import freeze_time

from protemu.device.link import Link
from protemu.device.monitor import BoardStatus, Log, Monitor


def test_virtual_prints_its_port_and_ends_cleanly():
    command = [sys.executable, "-m", "protemu", "virtual", "--part", "s8255bab", "--cells", "3"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        with Link(process.stdout.readline().strip()) as link:
            assert link.ask("CONF:PART?;CELL?;:STAT:OUTP?") == ['"S-8255BAB"', "3", "1,1,0"]
        process.terminate()
    assert process.returncode == 0


def test_virtual_runs_as_another_family_too():
    command = [sys.executable, "-m", "protemu", "virtual", "--part", "IP3255AAV"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            with Link(process.stdout.readline().strip()) as link:
                assert link.one("CONF:PART IP3281AAA,16;*WAI;:MEAS:INP? ctld") == "1"
                assert link.one("CONF:PART S-8255BAB,5;*WAI;:MEAS:INP? psi") == "1"
        finally:
            process.terminate()


def test_a_missing_or_silent_port_gets_one_message(protemu):
    assert "cannot open /no/port" in protemu("record", "--port", "/no/port", status=2)
    ours, theirs = os.openpty()
    monitor = Monitor(os.ttyname(theirs), timeout_s=0.1)
    assert (monitor.read(), "does not answer" in monitor.problem) == (None, True)
    os.close(ours)
    os.close(theirs)


def test_monitor_shows_the_board_and_its_log_replays(make_board, protemu, tmp_path):
    board = make_board("IP3232MEA", noise=False)
    board.link.ask("OVER:INP cell2,2.5,sense,0.01")
    board.run(1_100_000)
    options = "--count", 3, "--every", "10ms", "--rsense", "5m", "--log", tmp_path / "log.csv"
    shown = protemu("monitor", "--port", board.port, *options)
    for text in ("CO on, DO off", "overdischarge", "cell 2  2.500 V", "current -2.00 A", "25.0 °C"):
        assert shown.count(text) == 3
    assert protemu("replay", tmp_path / "log.csv", "--part", "IP3232MEA", "--json")["samples"] == 3
    assert "File exists" in protemu("monitor", "--port", board.port, *options, status=2)


def test_the_log_has_wall_clock_times(tmp_path):
    reading = BoardStatus(
        "IP3232MEF", "", (1, 0, 0), "overdischarge,sleep", "NONE", (3.5, 2.5), 0, 4, 1e4
    )
    with (tmp_path / "log.csv").open("w") as file, freeze_time("2031-12-31 23:59:59") as clock:
        log = Log(file)
        log.add(reading)
        clock.tick(1.25)
        log.add(reading)
        last = (tmp_path / "log.csv").read_text().splitlines()[-1].split(",")
    assert (last[0], last[-1]) == ("1.250", "overdischarge sleep")
    assert datetime.fromisoformat(last[1]) == datetime(2032, 1, 1, 0, 0, 0, 250_000, UTC)


def test_monitor_survives_unplugging(make_board, tmp_path):
    socket, first = tmp_path / "usb", make_board("IP3232MEA")
    socket.symlink_to(first.port)
    monitor = Monitor(str(socket))
    assert monitor.read().part == "IP3232MEA"
    second = make_board("IP3255AAV")
    first.close()
    socket.unlink()
    assert [monitor.read(), monitor.read()] == [None, None]
    socket.symlink_to(second.port)
    assert monitor.read().part == "IP3255AAV"
    monitor.close()


def test_play_drives_the_pins_at_the_traces_times(make_board, protemu, write_trace):
    board = make_board("IP3281AAA", real_time=True)
    pulses = [(0.01, {"sense_v": 0.6}), (0.0102, {"sense_v": 0})]  # too short to trip
    rows = [(0, {}), *pulses, (0.02, {"sense_v": 0.6}), (0.03, {"sense_v": 0}), (0.2, {})]
    shown = protemu("play", write_trace(16, rows), "--port", board.port, "--part", "IP3281AAA")
    times = [float(line.split()[0]) for line in shown.splitlines()]
    assert times == pytest.approx([0.02026, 0.158], abs=1e-4)
    board.run(5000)
    pins = [edge.t_us for edge in board.edges if edge.output == "do"]
    assert pytest.approx(137_740, abs=100) in [b - a for a, b in zip(pins, pins[1:], strict=False)]  # noqa: RUF007
    assert board.link.one("STAT:OVER?") == "NONE"


def test_the_pyvisa_example(make_board, request):
    script = request.config.rootpath / "examples/visa_overcharge.py"
    port = make_board("IP3255AAV", real_time=True).port
    printed = subprocess.check_output([sys.executable, script, port], text=True, timeout=60)
    assert printed.splitlines()[1:] == ["overcharge on cell 7 after 1.00 s", '0,"No error"']
