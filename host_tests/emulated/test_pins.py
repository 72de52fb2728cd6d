"""From the ADC and the control pins to CO and DO. Every window is the datasheet's, at 25 °C."""

import pytest

# The set-up, the pins that let the chip run, and for CO and DO a step with its window in µs.
# Delays of a second are left to smaller capacitors, or to another state that opens the output.
FAMILIES = {
    "IP3255": (
        "CCT 1nF",
        {},
        ({"cell4": 4.28}, 5000, 15_000),  # tCU
        ({"vm": 1.6}, 100, 300),  # tIOV3
    ),
    "S-8255B": (
        "PART S-8255BAA,5;CCT 1nF;CDT 10nF",
        {"ctlc": 1, "ctld": 1, "psi": 1},
        ({"cell5": 4.13}, 7008, 12_984),  # tCU
        ({"cell1": 2.51}, 7008, 12_984),  # tDL
    ),
    "IP3281": (
        "PART IP3281AAA,16",
        {"ctld": 1},
        ({"sense": -0.07, "vm": -0.1}, 51_200, 83_200),  # tCOC
        ({"sense": 0.55, "vm": 2, "vm2": 2}, 208, 338),  # tSC
    ),
    "IP3232": (
        "PART IP3232MEA,3",
        {},
        ({"sense": -0.12, "vm": -0.1}, 51_200, 76_800),  # tCOC
        ({"sense": 0.45, "vm": 2}, 196, 364),  # tSC
    ),
    "DW01A": (  # no delay has a minimum, so each window opens a millisecond before the typical
        "PART DW01A,1",
        {},
        ({"cell1": 4.4}, 79_000, 200_000),  # TOC
        ({"vm": 0.6}, 9000, 20_000),  # TOI1
    ),
    "S-8254A": (
        "PART S-8254AAV,4;CCT 1nF",
        {},
        ({"cell4": 4.3}, 5000, 15_000),  # tCU
        ({"vm": 1.6}, 100, 600),  # tIOV3, with VMP counted down from the top of the stack
    ),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_co_and_do_open_on_time(rig, family):
    setup, pins, co, do = FAMILIES[family]
    rig.set(**pins)
    rig.ask(f"CONF:{setup}")
    for output, (step, least_us, most_us) in {"co": co, "do": do}.items():
        rig.await_outputs((1, 1), 200_000)
        assert least_us <= rig.delay_us(output, most_us, **step) <= most_us
        rig.rest()
        # The charger has gone. To DW01A, which senses on VM, 0.5 V would be an overcurrent.
        rig.set(**pins, vm=0.05 if family == "DW01A" else 0.5)
    rig.await_outputs((1, 1), 200_000)
    assert rig.ask("SYST:LOOP?").split(",")[2] == "0", "the loop overran"


def test_bq2970_cuts_on_time_and_stays_off_for_its_recovery(rig):
    rig.flash("BQ29702")  # a stock Black Pill has no room for it beside the others
    rig.await_outputs((1, 1), 200_000)
    assert 6400 <= rig.delay_us("co", 9600, vm=-0.3) <= 9600  # tOCCD
    rig.rest()
    rig.await_outputs((1, 1), 20_000)
    assert 125 <= rig.delay_us("do", 375, vm=0.9) <= 375  # tSCCD
    rig.rest()
    rig.board.run_for(7000)
    assert rig.outputs == (1, 0)
    rig.await_outputs((1, 1), 2000)
    assert rig.ask("SYST:LOOP?").split(",")[2] == "0", "the loop overran"


def test_a_delay_under_half_a_tick_acts_on_the_first_sample(rig):
    rig.ask("CONF:PART DW01A,1")
    rig.await_outputs((1, 1), 200_000)
    period_us = int(rig.ask("SYST:LOOP?").split(",")[0])
    for phase in range(5):
        rig.board.run_for(5000 + period_us * phase / 5)
        assert rig.delay_us("do", 300, vm=1.8) < period_us + 30  # TOI2 is 5 µs
        rig.rest()
        rig.await_outputs((1, 1), 20_000)


def test_a_short_circuit_is_on_time_wherever_it_falls_in_a_tick(rig):
    for _ in range(12):
        rig.board.run_for(1009)
        assert 100 <= rig.delay_us("do", 300, vm=1.6) <= 300
        rig.rest()
        rig.await_outputs((1, 1), 20_000)


def test_a_control_pin_reaches_its_output(rig):
    rig.set(ctlc=1, ctld=1, psi=1)
    rig.ask("CONF:PART S-8255BAA,5")
    assert 275 <= rig.delay_us("do", 725, ctld=0) <= 725
    assert rig.outputs == (1, 0)


def test_an_open_ctl_pin_is_pulled_up_as_on_the_chip(rig):
    rig.set(ctl=None)
    rig.await_outputs((0, 0), 2000)
    assert rig.ask("STAT:STAT?") == "inhibit"


def test_every_channel_is_read_at_its_own_address(rig):
    volts = {f"cell{n}": 3 + 0.06 * n for n in range(1, 17)}
    volts |= {"sense": -0.02, "vm": -0.3, "vm2": 2.0}
    rig.set(**volts, ntc=5827)
    rig.ask("CONF:PART IP3281AAA,16")
    *read, ohms = map(float, rig.ask(f"MEAS:INP? {','.join(volts)},ntc").split(","))
    assert read == pytest.approx(list(volts.values()), abs=0.004)
    assert ohms == pytest.approx(5827, rel=0.005)
