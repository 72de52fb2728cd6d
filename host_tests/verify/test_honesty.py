"""Marginal rows, the way back to health, and our rulings against chips that rule otherwise."""

import shutil
from dataclasses import replace

import pytest

from protemu import Protector, find_part
from protemu.core.setup import CORNERS, make_setup
from protemu.parts.custom import change_part
from protemu.parts.family_file import load_family
from protemu.verify import verify
from protemu.verify.plan import Planner
from protemu.verify.rulings import try_rulings
from protemu.verify.table import as_text, guard_banded


def with_rules(part, folder, old, new):
    shutil.copytree(part.family.folder, folder, dirs_exist_ok=True)
    text = (folder / "family.toml").read_text()
    assert old in text
    (folder / "family.toml").write_text(text.replace(old, new, 1))
    return replace(part, family=load_family(folder))


@pytest.mark.parametrize(
    ("volts", "verdict", "guarded"),
    [
        ("4.25V", "pass", "pass"),
        ("4.27V", "pass, marginal", "miss"),
        ("4.295V", "pass, marginal", "miss"),
        ("4.32V", "mV above the maximum", "miss"),
    ],
)
def test_a_rig_of_20_mv_cannot_clear_a_chip_near_its_limit(volts, verdict, guarded):
    chip = Protector(change_part(find_part("IP3255AAV"), {"VCU": volts}), 3)
    chip.resolution["cell_v"] = 0.018 if volts == "4.25V" else 0.02
    rows = verify(chip, "IP3255AAV", 3)[:1]
    line = list(as_text(rows))[1]
    assert (verdict in line, "marginal" in line) == (True, "marginal" in verdict)
    assert guard_banded(rows)[0].verdict == guarded


SPREAD = """[states.imbalance]
enter = "cell_max - cell_min > limit"
leave = ["cell_max - cell_min < limit"]
turns_off = ["co"]
limit = { typ = "0.6V", tolerance = "10%" }
delay = { typ = "10ms", tolerance = "20%" }
[states.overcharge]"""


@pytest.mark.parametrize(
    ("old", "new"),
    [("[states.overcharge]", SPREAD), ("chi >= 0V and sense >= -limit", "vm > 0.8V")],
)
def test_a_good_chip_of_an_awkward_family_has_no_miss(tmp_path, old, new):
    part = with_rules(find_part("IP3255AAV"), tmp_path, old, new)
    rows = verify(Protector(part, 3), part, 3)
    assert [row for row in rows if row.verdict == "miss" and row.name != "zero_volt_limit"] == []


def test_a_miss_says_what_was_seen():
    chip = Protector(change_part(find_part("IP3255AAV"), {"VCU": "4.45V"}), 3)
    assert "it has CO on and DO on at cell1_v 4.36" in verify(chip, "IP3255AAV", 3)[0].note


def results(chip, part):
    def ours():
        return [Protector(part, corner=corner) for corner in CORNERS]

    return {t.ruling: t.result for t in try_rulings(chip, Planner(make_setup(part)), ours)}


@pytest.mark.parametrize(
    "name",
    [
        "IP3255AAV",
        "IP3232MEA",
        "IP3232MEC",
        "IP3281AAA",
        "S-8254AAA",
        "S-8255BAB",
        "DW01A",
        "DW01B",
    ],
)
def test_drawn_units_agree(name):
    for seed in range(3):
        assert set(results(Protector(name, seed=seed), find_part(name)).values()) == {"agrees"}


