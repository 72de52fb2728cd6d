"""The e-bike pack of ebike.toml, with a charger that never stops."""

import pytest

pytestmark = pytest.mark.protector(pack="ebike.toml", corners="all")


def overcharge(pack):
    pack.cells[11].soc = 0.98
    pack.charge(volts=60, amps=4)
    assert pack.run(3600, until=lambda: pack.current_a == 0)


def test_the_primary_stops_it(pack):
    overcharge(pack)
    assert [bool(chip.states) for chip in pack.chips] == [True, False, False, False]


def test_with_its_charge_fet_welded_only_the_secondary_can(pack):
    pack.inject("charge_fet_short")
    overcharge(pack)
    assert "secondary 3: overcharge entered, cell 12" in pack.timeline()
    assert 4.32 < pack.cells_v[11] + 4 * 0.008 < 4.4
