"""One finding for each log. The limits are IP3255AAV's: 2.62 to 2.78 V, and 35 to 45 A on 5 mΩ."""

import pytest

from proofs.findings import UNSEEN, trials
from protemu import replay_log

AAV = {"part": "IP3255AAV", "rsense": "5m", "rfet": 0, "runtime": "cpython"}


@pytest.fixture
def find(tmp_path):
    """Takes a row a second of cell 2 and the current, and any further columns."""

    def run(rows, more="", **options):
        lines = [f"Time (s),Cell 1 (V),Cell 2 (V),Cell 3 (V),Current (A){more}"]
        for t, (volts, *rest) in enumerate(rows):
            other = 3.6 if volts else 0
            lines.append(",".join(map(str, (t, other, round(volts, 4), other, *rest))))
        (log := tmp_path / "log.csv").write_text("\n".join(lines) + "\n")
        return replay_log(log, current_sign="charge-positive", **AAV | options).finding

    return run


def down_to(volts, amps=-8):
    return [(volts + 0.005 * n, amps) for n in range(60, -1, -1)]


def rest(volts):
    return [(volts + 0.1, 0)] * 10


@pytest.mark.parametrize(
    ("volts", "kind", "words"),
    [
        (3.2, "healthy", "as when the user lets go"),
        (2.9, "near_limit", "this part did not stop it"),
        (2.7, "cut_out", "cannot rule out"),
        (2.622, "cut_out", "The pack cut out on overdischarge at 61 s"),
        (2.5, "would_trip", "the current flowed on"),
    ],
)
def test_where_the_current_stops(find, volts, kind, words):
    found = find(down_to(volts) + rest(volts))
    assert (found.kind, words in found.text) == (kind, True), found
    assert (found.state, found.cell) == (
        (None, None) if kind == "healthy" else ("overdischarge", 2)
    )


def test_a_stop_is_the_users_if_the_current_later_flows_from_further_down(find):
    found = find(down_to(2.75) + rest(2.75) + down_to(2.66) + rest(2.66))
    assert (found.kind, found.t_us) == ("cut_out", 132_000_000)


def test_a_ramp_that_would_pass_the_limit_by_the_next_row(find):
    found = find([(3.6, -amps) for amps in range(4, 35, 6)] + rest(3.6))
    assert (found.kind, found.state) == ("cut_out", "overcurrent1")
    assert "35 to 45 A" in found.text
    assert find([(3.6, -5)] * 9 + [(3.6, -25)] + rest(3.6)).kind == "healthy"


def test_a_charger_that_tapers_ends_by_itself(find):
    held = [(4.24, 2 * 0.9**n) for n in range(25)]
    assert find(held + [(4.23, 0)] * 5).kind == "would_trip"
    assert find([(4.2 + n / 500, 2) for n in range(21)] + [(4.2, 0)] * 5).kind == "cut_out"


def test_what_cannot_be_trusted_is_not_healthy(find):
    used = [(3.6 - n / 1000, -8) for n in range(100)]
    assert find(used[:50] + [(0, -8)] * 3 + used[50:]).kind == "healthy"
    assert find(used + [(0, 0)] * 3).kind == "unclear"
    assert find([(*row, 1) for row in used + rest(3.5)], ",load").kind == "unclear"
    assert find([(*row, int(row[1] < 0)) for row in used + rest(3.5)], ",DO").kind == "unclear"
    assert "overcurrent1" in find(used, rsense=None).text


def test_a_creeping_cell_is_cut_though_the_charge_has_tapered(find):
    found = find([(4.2 + n / 4000, 3 * 0.99**n) for n in range(200)] + [(4.24, 0)] * 5)
    assert (found.kind, found.state) == ("cut_out", "overcharge")


def test_a_light_load_after_a_heavy_one(find):
    assert find([(3.5, -30)] * 9 + down_to(2.7, -0.25) + rest(2.7)).kind == "cut_out"
    assert find(down_to(2.7, -1) + [(2.8, -0.06)] * 9).kind == "cut_out"


def test_the_cell_that_collapses_is_the_one_named(find):
    found = find([(3.65, -8)] * 9 + [(0.4, 0)] * 9)
    assert (found.kind, found.cell, "0.4 V" in found.text.replace("400 mV", "0.4 V")) == (
        "cut_out",
        2,
        True,
    )


@pytest.mark.parametrize(("level", "kind"), [(0, "cut_out"), (1, "would_trip")])
def test_a_recorded_output_settles_a_stop(find, level, kind):
    found = find([(*row, 1) for row in down_to(2.7)] + [(*row, level) for row in rest(2.7)], ",DO")
    assert (found.kind, "probably" in found.text) == (kind, False)


def test_a_limit_on_charge_is_not_near_a_pack_that_only_discharges(find):
    assert find([(*row, -5) for row in down_to(3.3)], ",Temp (C)").kind == "healthy"


def test_cells_on_a_slower_clock_are_carried_on(tmp_path):
    rows = [f"{t},current,{-8 * (t < 400)}" for t in range(430)]
    for t in range(0, 430, 60):
        rows += [
            f"{t},cell1,3.6",
            f"{t},cell2,{3.5 - t / 500 if t < 400 else 2.9}",
            f"{t},cell3,3.6",
        ]
    (log := tmp_path / "log.csv").write_text("\n".join(["time,name,value", *rows, ""]))
    assert replay_log(log, current_sign="charge-positive", **AAV).finding.kind == "cut_out"


def test_the_jbd_log_stops_on_cell_4(shared):
    found = replay_log(shared / "traces/jbd-4s-lfp-discharge.txt", "IP3255ACQ").finding
    assert (found.kind, found.state, found.cell) == ("near_limit", "overdischarge", 4)


@pytest.mark.parametrize("seed", range(4))
def test_simulated_packs_at_a_row_a_second(seed):
    told = [each for each in trials(range(seed, seed + 1), [1]) if each[1] != UNSEEN]
    assert [each for each in told if each[2] != each[3]] == []
    assert {true for _, _, true, _ in told} == {"cut_out", "healthy", "near_limit", "would_trip"}


def test_a_trip_that_would_stop_the_current_leads_one_that_would_not(find):
    rows = [(4.4, 0)] * 5 + [(3.7, -8)] * 5 + [(2.5, -8)] * 9
    assert find(rows).state == "overdischarge"
