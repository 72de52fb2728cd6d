"""The pack's nodes against ngspice, with the FETs and the chip's resistors drawn out.

Three cells of 3.6 V and 30 mΩ lie between 0 and `top`. P- is `vm`.
test_transients.py has three more transients.
"""

import re
import shutil
import subprocess

import pytest

from protemu import Pack, Protector

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

FLAT = ((0, 3.6), (1, 3.600001))
CELLS = ["V s 0 10.8", "Rcells s top 0.09", "Rshunt 0 a 5m", "Lwire top bus 1u", "Rdamp top bus 50"]
DO_ON, DO_OFF = ["Rdo a mid 0.1m"], ["Bdo a mid I=200*max(v(a,mid)-0.7,0)", "Cdo a mid 1n"]
CO_ON, CO_OFF = ["Rco mid vm 0.1m"], ["Bco vm mid I=1000*max(v(vm,mid)-0.7,0)", "Cco vm mid 1n"]


def tripped(pack):
    """By a short, so that the chip's 500 kΩ pulls VM down."""
    pack.short()
    pack.run(0.1)


# For each: what is done to the pack, the same as a netlist, and for how many µs it is followed.
CASES = {
    "regeneration with CO off": (
        lambda p: (p.inject("charge_fet_open"), p.load(-12, 20, farads="1m")),
        [*DO_ON, *CO_OFF, "I vm bus 12", "R bus vm 20", "C bus vm 1m IC=10.8"],
        20_000,
    ),
    "regeneration into a clamp": (
        lambda p: (p.inject("charge_fet_open"), p.load(-12, farads="1m", clamp=25)),
        [
            *DO_ON,
            *CO_OFF,
            "I vm bus 12",
            "C bus vm 1m IC=10.8",
            "Bz bus vm I=100*max(v(bus,vm)-25,0)",
        ],
        2000,
    ),
    "regeneration through DO's body diode": (
        lambda p: (p.inject("discharge_fet_open"), p.load(-4, farads="1m")),
        [*DO_OFF, *CO_ON, "I vm bus 4", "C bus vm 1m IC=10.8"],
        600,
    ),
    "inrush through CO's body diode": (
        lambda p: (
            p.inject("charge_fet_open"),
            p.inject("chip_dead"),
            p.load(ohms=2, farads="220u"),
        ),
        [*DO_ON, *CO_OFF, "R bus vm 2", "C bus vm 220u IC=0"],
        60,
    ),
    "a capacitor charges through the pull-down": (
        lambda p: (tripped(p), p.load(ohms="2M", farads="100n")),
        [*DO_OFF, *CO_ON, "Rvms vm 0 500k", "R bus vm 2Meg", "C bus vm 100n IC=0"],
        150_000,
    ),
    "a load of 5 MΩ lets the chip release": (
        lambda p: (tripped(p), p.load(ohms="5M", farads="100n")),
        [*DO_OFF, *CO_ON, "Rvms vm 0 500k", "R bus vm 5Meg", "C bus vm 100n IC=0"],
        150_000,
    ),
    "a reversed charger with DO off": (
        lambda p: (
            tripped(p),
            p.inject("charger_reversed"),
            p.charge(12, 1),
            p.load(ohms=100, farads="100u"),
        ),
        [
            *DO_OFF,
            *CO_ON,
            "I bus vm 1",
            "Br vm bus I=100*max(v(vm,bus)-12,0)",
            "R bus vm 100",
            "C bus vm 100u IC=0",
        ],
        2000,
    ),
}


def simulated(tmp_path, lines, span_us, measures):
    deck = [
        "pack",
        *CELLS,
        *lines,
        "E load 0 bus vm 1",
        ".options method=gear rshunt=1e10",
    ]
    deck += [
        f".tran {span_us / 4000}u {span_us * 1.01}u 0 {span_us / 4000}u uic",
        *measures,
        ".end",
        "",
    ]
    (tmp_path / "pack.cir").write_text("\n".join(deck))
    said = subprocess.run(
        ["ngspice", "-b", tmp_path / "pack.cir"], capture_output=True, text=True, timeout=20
    )
    return {name: float(value) for name, value in re.findall(r"(?m)^(\w+) += +(\S+)$", said.stdout)}


def started(name):
    pack = Pack(Protector("IP3232MEA", rsense="5m"), curve=FLAT, capacity_ah=100)
    CASES[name][0](pack)
    return pack, pack.t_us


@pytest.mark.parametrize("name", CASES)
def test_the_bus_and_the_current_agree(tmp_path, name):
    _, lines, span_us = CASES[name]
    times_us = [span_us * n // 5 for n in range(1, 6)]
    probes = {"i": "i(V)", "v": "v(load)"}
    measures = [f".meas tran {k}{us} find {probes[k]} at={us}u" for k in probes for us in times_us]
    spice, (pack, began_us) = simulated(tmp_path, lines, span_us, measures), started(name)
    peak_a, peak_v = (max(abs(spice[f"{k}{us}"]) for us in times_us) for k in probes)
    for us in times_us:
        pack.run((began_us + us - pack.t_us) / 1e6)
        assert pack.current_a == pytest.approx(spice[f"i{us}"], abs=0.03 * peak_a + 1e-3)
        assert pack.load_v == pytest.approx(spice[f"v{us}"], abs=0.01 * peak_v)


def test_the_chip_releases_when_vm_passes_its_level_there(tmp_path):
    name = "a load of 5 MΩ lets the chip release"
    spice = simulated(tmp_path, CASES[name][1], 400_000, [".meas tran t when v(vm)=1.2 fall=last"])
    pack, began_us = started(name)
    delay_s = pack.chip.part.parameters["short_circuit_release_delay"].typ
    assert pack.run(2, until=lambda: pack.chip.do)
    assert (pack.t_us - began_us) / 1e6 - delay_s == pytest.approx(spice["t"], rel=0.08)
