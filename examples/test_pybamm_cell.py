"""A protector on a cell that PyBaMM simulates: an LG M50 of 5 Ah, with 5 % of its charge left."""

import pytest

from protemu import Pack
from protemu.pack.pybamm_cell import PybammCell


@pytest.mark.protector("DW01A", rfet="25m")
def test_the_chip_cuts_at_the_cells_knee(protector, monkeypatch):
    monkeypatch.setenv("PYBAMM_DISABLE_TELEMETRY", "true")
    pytest.importorskip("pybamm")
    pack = Pack(protector, cells=[PybammCell(soc=0.05)])
    pack.load(amps=2.5)
    assert pack.run(3600, until=lambda: not protector.do)
    assert protector.events[0].state == "overdischarge"
    assert 0.15 < 2.5 * pack.t_us / 3.6e9 < 0.26  # under load it cannot give all of its 0.25 Ah
