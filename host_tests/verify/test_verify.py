from dataclasses import replace
from fractions import Fraction

import pytest

from protemu import Protector, ProtemuError, find_part
from protemu.cli import verify as command
from protemu.parts.custom import change_part
from protemu.verify import verify


class Supplies:
    """A rig with nothing but what the protocol names, whose supplies may be off."""

    def __init__(self, chip, errors=None, **resolution):
        self._chip, self._errors = chip, errors or {}
        self.resolution = {**chip.resolution, **resolution}
        del self.resolution["fast_time_s"]
        self.advance, self.applied = chip.advance, []

    def set(self, **inputs):
        self.applied.append(inputs)
        self._chip.set(**{k: v + self._errors.get(k, 0) for k, v in inputs.items()})

    def __getattr__(self, name):
        assert name in ("t_us", "edges", "co", "do")
        return getattr(self._chip, name)


def wrong(name, **changes):
    return Protector(change_part(find_part(name), changes))


def having(verdict, rows):
    return {row.name for row in rows if row.verdict == verdict}


@pytest.mark.parametrize(
    ("corner", "figures"),
    [
        ("typ", [4.25, 4.15, 1.0, 2.7, 3.0, 0.2, 0.35, 1.2, 200e-6]),
        ("early", [4.225, 4.125, 0.5, 2.78, 3.08, 0.175, 0.3, 0.9, 100e-6]),
        ("late", [4.275, 4.175, 1.5, 2.62, 2.92, 0.225, 0.4, 1.5, 300e-6]),
    ],
)
def test_measures_the_datasheets_figures(corner, figures):
    rows = verify(Supplies(Protector("IP3255AAV", corner=corner)), "IP3255AAV")
    measured = {row.symbol: row.measured for row in rows}
    symbols = ["VCU", "VCL", "tCU", "VDL", "VDR", "VIOV1", "VIOV2", "VIOV3", "tIOV3"]
    assert [measured[symbol] for symbol in symbols] == pytest.approx(figures, abs=2e-6)


def test_gives_vm_as_the_datasheet_does():
    rig = Supplies(Protector("IP3255AAV"))
    verify(rig, "IP3255AAV")
    now, vm_near = {}, {}
    for inputs in rig.applied:
        now |= inputs
        vm_near.setdefault(round(now["cell1_v"], 4), now["vm_v"])
    assert [vm_near[volts] for volts in (4.25, 4.15, 2.7, 3.0)] == [0.1, -0.1, -0.1, 0.1]


@pytest.mark.parametrize(
    "name", ["IP3255AAV", "S-8255BAB", "IP3281AAA", "IP3232MEB", "DW01A", "S-8254AAV"]
)
def test_any_one_figure_just_outside_its_limits_is_a_miss(name):
    part = find_part(name)
    cells = part.cells[0]
    rows = verify(Protector(part, cells), part, cells)
    measured = {row.name for row in rows if row.verdict == "pass" and row.max is not None}
    names = [each for each in part.parameters if each in measured]
    assert len(names) >= (12 if name in ("DW01A", "S-8254AAV") else 14)
    for each in names:
        figures = part.parameters[each]
        margin = 0.5 if figures.unit == "°C" else abs(figures.max) / 1000 + 1e-5
        value = figures.min - margin if each.endswith("hot_release") else figures.max + margin
        table = replace(part, given={**part.given, each: Fraction(value)})
        assert each in having("miss", verify(Protector(table, cells), part, cells))


def test_a_miss_shows_what_was_measured_and_spares_the_other_rows():
    rows = verify(wrong("IP3281AAA", VDOC2=0.215), "IP3281AAA")
    [row] = [row for row in rows if row.verdict == "miss"]
    assert (row.symbol, row.min, row.max) == ("VDOC2", 0.19, 0.21)
    assert row.measured == pytest.approx(0.215, abs=2e-6)


def test_one_bad_cell_is_named():
    rows = verify(Supplies(Protector("S-8255BAB"), {"cell3_v": 0.03}), "S-8255BAB")
    assert [(row.symbol, row.cell) for row in rows if row.verdict == "miss"] == [("VCU", 3)]


