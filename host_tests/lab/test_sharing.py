"""`protemu serve` on a virtual board's serial port, and JUnit's properties."""

import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest

from protemu import ProtemuError, open_target
from protemu.device.link import NO_REPL, Link


@pytest.fixture
def url(make_board):
    board = make_board("IP3255AAV", front_end="none", real_time=True)
    board.link.close()
    command = [sys.executable, "-m", "protemu", "serve", "--port", board.port, "--tcp", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        yield process.stdout.readline().strip()
        process.terminate()


def test_clients_get_their_own_answers_and_errors_and_never_the_repl(url, protemu):
    def ask(line):
        with Link(url) as link:
            found = set()
            for _ in range(30):
                try:
                    found.add(link.one(line))
                except ProtemuError as error:
                    found.add("Undefined header" in str(error))
            return found

    assert url.startswith("socket://127.0.0.1:")
    with ThreadPoolExecutor(3) as pool:
        assert [*pool.map(ask, ["CONF:CELL?", "NO:SUCH?", "*TST?"])] == [{"4"}, {True}, {"0"}]
    with socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2]))) as knocker:
        knocker.sendall(b"\r\3\r\1")
        assert knocker.makefile().readline().strip() == NO_REPL
    with open_target(url, "IP3255AAV") as chip:
        chip.set(cell2_v=2)
        chip.advance(0.2)
        assert "overdischarge" in protemu("monitor", "--port", url, "--count", 1)


def test_a_client_that_hangs_up_holds_no_output_on(url):
    with Link(url) as link:
        with pytest.raises(ProtemuError, match="REPL is only on the serial port"):
            link.ask("SYST:VERS?;REPL")
        link.ask("OVER:OUTP CO,ON")
    with Link(url) as watcher:
        assert watcher.one("STAT:OVER?") == "co=1"
        for _ in range(100):
            watcher.wait(0.2)
            if watcher.one("STAT:OVER?") == "NONE":
                break
        assert watcher.one("STAT:OVER?") == "NONE"


def test_junit_has_the_chip_of_a_passing_test(pytester):
    pytester.makepyfile("""
        import pytest

        @pytest.mark.protector("DW01A", seed=4)
        def test_it(protector):
            protector.set(cell1_v=2)
            protector.advance(1)
    """)
    pytester.runpytest_inprocess("--junitxml=out.xml").assert_outcomes(passed=1)
    found = ElementTree.parse(pytester.path / "out.xml").iter("property")
    part, unit, board, timeline = (each.get("value") for each in found)
    assert (part, unit, board) == ("DW01A", "seed 4", "cpython")
    assert "overdischarge entered" in timeline
