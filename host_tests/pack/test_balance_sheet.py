"""Whatever is broken, no charge or energy appears or vanishes."""

from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protemu import Pack, Protector
from protemu.pack.faults import FAULTS

CELL_OHM, CELL_V, CAPACITY_AH = 0.02, 3.6, 0.01
SERIES_OHM, DIODES_V = 0.015, 1.4
loads = st.tuples(st.floats(0.1, 50), st.floats(0, 20))  # ohms, and amperes fed back


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.floats(1e-4, 5e-3),
    st.lists(st.tuples(loads, st.sampled_from(FAULTS)), min_size=1, max_size=3),
)
def test_charge_and_energy_balance(farads, steps):
    chips = Protector("IP3255AAV", rsense="5m", rfet="10m"), Protector("S-8255BAB", 4, cdt="10n")
    curve = (-1e3, CELL_V), (1e3, CELL_V + 1e-6)
    pack = Pack(chips[0], CAPACITY_AH, CELL_OHM, curve=curve, secondary=chips[1], inductance=0)
    pack.load(farads=farads, precharge=(1, 10 * farads))
    pack.run(11 * farads)
    began_soc, began_v = [cell.soc for cell in pack.cells], pack.load_v
    coulombs = moved = outside_j = through_j = 0
    for (ohms, fed_a), fault in steps:
        pack.inject(fault, **{"tap": 2} if fault == "tap_open" else {})
        pack.load(-fed_a, ohms, farads=farads)
        seen = []
        for _ in range(40):
            pack.run(
                "100us",
                until=lambda seen=seen: seen.append((pack.t_us, pack.current_a, pack.load_v)),
            )
            drop_v = (pack.terminal_v - sum(pack.cells_v)) * (1 if pack.current_a > 0 else -1)
            assert (
                not pack.current_a
                or -1e-6 < drop_v < abs(pack.current_a) * SERIES_OHM + DIODES_V + 1e-6
            )
        for (t0, *before), (t1, *after) in pairwise(seen):
            seconds = (t1 - t0) / 1e6
            amps, volts = ((a + b) / 2 for a, b in zip(before, after, strict=True))
            coulombs, moved = coulombs + amps * seconds, moved + abs(amps) * seconds
            outside_j += (fed_a - volts / ohms - amps) * volts * seconds
            through_j += (fed_a + volts / ohms + abs(amps)) * volts * seconds
    for cell, soc in zip(pack.cells, began_soc, strict=True):
        assert (cell.soc - soc) * CAPACITY_AH * 3600 == pytest.approx(
            coulombs, abs=0.02 * moved + 1e-6
        )
    stored_j = farads / 2 * (pack.load_v**2 - began_v**2)
    assert stored_j == pytest.approx(outside_j, abs=0.02 * through_j)
