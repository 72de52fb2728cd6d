"""The watchdog, a failed front end, and whatever else could leave the outputs on."""

import pytest

# A soft timer's callback runs in the foreground, so this one can hang it.
HANG_ON_A_PIN = """
import machine, time
hang = machine.Timer(period=20, callback=lambda _: machine.mem32[{}] & {} and time.sleep(60))
"""
REPORT_USB_MODE = """
import machine, pyb
report = machine.Timer(period=20, callback=lambda _: print("<%s>" % pyb.usb_mode()))
"""


def restart_with(rig, script):
    rig.enter_repl()
    rig.execute(f"with open('boot.py', 'a') as file: file.write({script!r})")
    rig.power_cycle()
    rig.await_outputs((1, 1))


def test_the_watchdog_ends_a_hang_and_the_loop_protects_until_then(rig):
    inputs = rig.board.config["inputs"]
    restart_with(rig, HANG_ON_A_PIN.format(inputs["register"], inputs["pins"]["thc_dx"]["mask"]))
    rig.set(thc_dx=1)
    hung_us = rig.board.time_us
    rig.board.run_for(100_000)
    assert 100 <= rig.delay_us("do", 300, vm=1.6) <= 300
    rig.rest()
    rig.await_outputs((1, 1), 20_000)
    hung_us -= rig.board.skip_to_watchdog()
    rig.await_outputs((0, 0), hung_us + 4_100_000 - rig.board.time_us)
    assert rig.board.time_us - hung_us == pytest.approx(4_000_000, rel=0.03)
    assert rig.board.watchdog_resets == 1
    rig.board.boot().run_for(100_000)
    assert rig.ask("SYST:FAUL?").startswith('"watchdog')
    assert rig.outputs == (0, 0)
    rig.ask("*RST")
    assert rig.outputs == (1, 1)


def test_the_repl_turns_the_outputs_off_and_is_spared_by_the_watchdog(rig):
    rig.enter_repl()
    assert rig.outputs == (0, 0)
    rig.board.run_for(4_500_000 if rig.name == "pico" else 33_000_000)  # its longest timeout
    assert rig.board.watchdog_resets == 0
    rig.board.write(b"\2\4")
    rig.await_outputs((1, 1))
    assert rig.ask("SYST:FAUL:LAST?").startswith('"repl')


def test_a_wrong_reference_turns_both_outputs_off(rig):
    healthy, rig.board.counts["reference"] = rig.board.counts["reference"], 2000
    try:
        rig.await_outputs((0, 0), 5000)
        rig.board.run_for(5000)  # the loop acts first, and the foreground then names the fault
        assert rig.ask("SYST:FAUL?").startswith('"adc')
    finally:
        rig.board.counts["reference"] = healthy


@pytest.mark.boards("blackpill_f411")
def test_the_usb_drive_is_off_while_the_loop_runs(rig):
    restart_with(rig, REPORT_USB_MODE)
    rig.board.received.clear()
    rig.board.read_until(b"<")
    assert rig.board.read_until(b">") == b"VCP>"
    assert rig.outputs == (1, 1)


@pytest.mark.boards("blackpill_f411")
def test_the_usb_drive_is_on_without_protemu(stock):
    stock.enter_repl()
    assert stock.execute("import pyb; print(repr(pyb.usb_mode()))") == "VCP+MSC"


@pytest.mark.boards("pico")
def test_a_soft_reset_stops_a_tick_that_was_left_running(rig):
    """As a second Ctrl-C could leave it. Its code is freed by that reset."""
    rig.enter_repl()
    rig.execute("import protemu_main as m; m.supervisor.reset()")
    rig.await_outputs((1, 1))
    assert rig.board.mcu.pwm.channels[3].csr & 1
    rig.board.write(b"\4")  # in the raw REPL, which does not run main.py
    rig.board.read_until(b"soft reboot")
    rig.board.run_for(20_000)  # it says so before it stops anything
    assert not rig.board.mcu.pwm.channels[3].csr & 1
    rig.board.write(b"\2\4")
    rig.board.read_until(b"soft reboot\r\n")
    assert rig.ask("*OPC?;:SYST:FAUL?") == '1;""'
