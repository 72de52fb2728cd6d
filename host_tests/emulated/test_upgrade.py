"""Today's tools with a board that an earlier release flashed."""

import importlib
import subprocess
import sys
from unittest import mock

import pytest

from emulators.host_time import in_time_of

RELEASE = "6e6b406"
CALIBRATION = "-490000,5140000"


@pytest.fixture(scope="session")
def release(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    command = ["git", "archive", RELEASE, "tools", "firmware", "boards", "variants"]
    try:
        archive = subprocess.check_output(command, cwd=request.config.rootpath)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"it needs git, and the commit {RELEASE} in this clone")
    subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
    return folder


def flash_with(release, rig):
    """That release's own `protemu flash`, in this process so that it runs in the board's time."""
    folders = [str(release / folder) for folder in ("tools", "firmware")]
    others = {name: sys.modules[name] for name in sys.modules if not name.startswith("protemu")}
    with (
        mock.patch.dict(sys.modules, others, clear=True),
        mock.patch.object(sys, "path", folders + sys.path),
        in_time_of(rig.board) as port,
    ):
        cli = importlib.import_module("protemu.cli")
        assert cli.__file__.startswith(str(release))
        return cli.main([*rig.flash_arguments("IP3255AAV"), "--port", port])


def works(status, printed):
    """False if it says to flash again. Any other failure is the test's."""
    assert status == 0 or (status == 2 and "flash" in printed and "again" in printed), printed
    return status == 0


@pytest.mark.boards("pico")
def test_an_old_board_is_never_misread_and_keeps_its_calibration(
    stock, release, protemu, write_trace, tmp_path
):
    assert flash_with(release, stock) == 0
    stock.ask(f"CAL:CHAN cell1,{CALIBRATION};SAVE;:REC:CLE")
    stock.delay_us("do", 300, vm=1.6)
    stock.board.run_for(250_000)
    stock.rest()

    if works(*stock.run_protemu("record", tmp_path)):
        replayed = protemu("replay", tmp_path / "trip-1.csv", "--part", "IP3255AAV", "--json")
        assert [event["state"] for event in replayed["events"]] == ["short_circuit"]
    trace = write_trace(4, [(0, {}), (0.01, {"sense_v": 0.45}), (0.02, {})])
    status, printed = stock.run_protemu("play", trace, "--part", "IP3255AAV")
    if works(status, printed):
        assert float(printed.split()[0]) == pytest.approx(0.011, abs=1e-4)  # tIOV2

    assert "running as IP3232MEA" in stock.flash("IP3232MEA")
    assert stock.ask("CAL:CHAN? cell1") == CALIBRATION
    first_v, last_v = (int(uv) / 1e6 for uv in CALIBRATION.split(","))
    expected_v = first_v + (last_v - first_v) * stock.board.counts["cell1"] / 4096
    assert float(stock.ask("MEAS:INP? cell1")) == pytest.approx(expected_v, abs=0.002)


@pytest.mark.boards("nucleo_f446re")
def test_a_disk_that_the_old_firmware_fills_is_flashed_anew(stock, release):
    assert flash_with(release, stock) == 1  # that release stops on an STM32
    assert "running as IP3232MEA" in stock.flash("IP3232MEA")
    stock.await_outputs((1, 1), 20_000)
