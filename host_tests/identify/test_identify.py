import pytest

from proofs.identities import trials
from protemu import find_part


def discharge(path, stop_v, step_v=0.002, cells=4):
    """The last cell falls to `stop_v` under 8 A, a row a second, and then rests."""
    rows = [(stop_v + step_v * n, -8) for n in range(80, -1, -1)] + [(stop_v + 0.1, 0)] * 9
    lines = ["time_s," + "".join(f"cell{n + 1}_v," for n in range(cells)) + "current_a"]
    lines += [
        f"{t},{'3.3,' * (cells - 1)}{volts:.4f},{amps}" for t, (volts, amps) in enumerate(rows)
    ]
    path.write_text("\n".join(lines) + "\n")
    return path


def bounds(found, state="overdischarge"):
    [own] = [each for each in found["thresholds"] if each["state"] == state]
    return own["low"], own["high"]


def test_a_stop_bounds_the_threshold_and_picks_the_parts(protemu, tmp_path):
    found = protemu("identify", discharge(tmp_path / "a.csv", 2.701), "--json")
    low, high = bounds(found)
    assert 2.69 < low <= 2.7 <= high < 2.72
    assert {"IP3255AAV"} == {"IP3255AAV", "S-8254AAA", "DW01A"} & set(found["parts"])
    assert "IP3255AAV" in protemu("identify", tmp_path / "a.csv", "--all")


def test_a_folder_narrows_the_bounds_and_sets_a_users_stop_aside(protemu, tmp_path):
    alone = protemu("identify", discharge(tmp_path / "a.csv", 2.52, 0.03), "--json")
    discharge(tmp_path / "b.csv", 2.502, 0.004)
    discharge(tmp_path / "user.csv", 2.95)
    found = protemu("identify", tmp_path, "--json")
    assert bounds(alone)[0] < bounds(found)[0] <= 2.5 <= bounds(found)[1] < bounds(alone)[1]
    assert found["thresholds"][0]["stops"] == 2


def test_packs_that_differ_are_all_taken_in(protemu, tmp_path):
    for volts in (2.45, 2.55):
        discharge(tmp_path / f"{volts}.csv", volts)
    found = protemu("identify", tmp_path, "--json")
    low, high = bounds(found)
    assert (low < 2.45, high > 2.55, found["thresholds"][0]["packs_differ"]) == (True,) * 3


def test_a_stop_far_from_any_chips_limit_bounds_nothing(protemu, tmp_path):
    log = discharge(tmp_path / "a.csv", 3.25)
    assert protemu("identify", log, "--json")["thresholds"] == []
    assert "no part to save" in protemu(
        "identify", log, "--save-part", tmp_path / "p.toml", status=2
    )


def test_no_part_fits_and_the_bounds_are_saved(protemu, tmp_path):
    log, saved = discharge(tmp_path / "a.csv", 2.9, cells=5), tmp_path / "found.toml"
    assert "None of" in protemu("identify", log, "--save-part", saved)
    assert find_part(saved).parameters["overdischarge_limit"].typ == pytest.approx(2.9, abs=0.01)
    assert "an input" in protemu("identify", tmp_path, "--save-part", log, status=2)


def test_a_log_needs_a_current(protemu, write_trace):
    assert "a voltage and a current" in protemu("identify", write_trace(4, [(0, {})]), status=2)


def test_the_jbd_log_agrees_with_its_last_rows(protemu, shared):
    low, high = bounds(protemu("identify", shared / "traces/jbd-4s-lfp-discharge.txt", "--json"))
    assert 2.4 < low < 2.540 < 2.568 < high < 2.637


def test_a_simulated_fleet():
    [(_, found, true)] = trials("IP3255AAV", 0, True, [1])
    for state in ("overdischarge", "overcharge", "overcurrent1"):
        assert bounds(found, state)[0] <= true[state] <= bounds(found, state)[1]
    assert "IP3255AAV" in found["parts"][:5]