def test_a_missing_protection_is_a_miss():
    rows = verify(wrong("IP3255AAV", VCIOV=False), "IP3255AAV")
    assert having("miss", rows) == {"charge_overcurrent_limit", "charge_overcurrent_delay"}


def test_a_chip_that_never_turns_on_misses_everything():
    chip = Protector("IP3232MEA")
    rows = verify(Supplies(chip, {"sense_v": 1}), "IP3232MEA")
    said = "CO and DO do not both come on with a healthy pack; it has CO on and DO off"
    assert {row.note.partition(" at ")[0] for row in rows} == {said}


@pytest.mark.parametrize(("cell_v", "misses"), [(0.001, {"overcharge_limit"}), (0.005, set())])
def test_allows_for_the_rigs_resolution(cell_v, misses):
    rig = Supplies(wrong("S-8255BAB", VCU=4.274), cell_v=cell_v)
    assert having("miss", verify(rig, "S-8255BAB")) == misses


def test_a_slow_rig_cannot_tell_the_quick_levels_apart():
    rows = verify(Supplies(Protector("IP3255AAV"), time_s=0.003), "IP3255AAV")
    assert having("miss", rows) == set()
    hidden = {"overcurrent2_limit", "overcurrent2_delay", "short_circuit_delay"}
    assert having("not observable", rows) == hidden


def test_a_level_that_a_quicker_one_overlaps_is_not_observable():
    part = change_part(find_part("IP3255AAV"), {"VIOV1": 0.34})  # early: 315 mV, and 300 mV
    rows = verify(Protector(part, corner="early"), part)
    assert having("not observable", rows) == {"overcurrent1_limit", "overcurrent1_delay"}
    assert having("miss", rows) == set()


@pytest.mark.parametrize(
    ("part", "verdict"), [("IP3281AAA", "pass"), ("IP3232MEA", "not observable")]
)
def test_an_open_tap_that_reads_as_an_empty_cell(part, verdict):
    class Wired(Protector):
        def set(self, **inputs):
            super().set(**inputs | ({"cell1_v": 0} if inputs.get("open_wire") else {}))
            if inputs.get("open_wire") == 0:
                super().set(cell1_v=3.5)

    rows = verify(Wired(part), part)
    assert ([row.verdict for row in rows if row.symbol == "tOW"], having("miss", rows)) == (
        [verdict],
        set(),
    )


def test_the_time_that_a_command_takes_is_no_part_of_a_delay():
    class Remote(Protector):
        def set(self, **inputs):
            self.advance("30ms")
            super().set(**inputs)

    rows = verify(Remote("IP3255AAV"), "IP3255AAV")
    assert [row.measured for row in rows if row.symbol == "tIOV1"] == [0.01]


def test_a_rig_must_state_its_resolution():
    with pytest.raises(ProtemuError, match="resolution above 0 for vm_v"):
        verify(Supplies(Protector("IP3255AAV"), vm_v=0), "IP3255AAV")


def test_the_command_scales_the_limits_with_the_capacitors(protemu):
    result = protemu("verify", "ip3255aav", "--cells", 3, "--cct", "0.47u", "--json")
    delays = [row for row in result["rows"] if row["symbol"] == "tCU"]
    found = [(row["cell"], row["min"], row["measured"], row["max"]) for row in delays]
    assert found == [(cell, 2.35, 4.7, 7.05) for cell in (1, 2, 3)]
    assert (result["passed"], result["warnings"]) == (True, [])


def test_the_command_exits_1_on_a_miss(protemu, monkeypatch):
    monkeypatch.setattr(command, "open_target", lambda *_, **__: wrong("S-8255BAB", tPSI="3.2ms"))
    lines = protemu("verify", "s8255bab", status=1).splitlines()
    [line] = [line for line in lines if line.startswith("sleep_delay")]
    figures, _, seen = " ".join(line.split()).partition(": ")
    assert figures == "sleep_delay tPSI 300 µs 3.2 ms 3 ms 1 µs MISS"
    assert seen == "200 µs above the maximum"


def test_resistors_around_the_ntc_are_left_off_the_bench(protemu, tmp_path):
    (tmp_path / "mine.toml").write_text('base = "IP3232MEA"\nntc_series = "1k"')
    assert protemu("verify", tmp_path / "mine.toml", "--json")["passed"]
