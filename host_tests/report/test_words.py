"""The text leads with the finding, and none of its rows seems to contradict itself."""

import pytest

PART = "--part", "IP3255AAV", "--rsense", "5m"
CURRENT_LIMITS = "overcurrent1, overcurrent2 or charge_overcurrent"


def row(report, start):
    """The words of the first table row that starts so, or None."""
    rows = (
        " ".join(line.split()) for line in report.splitlines() if line.startswith(f"  {start} ")
    )
    return next(rows, None)


@pytest.fixture
def steady(write_trace):
    def write(amperes, name="trace.csv"):
        return write_trace(4, [(t, {"current_a": amperes}) for t in range(9)], name)

    return write


def test_the_finding_comes_before_the_columns(protemu, steady):
    arguments = "replay", steady(-5), *PART
    sentence = protemu(*arguments, "--json")["finding"]["text"]
    _, finding, columns, *_ = protemu(*arguments).split("\n\n")
    assert finding == f"Healthy: {sentence}"
    assert "column 'time_s'" in columns


def test_slow_rows_far_from_a_limit_take_one_line(protemu, steady):
    arguments = "replay", steady(-5), *PART, "--rows-sampled"
    report = protemu(*arguments)
    assert "cannot tell" not in report
    assert "a trip between them is not ruled out" in report
    assert f"1 s apart are too slow to show a brief {CURRENT_LIMITS};" in report
    assert row(protemu(*arguments, "--all"), "overcurrent1") == (
        "overcurrent1 cannot tell 5 A at 0 s 35 to 45 A 30 A to spare 5 to 15 ms"
    )


def test_slow_rows_near_a_limit_stay_in_the_table(protemu, steady):
    report = protemu("replay", steady(-33), *PART, "--rows-sampled")
    assert "cannot tell 33 A" in row(report, "overcurrent1")
    assert "a brief overcurrent2 or charge_overcurrent;" in report


def test_a_current_the_other_way_is_named(protemu, steady):
    report = protemu("replay", steady(-5), *PART)
    assert "5 A of discharge at 0 s 35 to 45 A 40 A to spare" in row(report, "charge_overcurrent")


def test_a_folder_gives_each_sentence_and_margins_in_amperes(protemu, steady, tmp_path):
    steady(-5, "a.csv")
    steady(-33, "b.csv")
    arguments = "replay", tmp_path, *PART, "--rows-sampled", "--jobs", "1"
    report, summary = protemu(*arguments), protemu(*arguments, "--json")
    assert "2 logs replayed, 1 near a limit, 1 healthy as far as can be told" in report
    packs = report.split("\n\n")[1]
    assert packs.startswith("b.csv: near a limit (9 rows)\n")
    assert max(map(len, packs.splitlines())) <= 100
    assert all(log["finding"]["text"] in " ".join(packs.split()) for log in summary["logs"])
    assert row(report, "overcurrent1") == "overcurrent1 0 0 1 0 0"
    assert "overcurrent1 in 1 log; overcurrent2 or charge_overcurrent in 2 logs." in report
    assert row(protemu(*arguments, "--all"), "overcurrent1") == "overcurrent1 0 0 2 0 0"
    assert row(report.split("Margins:")[1], "overcurrent1") == "overcurrent1 2 0 2 A 16 A 30 A"
    [margin] = [m for m in summary["counts"]["margins"] if m["state"] == "overcurrent1"]
    assert (margin["unit"], margin["least"]) == ("V", 0.01)


def test_like_stops_are_folded_but_not_with_one_at_a_limit(protemu, write_trace):
    peaks = [-20, -21, -22, -46, -20]
    rows = [(2 * at + on, {"current_a": a * on}) for at, a in enumerate(peaks) for on in (0, 1)]
    arguments = "replay", write_trace(4, [*rows, (10, {"current_a": 0}), (11, {})]), *PART
    report = protemu(*arguments)
    assert row(report, "6 s").endswith("18 A to spare 3 more, from 20 to 21 A, at 2 s to 10 s")
    assert row(report, "8 s") == "8 s 46 A of discharge overcurrent1 46 A 40 A 6 A past"
    assert row(report, "2 s") is None
    assert row(protemu(*arguments, "--all"), "2 s")


@pytest.mark.parametrize(
    ("before", "after", "said"),
    [
        (0, 0, "CO off, but no current flowed that it would stop"),
        (-10, -10, "CO kept on by the body-diode rule, but no current"),
        (-10, 1, "CO off for 4 s (otherwise kept on by the body-diode rule), stops the current"),
    ],
)
def test_a_trip_says_what_the_output_really_did(protemu, write_trace, before, after, said):
    rows = [(0, {"current_a": before}), (1, {"cell1_v": 4.4}), (5, {"current_a": after}), (9, {})]
    report = protemu("replay", write_trace(10, rows), "--part=IP3281AAA", "--rsense=1m")
    assert f"overcharge: {said}" in report


def test_a_trip_behind_an_open_fet_has_nothing_to_spare(protemu, write_trace):
    rows = [(0, {"current_a": -1}), (1, {"cell1_v": 1.4}), (1.02, {"cell1_v": 3.5}), (2, {})]
    report = protemu("replay", write_trace(1, rows), "--part=DW01A", "--rfet=50m")
    assert "every unit trips VM, once another trip opens a FET" in row(report, "overcurrent1")
    assert "to spare" not in row(report, "overcurrent1")


def test_one_of_a_thing_is_singular(protemu, write_trace, tmp_path):
    assert "1 row over" in protemu("replay", write_trace(4, [(0, {})]), *PART)
    assert "1 log replayed" in protemu("replay", tmp_path, *PART, "--jobs", "1")
