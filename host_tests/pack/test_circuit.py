"""The terminals and VM as nodes. Resistors and levels are the datasheets'."""

import pytest

from protemu import Pack, Protector, ProtemuError, find_part, open_target, replay_log
from protemu.parts.custom import change_part

FLAT = ((0, 3.6), (1, 3.600001))
TARGETS = ["cpython", "micropython", "virtual", "port"]


def test_with_co_off_the_terminals_are_at_the_chargers_voltage():
    chip = Protector("IP3281AAA", cells=14, rsense="2.5m")
    pack = Pack(chip, soc=0.99, capacity_ah=0.2, resistance_ohm=0.012)
    pack.charge(63, 2)
    assert pack.run(60, until=lambda: not chip.co)
    assert (pack.terminal_v, pack.load_v) == (63, 63)
    assert pack.vm_v == pytest.approx(sum(pack.cells_v) - 63)


def test_a_charger_cannot_lift_a_short():
    chip = Protector("IP3255AAV", rsense="5m", rfet="10m")
    pack = Pack(chip)
    pack.charge(16.8, 0.5)
    pack.short()
    pack.run("10ms")
    assert [(each.state, each.active) for each in chip.events] == [("short_circuit", True)]


@pytest.mark.parametrize(
    ("part", "shunt", "ohms"),
    [
        ("DW01A", {"rfet": "50m"}, 500e3),
        ("IP3232MEA", {"rsense": "5m"}, 500e3 * (3 * 3.6 / 1.2 - 1)),
        ("IP3281AAA", {"rsense": "5m"}, 20e3 * (16 * 3.6 / 1.2 - 1)),
    ],
)
def test_the_loads_resistance_decides_a_release(part, shunt, ohms):
    chip = Protector(part, **shunt)
    pack = Pack(chip, curve=FLAT)
    pack.short()
    pack.run(0.1)
    for factor, is_on in (0.98, False), (1.02, True):
        pack.load(ohms=ohms * factor)
        pack.run(1)
        assert chip.do == is_on


@pytest.mark.parametrize("target", TARGETS, indirect=True)
def test_a_standby_load_holds_a_pack_off_on_every_target(target):
    with open_target(target, "IP3255AAV", rsense="5m") as chip:
        pack = Pack(chip)
        pack.short()
        pack.run(0.1)
        pack.load(amps="100u")
        pack.run(0.1)
        assert not chip.do
        pack.load(ohms=1e9)
        pack.run(0.1)
        assert chip.do


def test_a_charged_capacitor_keeps_vm_low_until_it_has_drained():
    chip = Protector("IP3232MEA", rsense="5m")
    pack = Pack(chip, curve=FLAT)
    pack.load(farads="10mF", ohms=1000, precharge=("10ohm", "1s"))
    pack.run(2)
    pack.inject("discharge_fet_open")
    pack.run(1)
    assert pack.vm_v == pytest.approx(10.8 * (1 - 0.9048), abs=0.02)  # e to the -0.1


@pytest.mark.parametrize(("clamp", "bus_v"), [(None, 13 * 3.6 + 120), ("70V", 70)])
def test_regeneration_pumps_the_bus_up_unless_it_is_clamped(clamp, bus_v):
    pack = Pack(Protector("IP3281BAA", 13, rsense="2.5m"), curve=FLAT, resistance_ohm=0.001)
    pack.inject("charge_fet_open")
    pack.load(amps=-12, farads="1mF", clamp=clamp)
    pack.run("10ms")
    assert (pack.current_a, pack.terminal_v) == (0, pytest.approx(bus_v, rel=1e-3))


def test_so_does_a_logs(write_trace):
    pack = Pack(Protector("IP3281BAA", 13, rsense="2.5m"), soc=1.04)
    pack.load(farads="1mF", precharge=("10ohm", "100ms"))
    pack.run(0.2)
    log = write_trace(13, [(0, {"current_a": 12}), (2, {})])
    assert pack.follow(log, until=lambda: pack.terminal_v > 70)
    assert pack.chip.states == {"overcharge"}