OFF = 'turns_off = ["co", "do"]'
WAKES_ON_A_CHARGER = 'enter = "overdischarge and vm > short_circuit_limit"\nleave = ["vm < 0V"]'
STARTS_OFF = """[states.up]
hidden = true
enter = "cell_min > 2.9V"
leave = []
[states.down]
while = "not up"
turns_off = ["do"]
[states.sleep]"""
OPPOSITES = [
    ("IP3255AAV", "Leaving a current state", " and sense <= limit", ""),
    ("IP3232MEA", "Discharge current limits", "sense > limit and do", "sense > limit"),
    ("IP3232MEA", "Seeing a load", "vm > 0.35V and cell_max", "vm > 0.15V and cell_max"),
    ("IP3232MEA", "Seeing a charger", "vm < 0V and cell_min", "vm < -0.3V and cell_min"),
    ("IP3232MEA", "Direction of the current", '"sense > 2mV"', '"sense > 4mV"'),
    ("IP3232MEA", "Charge temperature limits", "limit and not discharging", "limit and charging"),
    (
        "IP3281AAA",
        "Discharge temperature limits",
        '"temp > limit"',
        '"temp > limit and discharging"',
    ),
    ("IP3281AAA", "Body diode when too hot or cold", " and not discharge_hot", ""),
    (
        "IP3232MEC",
        "Parts that sleep",
        "overdischarge and vm > 3.5V",
        "overdischarge and vm > 0.05V",
    ),
    ("IP3255AAV", "Two editions", OFF, 'turns_off = ["do"]'),
    ("IP3255AAV", "Seeing a charger", "limit and chi < 0V", "limit and chi < -0.3V"),
    ("IP3255AAV", "Leaving overdischarge", "vm < 0V and cell_min", "vm < 0.3V and cell_min"),
    ("IP3255AAV", "CO in overdischarge", "overdischarge and vm >= 1.5V", "overdischarge"),
    ("IP3255AAV", "Charge overcurrent", "-limit and not overdischarge", "-limit"),
    ("IP3255AAV", "Which temperature limits", "temp > limit and chi >= 0V", "temp > limit"),
    (
        "IP3255AAV",
        "Floating TEMP",
        'chi >= 0V and ntc < 1Mohm"\nleave = ["temp > release", "ntc >= 1Mohm"]',
        'chi >= 0V"\nleave = ["temp > release"]',
    ),
    ("IP3255SAA", "SAA and SAC", 'while = "ctl"', 'while = "vm > 1.2V"'),
    ("IP3281AAA", "Leaving a charge temperature state", 'leave_at_once = "discharge_lasted"\n', ""),
    (
        "IP3281AAA",
        "Empty cells",
        "[states.sleep]",
        '[states.empty]\nwhile = "cell_min < 1V"\nturns_off = ["co"]\n[states.sleep]',
    ),
    (
        "S-8254AAA",
        "0 V charging",
        "[states.inhibit]",
        '[states.empty]\nwhile = "cell_min < 1V"\nturns_off = ["co"]\n[states.inhibit]',
    ),
    (
        "S-8255BAB",
        "CTLC or CTLD high",
        'turns_off = ["co"]',
        'turns_off_unless_lifted = ["co"]\nlifts = ["co"]',
    ),
    (
        "S-8255BAB",
        "Power-up",
        "[states.sleep]",
        STARTS_OFF,
    ),
    (
        "DW01A",
        "Seeing a load in overcharge",
        "limit and vm > overcurrent1_limit",
        "limit and vm > 0.5V",
    ),
    ("DW01A", "Current in overcharge", " and not overcharge", ""),
    ("DW01A", "Leaving a current state", '["vm < limit"]', '["vm < 0.05V"]'),
    ("DW01A", "Leaving overdischarge", "cell_min > limit and vm", "cell_min > release and vm"),
    (
        "DW01B",
        "Power-down",
        'while = "overdischarge and vm > short_circuit_limit"',
        WAKES_ON_A_CHARGER,
    ),
    ("BQ29700", "Current limits", "vm >= limit and co and do", "vm >= limit and do"),
    ("BQ29700", "The charger is gone", '["vm > -40mV"]', '["vm > limit"]'),
    ("BQ29700", "0 V charging", '"cell_min < limit"\nturns_off = ["co"]', '"cell_min < limit"'),
]


@pytest.mark.parametrize(
    ("name", "ruling", "old", "new"), OPPOSITES, ids=[each[1] for each in OPPOSITES]
)
def test_a_chip_with_the_opposite_ruling_differs(tmp_path, name, ruling, old, new):
    part = find_part(name)
    assert results(Protector(with_rules(part, tmp_path, old, new)), part)[ruling] == "differs"
