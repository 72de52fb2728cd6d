"""`protemu flash` with the real mpremote."""

import pytest

USERS_BOOT = "import pyb\npyb.usb_mode('VCP+MSC')\nprint('<%s>' % pyb.usb_mode())\n"
LITTER = """
import os
os.mkdir("System Volume Information")
for path, size in ("System Volume Information/WPSettings.dat", 12), ("._main.py", 4096):
    with open(path, "wb") as file:
        file.write(bytes(size))
"""


def test_a_stock_board_is_flashed_and_starts(rig, shared_board):
    _, printed = shared_board.first_flash
    assert "as IP3255AAV with 4 cells, as its SEL pins say" in printed
    assert rig.ask("*IDN?").startswith(f"protemu,protemu-{rig.name},")


def test_running_firmware_is_replaced_with_the_outputs_off(rig):
    assert "running as IP3232MEA with 3 cells" in rig.flash("IP3232MEA")
    rig.await_outputs((1, 1), 20_000)
    for output in ("co", "do"):
        assert [edge.level for edge in rig.board.edges if edge.output == output] == [0, 1]
    assert rig.board.watchdog_resets == 0


@pytest.mark.boards("nucleo_f446re")
def test_another_boards_firmware_is_refused_and_the_old_one_runs_on(rig):
    status, printed = rig.run_protemu("flash", "--board", "pico", "--part", "IP3232MEA")
    assert (status, "check --board" in printed) == (2, True)
    rig.await_outputs((1, 1))
    assert rig.ask("CONF:PART?;:SYST:FAUL?") == '"IP3255AAV";""'


@pytest.mark.boards("nucleo_f446re")
def test_every_family_fits_a_stock_nucleo(rig, shared_board):
    assert "Left out" not in shared_board.first_flash[1]


@pytest.mark.boards("blackpill_f411")
def test_a_used_drive_is_flashed_and_cleared_and_is_off_before_the_users_boot_runs(stock):
    stock.enter_repl()
    stock.execute(LITTER)
    printed = stock.flash("IP3255AAV")
    assert "Left out for lack of room" in printed
    assert "--clear-stock would remove pybcdc.inf, README.txt, System Volume" in printed
    assert "boot.py" not in printed  # MicroPython's own is not worth keeping

    stock.enter_repl()
    stock.execute(f"with open('boot.py', 'w') as file: file.write({USERS_BOOT!r})")
    printed = stock.flash("IP3255AAV", "--clear-stock")
    assert "Your boot.py is now boot_1.py" in printed
    assert "Left out" not in printed
    stock.power_cycle()
    stock.board.read_until(b"<")
    assert stock.board.read_until(b">") == b"VCP>"
    stock.await_outputs((1, 1))
    stock.enter_repl()
    left = stock.execute("import os; print(sorted(os.listdir()))")
    assert left == ["boot.py", "boot_1.py", "main.py", "protemu"]
