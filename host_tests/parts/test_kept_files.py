"""A family and a part file of each version. kept/ is never rewritten.

family-1 is IP3232 as 6e6b406 had it, with one row under another name.
"""

import os
from pathlib import Path

import pytest

from protemu import Pack, Protector, find_part, open_target

KEPT = Path(__file__).with_name("kept")


@pytest.fixture(autouse=True)
def families(monkeypatch):
    folders = (str(KEPT / f"family-{version}") for version in (1, 2, 3, 4))
    monkeypatch.setenv("PROTEMU_FAMILIES", os.pathsep.join(folders))


def changes(part, *steps):
    """Each change of state, with every step held for 4 s."""
    with Protector(part) as chip:
        for inputs in steps:
            chip.set(**inputs)
            chip.advance(4)
        return [(event.t_us, event.state, event.active) for event in chip.events]


def test_a_family_of_version_1_sleeps_until_it_sees_a_charger():
    steps = {"cell2_v": 2.6}, {"cell2_v": 3.5}, {"charger": True}
    found = changes("KEPT32MEA", *steps)
    assert found[:3] == [
        (1_000_000, "overdischarge", True),
        (3_000_000, "sleep", True),
        (8_000_000, "sleep", False),
    ]
    assert found[-1][1:] == ("overdischarge", False)


def test_a_family_of_version_2_latches():
    assert changes("OMNI4A", {"cell2_v": 4.46}, {"cell2_v": 3.5}) == [
        (100_000, "overcharge", True),
        (400_000, "second_overcharge", True),
        (4_000_000, "overcharge", False),
    ]


def test_a_family_of_version_3_pulls_vm_down():
    chip = Protector("KEPT01A", rfet="50m")
    pack = Pack(chip, curve=((0, 3.6), (1, 3.600001)))
    pack.short()
    pack.run(0.1)
    pack.load(ohms=21_700)
    assert pack.vm_v == pytest.approx(1.8, abs=0.01)


def test_a_part_file_of_version_1():
    part = find_part(KEPT / "part-1.toml")
    levels = [part.parameters[f"overcharge_{name}"].typ for name in ("limit", "release")]
    assert (part.name, list(part.cells), levels) == ("our 13S pack", [13], [4.2, 4.1])
    assert part.options["sleep"]
    assert "charge_overcurrent_limit" not in part.parameters


def test_a_part_file_of_version_2():
    path = KEPT / "part-2.toml"
    assert changes(path, {"cell2_v": 4.21}) == [(220_000, "overcharge", True)]
    # The fitted thermistor must be near 80 °C to have the resistance of the family's at 60 °C.
    assert changes(path, {"temp_c": 70}, {"temp_c": 85}) == [(4_000_000, "hot", True)]


def test_a_family_of_version_4_has_tolerances_by_part():
    usual, own = (find_part(name).parameters for name in ("KEPT5A", "KEPT5B"))
    assert usual["overcharge_limit"].spans["full"] == (4.225, 4.275)
    assert own["overcharge_limit"].spans["room"] == (4.19, 4.21)
    assert own["overcharge_limit"].spans["full"] == (4.16, 4.24)
    assert own["overcharge_delay"].spans["room"] == (0.018, 0.03)


@pytest.mark.parametrize("target", ["cpython", "micropython", "virtual"])
def test_a_family_of_version_4_has_four_pins_and_two_outputs(target):
    with open_target(target, "KEPT5A") as chip:
        for inputs, on in (
            ({"ship": 1}, ""),
            ({"ship": 0, "charge_enable": 0}, "do"),
            ({"charge_enable": 1, "discharge_enable": 0}, "co"),
            ({"discharge_enable": 1, "blow": 1}, "co do fuse"),
            ({"blow": 0, "cell5_v": 4.3}, "do alert"),
        ):
            chip.set(**inputs)
            chip.advance("25ms")
            assert [name for name, is_on in chip.outputs.items() if is_on] == on.split()


def test_a_part_file_of_version_3():
    spans = find_part(KEPT / "part-3.toml").parameters["overdischarge_limit"].spans
    assert spans["room"] == (2.49, 2.52)
