"""Several chips on one pack, and single faults."""

import pytest

from protemu import Pack, Protector, ProtemuError, find_part, open_target
from protemu.pack import Fuse
from protemu.parts.custom import change_part

FLAT = ((0, 3.6), (1, 3.600001))
LATER = change_part(find_part("S-8255BAB"), {"VCU": "4.35V"})


def monitors(*counts, part="S-8255BAB"):
    return [Protector(part, count) for count in counts]


@pytest.mark.parametrize(("chained", "lowest"), [(None, {"charge_inhibit"}), (False, set())])
def test_the_top_of_a_cascade_stops_the_charge(chained, lowest):
    chips = monitors(5, 4, 4)
    pack = Pack(chips, soc=[0.5] * 11 + [1.03, 0.5], chained=chained)
    pack.charge(60, 1)
    pack.run(2)
    assert (pack.current_a, chips[2].states, chips[0].states) == (0, {"overcharge"}, lowest)
    assert "primary 3: overcharge entered, cell 12" in pack.timeline()
    assert {chip.t_us for chip in chips} == {2_000_000}


def test_chips_with_one_control_pin_can_be_chained_by_it():
    chips = [Protector("IP3255AAV", rsense="5m"), Protector("IP3255AAV")]
    pack = Pack(chips, soc=[0.5] * 7 + [-0.02], chained=True)
    pack.load(1)
    pack.run(1)
    assert (pack.current_a, chips[0].states) == (0, {"inhibit"})


@pytest.mark.parametrize("target", ["cpython", "micropython", "virtual", "port"], indirect=True)
def test_only_the_secondary_catches_a_welded_fet_on_every_target(target):
    with open_target(target, "IP3255AAV", rsense="5m", cct="10n") as primary:
        secondary = Protector(LATER, 4, cct="20n")
        pack = Pack(primary, secondary=secondary, soc=[0.5, 1.08, 0.5, 0.5])
        pack.inject("charge_fet_short")
        pack.charge(20, 1)
        assert pack.run(1, until=lambda: not primary.co)
        assert pack.current_a == 1
        assert pack.run(1, until=lambda: not secondary.co)
        assert pack.current_a == 0
        assert secondary.events[0].t_us == pytest.approx(200_000, abs=10_000)


def test_a_secondary_blows_a_fuse_for_good():
    secondary = Protector(LATER, 4)
    primary = Protector("IP3255AAV", rsense="5m")
    pack = Pack(primary, secondary=secondary, soc=1.08, fuse=Fuse("co", delay="2s"))
    pack.inject("chip_dead")
    pack.charge(20, 1)
    assert pack.run(10, until=lambda: pack.fuse_blown)
    assert pack.t_us == 1_000_000 + 20 + 2_000_000
    pack.repair()
    pack.remove_charger()
    pack.load(1)
    pack.run(10)
    assert (pack.current_a, pack.terminal_v) == (0, 0)


def test_a_current_melts_a_fuse():
    pack = Pack(monitors(3), curve=FLAT, resistance_ohm=0.001, fuse=Fuse(amps=30, i2t=1600))
    pack.load(50)
    assert pack.run(10, until=lambda: pack.fuse_blown)
    assert pack.t_us / 1e6 == pytest.approx(1600 / (50**2 - 30**2), rel=0.025)


@pytest.mark.parametrize("target", ["cpython", "virtual"])
@pytest.mark.parametrize(
    ("fault", "amps", "flows", "state"),
    [
        ("discharge_fet_short", -60, -60, "overcurrent1"),
        ("discharge_fet_open", -1, 0, None),
        ("charge_fet_open", 1, 0, None),
        ("charge_fet_open", -1, -1, None),
        ("shunt_short", -60, -60, None),
        ("chip_dead", -60, -60, "overcurrent1"),
        ("ntc_short", -1, 0, "discharge_hot"),
        ("ntc_open", 1, 0, "charge_cold"),
        ("tap_open", -1, 0, "open_wire"),
        ("charger_reversed", 1, -1, None),
    ],
)
def test_each_fault_and_its_repair(target, fault, amps, flows, state):
    quick = {
        n: "20ms"
        for n, p in find_part("IP3232MEA").parameters.items()
        if p.unit == "s" and p.typ > 0.02
    }
    with open_target(target, change_part(find_part("IP3232MEA"), quick), rsense="2m") as chip:
        pack = Pack(chip, resistance_ohm=0.001)
        pack.charge(15, amps) if amps > 0 else pack.load(-amps)
        pack.inject(fault, **{"tap": 2} if fault == "tap_open" else {})
        pack.run(0.1)
        assert pack.current_a == flows
        assert state in chip.states if state else not chip.states
        pack.repair()
        pack.remove_load()
        pack.charge(15, 1)
        pack.run(0.1)
        assert (pack.current_a, chip.states) == (1, set())


def test_an_open_tap_hides_a_full_cell_from_a_chip_that_cannot_see_it():
    pack = Pack(monitors(3), soc=[1.05, 0.5, 0.5])
    pack.inject("tap_open", tap=1)
    pack.charge(15, 1)
    pack.run(5)
    assert (pack.current_a, pack.cells_v[0] > 4.3) == (1, True)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: Pack(monitors(5), secondary=monitors(4)), "watches 5 cells, but the secondary 4"),
        (lambda: Pack(monitors(3) * 2), "two places"),
        (lambda: Pack([]), "a chip"),
        (lambda: Pack(monitors(3), fuse=Fuse("co")), "needs a secondary"),
        (lambda: Pack([Protector("DW01A"), Protector("DW01A")], chained=True), "no control pin"),
        (lambda: Pack(monitors(3)).inject("weld"), "is no fault"),
        (lambda: Pack(monitors(3)).inject("tap_open"), "tap is a number from 1 to 3"),
        (lambda: Pack(monitors(3)).inject("shunt_short"), "has no shunt"),
        (lambda: Pack(monitors(3)).inject("chip_dead", chip=2), "chip is a number from 1 to 1"),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises(ProtemuError, match=words):
        mistake()
