"""Both circuits pass their ngspice checks, and a wrong circuit does not."""

import re
import shutil

import pytest

from protemu.boards import load_front_end

if not shutil.which("ngspice"):
    pytest.skip("ngspice is not installed", allow_module_level=True)

from front_ends.carrier import checks as carrier
from front_ends.carrier import survival
from front_ends.carrier.rig import Rig as CarrierRig
from front_ends.drop_in import checks as drop_in
from front_ends.drop_in.rig import Rig
from front_ends.spice import deck


def failures(checks):
    checks = list(checks)
    assert checks
    return [check for check in checks if not check.passed]


def changed(name, role, old, new):
    (line,) = re.findall(rf"^.* ; {re.escape(role)}$", deck(name), re.MULTILINE)
    assert old in line
    return deck(name).replace(line, line.replace(old, new))


@pytest.mark.parametrize("group", drop_in.GROUPS)
def test_the_drop_in_circuit_passes(group):
    assert failures(group(Rig(netlist=deck("drop-in")), load_front_end("drop-in"))) == []


@pytest.mark.parametrize(("family", "group"), carrier.GROUPS)
def test_the_carrier_passes(family, group):
    assert failures(group(CarrierRig(netlist=deck("carrier"), family=family))) == []


@pytest.mark.parametrize(
    ("group", "role", "old", "new", "failure"),
    [
        (drop_in.ranges, "cell16.divide", "18k", "18.2k", "cell16"),
        (drop_in.ranges, "cell1.amplifier", "cell1_n 0 0", "cell1_n 0 open", "cell1 "),
        (drop_in.ranges, "sense.lift", "90.9k", "100k", "sense at"),
        (drop_in.ranges, "fine.feedback", "40.2k", "40k", "sense_fine"),
        (drop_in.references, "reference.main", "p5v p5v", "p5v 0", "VREF, V"),
        (drop_in.references, "reference.main", "ref_out ref_out", "ref_out open", "VREF, V"),
        (drop_in.references, "cell1.lift", "vref", "ref_out", "cell1 with the board's own"),
        (drop_in.other_vm_ranges, "vm.in", "100k", "102k", "vm at"),
        (drop_in.reversed_supply, "supply.positive", "p15v_in p15v", "p15v p15v_in", "swapped"),
        (drop_in.multiplexer, "mux.low", "a1 a2", "a2 a1", "cell3"),
        (drop_in.multiplexer, "mux.high", "slot19 0", "slot19 open", "spare"),
        (drop_in.multiplexer, "cell1.limit", "1k", "2k", "leaked"),
        (drop_in.multiplexer, "cell1.limit", "1k", "10k", "settles"),
        (drop_in.fine_sense, "fine.filter", "100p", "1n", "is back"),
        (drop_in.fine_sense, "fine.in", "10k", "100", "through 1 Ω"),
        (drop_in.fine_sense, "amplifiers.single", "p3v3", "p5v", "slot with"),
        (drop_in.overloads, "vm.guard", "p15v", "open", "left for the buffer"),
        (drop_in.open_taps, "cell16.open_tap", "n15v", "open", "open tap 16"),
        (drop_in.gates, "do.off", "gpio_do 0", "gpio_do p3v3", "DO in reset"),
        (drop_in.gates, "co.off", "gpio_co 0", "gpio_co p3v3", "CO in reset"),
        (drop_in.gates, "pso.low_series", "pso_low", "open", "PSO in reset"),
        (drop_in.pulls, "co.base", "10Meg", "1Meg", "load gone"),
        (drop_in.pulls, "pull_up.load", "1Meg", "2Meg", "pull-up"),
        (drop_in.balancing, "bal2.relay", "cell2_n", "cell1_n", "bal2"),
        (drop_in.control_inputs, "ctl.pass", "ctl_limited ctl ", "ctl ctl_limited ", "80 V"),
    ],
)
def test_a_wrong_circuit_fails(group, role, old, new, failure):
    rig = Rig(netlist=changed("drop-in", role, old, new))
    checks = group(rig, load_front_end("drop-in"))
    assert any(failure in check.what and not check.passed for check in checks)


@pytest.mark.parametrize(
    ("family", "group", "role", "old", "new", "failure"),
    [
        ("IP3232", carrier.cells, "cell.divide", "12.7k", "12.8k", "cell1's error"),
        ("IP3232", carrier.cells, "b1.open_tap", "n5v", "vdd", "open tap 1"),
        ("IP3255", carrier.currents, "b5.open_tap", "22Meg", "10Meg", "a tap or sense draws"),
        ("IP3255", carrier.sense, "dop.base", "1Meg", "100k", "sense's error"),
        ("DW01A", carrier.gates, "co.pass_base", " 0 ", " vm ", "with a charger"),
        ("S-8254A", carrier.gates, "dop.base", "vdd", "0", "in reset"),
        ("S-8254A", carrier.ranges, "vm.wide", "4.87k", "4.99k", "vm at"),
        ("IP3232", carrier.vm, "co.base", "10Meg", "1Meg", "load gone"),
        ("S-8255B", carrier.speed, "ntc.limit", "4.7k", "470k", "ntc settles"),
        ("S-8254A", survival.stacks, "boost.foot", "48.7k", "33k", "amplifiers"),
        ("S-8255B", survival.stacks, "b5.limit", "100k", "1k", "reversed"),
        ("S-8255B", survival.hot_plugging, "vm.plus_limit", "100k", "1k", "hot-plugged"),
    ],
)
def test_a_wrong_carrier_fails(family, group, role, old, new, failure):
    checks = group(CarrierRig(netlist=changed("carrier", role, old, new), family=family))
    assert any(failure in check.what and not check.passed for check in checks)
