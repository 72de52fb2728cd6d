import pytest

from protemu import Pack, Protector, ProtemuError, open_target

FLAT = ((0, 3.6), (1, 3.600001))


def pack_on(part="IP3232MEA", **options):
    return Pack(Protector(part, rsense="10m"), **options)


def test_a_constant_current_takes_its_charge_and_sags_the_cells():
    pack = pack_on(capacity_ah=[2, 4, 4], resistance_ohm=0.05, curve=FLAT)
    pack.load(1)
    pack.run(1800)
    assert [cell.soc for cell in pack.cells] == pytest.approx([0.25, 0.375, 0.375])
    assert pack.cells_v == pytest.approx([3.55] * 3)


def test_a_charger_goes_from_constant_current_to_constant_voltage():
    pack = pack_on()
    pack.charge(12.3, 2)
    assert pack.current_a == 2
    assert pack.run(3 * 3600, until=lambda: pack.current_a < 0.1)
    assert sum(pack.cells_v) + 0.01 * pack.current_a == pytest.approx(12.3)


@pytest.mark.parametrize("target", ["cpython", "virtual"])
def test_a_short_opens_the_fet_and_vm_follows(target):
    with open_target(target, "IP3232MEA", rsense="10m") as chip:
        pack = Pack(chip)
        start_us = chip.t_us
        pack.short(0.15)
        pack.run(1)
        assert (pack.current_a, chip.do, pack.vm_v > 5) == (0, False, True)
        assert 196 <= chip.edges[0].t_us - start_us <= 364
        pack.remove_load()
        assert (chip.do, pack.vm_v) == (True, pytest.approx(0, abs=0.01))


def test_an_open_charge_fet_passes_a_load_through_its_body_diode():
    pack = Pack(Protector("S-8255BAB", 3), resistance_ohm=0.1, curve=FLAT)
    pack.chip.set(ctlc=0)
    pack.run(1)
    pack.charge(12.6, 1)
    assert pack.current_a == 0
    pack.remove_charger()
    pack.load(ohms=9.8)
    assert pack.current_a == pytest.approx(-(10.8 - 0.7) / 10.1)


def test_the_weakest_cell_ends_the_discharge():
    pack = pack_on(soc=[0.5, 0.3, 0.5])
    pack.load(2)
    assert pack.run(3600, until=lambda: not pack.chip.do)
    assert (pack.chip.events[0].cell, pack.current_a) == (2, 0)


def test_bad_values_are_refused():
    with pytest.raises(ProtemuError, match="each of 3 cells"):
        pack_on(soc=[0.5])
    with pytest.raises(ProtemuError, match="sense resistor"):
        Pack(Protector("IP3232MEA"))
    with pytest.raises(ProtemuError, match="soc is a fraction"):
        pack_on(soc=5)
    with pytest.raises(ProtemuError, match="rising"):
        pack_on(curve=[(1, 4.2), (0, 3.0)])


def test_a_fet_that_the_test_opens_stops_the_current_at_once():
    pack = Pack(Protector("S-8255BAB", 3), curve=FLAT)
    pack.load(2)
    pack.chip.set(ctld=0)
    pack.chip.advance("1ms")
    pack.run(5)
    assert (pack.current_a, pack.cells[0].soc) == (0, 0.5)


def test_a_load_profile_keeps_its_time_on_the_virtual_board():
    with open_target("virtual", "IP3232MEA", rsense="10m") as chip:
        pack = Pack(chip, capacity_ah=0.001, curve=FLAT)
        for _ in range(10):
            pack.load(1)
            pack.run("5ms")
        assert chip.t_us == 50_000
        pack.run("50ms", until=lambda: not chip.do)
        assert pack.cells[0].soc == pytest.approx(0.5 - 0.1 / 3.6)