def test_the_air_and_a_cell_change_temperature():
    chip = Protector("IP3281AAA", cells=14, rsense="2.5m")
    pack = Pack(chip, ambient_c=-10)
    pack.charge(58.8, 0.1)
    seen = []
    for owner, name, temp_c in (
        (pack, "ambient_c", -10),
        (pack, "ambient_c", 20),
        (pack.cells[6], "temp_c", 55),
    ):
        setattr(owner, name, temp_c)
        pack.run(60)
        seen.append(chip.states)
    assert seen == [{"charge_cold"}, set(), {"charge_hot"}]


def test_a_cell_is_bled_from_outside():
    pack = Pack(Protector("IP3232MEA", rsense="5m"), curve=FLAT, capacity_ah=1)
    pack.bleed(2, ohms=35.97)
    pack.run(3600)
    assert [cell.soc for cell in pack.cells] == pytest.approx([0.5, 0.4, 0.5])
    assert pack.cells_v[1] == pytest.approx(3.597)
    with pytest.raises(ProtemuError, match="from 1 to 3, not 0"):
        pack.bleed(0, amps=1)


def test_a_controller_closes_the_loop():
    pack, called = Pack(Protector("IP3232MEA", rsense="5m"), capacity_ah=0.01), []

    def charger(pack):
        called.append(pack.t_us)
        pack.charge(15, 1) if max(pack.cells_v) < 3.9 and pack.t_us < 5e6 else pack.remove_charger()

    pack.control(charger, every="100ms")
    pack.run(2.05)
    pack.run(7.95)
    assert called == list(range(0, 10_000_000, 100_000))
    assert 0.6 < pack.cells[0].soc <= 0.5 + 5 / 36 + 1e-6
    pack.control(lambda pack: pack.run(1))
    with pytest.raises(ProtemuError, match="cannot run the pack"):
        pack.run(1)


def test_any_object_can_be_a_cell():
    class Capacitor:
        resistance_ohm, temp_c, volts = 0.01, 25.0, 3.5

        def unloaded_v(self):
            return self.volts

        def carry(self, amps, seconds, ambient_c):
            self.volts += amps * seconds / 100

    chip = Protector("DW01A", rfet="50m")
    pack = Pack(chip, cells=[Capacitor()])
    pack.load(1)
    assert pack.run(200, until=lambda: not chip.do)
    assert chip.events[0].t_us / 1e6 == pytest.approx((3.5 - 0.01 - 2.4) * 100 + 0.04, abs=0.25)


@pytest.mark.parametrize("target", ["cpython", "virtual"])
def test_a_dw01a_may_start_with_do_off(target):
    assert Protector("DW01A").do
    with open_target(
        target, change_part(find_part("DW01A"), {"starts_off": True}), rfet="50m"
    ) as chip:
        pack = Pack(chip)
        pack.load(0.5)
        pack.run(0.1)
        chip.restart()
        pack.run(0.1)
        assert (chip.do, pack.current_a) == (False, 0)
        pack.charge(4.2, 1)
        pack.run(0.1)
        pack.remove_charger()
        pack.run(0.1)
        assert (chip.do, pack.current_a) == (True, -0.5)


def test_a_run_that_is_saved_with_vm_replays_a_release_by_resistance(tmp_path):
    chip = Protector("DW01A", rfet="50m")
    pack = Pack(chip)
    for ohms in 0.5, 1e9:
        pack.load(ohms=ohms)
        pack.run(1)
    pack.save(tmp_path / "run.csv", vm=True)
    assert [edge.level for edge in chip.edges] == [0, 1]
    assert replay_log(tmp_path / "run.csv", "DW01A", rfet="50m").timeline.edges == chip.edges
