"""What a report says first, and how it names a cell, a reading and a limit."""

import pytest

PART = "--part", "IP3255AAV"


def opening(report):
    """What follows the heading, the finding and the columns."""
    return report.split("\n\n")[3].splitlines()[0]


def field_log(path, rows):
    lines = [",".join(map(str, row)) for row in rows]
    path.write_text("\n".join(["Time (s),Cell 1 (V),Cell 2 (V),Cell 3 (V),Cell 4 (V)", *lines]))
    return path


@pytest.mark.parametrize(
    ("changes", "first_line"),
    [
        ({"cell1_v": 3.6}, "Nothing trips: CO and DO stay on throughout."),
        ({"cell1_v": 4.24}, "This unit does not trip, but some units trip: overcharge."),
        ({"do": 0}, "This unit does not trip, but the recorded DO turned off at 1 s."),
    ],
)
def test_the_first_line_is_an_all_clear_only_if_all_is_clear(
    protemu, write_trace, tmp_path, changes, first_line
):
    path = write_trace(4, [(0, {"do": 1}), (1, changes), (9, {})])
    assert opening(protemu("replay", path, *PART, "--html", tmp_path / "page.html")) == first_line
    assert first_line in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize("dropouts_first", [False, True])
def test_dropout_rows_do_not_set_the_furthest_reading(protemu, tmp_path, dropouts_first):
    volts = [[3.3, 3.3, 3.3, 3.2]] * 20 + [[3.1, 3.1, 3.1, 2.54]] * 3
    volts = [[0] * 4] * 2 + volts if dropouts_first else volts + [[0] * 4] * 2
    path = field_log(tmp_path / "log.csv", [[t, *cells] for t, cells in enumerate(volts)])
    found = protemu("replay", path, *PART, "--json")
    [margin] = [each for each in found["margins"] if each["state"] == "overdischarge"]
    assert (margin["cell"], margin["value"]) == (4, 2.54)
    assert [trip["state"] for trip in found["trips"]] == ["overdischarge"]


def test_the_jbd_log_names_cell_4(protemu, shared):
    report = protemu("replay", shared / "traces/jbd-4s-lfp-discharge.txt", *PART, "--rsense", "1m")
    assert "2.54 V (cell 4)" in report


def test_a_picked_cell_has_the_logs_name_beside_the_chips_number(protemu, write_trace):
    path = write_trace(8, [(0, {}), (1, {"cell5_v": 2.5}), (2, {})])
    arguments = "replay", path, *PART, "--use-cells", "3-6"
    assert "cell 3 [cell5_v in the log] at 2.5 V" in protemu(*arguments)
    event = protemu(*arguments, "--json")["events"][0]
    assert (event["cell"], event["cell_name"]) == (3, "cell5_v")


def test_the_value_listed_as_used_is_the_one_that_trips(protemu, write_trace):
    """65 mV at 18 µA is 3,611 Ω, which on the 103AT's table is 54.35 °C."""
    rows = [(0, {"temp_c": 25, "current_a": 1}), (1, {"temp_c": 54.5}), (2, {})]
    found = protemu("replay", write_trace(4, rows), *PART, "--rsense", "5m", "--json")
    assert found["parameters"]["charge_hot_limit"]["used"] == found["events"][0]["limit"] == 54.35


def test_a_cell_that_goes_blank_leaves_the_cell_limits_open(protemu, tmp_path):
    rows = [[t, 3.7, 3.7, 3.7 if t < 20 else "", 3.7] for t in range(200)]
    found = protemu("replay", field_log(tmp_path / "log.csv", rows), *PART, "--json")
    verdicts = {each["state"]: each["verdict"] for each in found["verdicts"]}
    assert verdicts["overcharge"] == verdicts["overdischarge"] == "unknown"


def test_a_folder_counts_a_limit_that_lacks_an_option_as_open(protemu, write_trace, tmp_path):
    write_trace(4, [(0, {"current_a": -1}), (1, {})])
    report = protemu("replay", tmp_path, *PART, "--rsense", "5m")
    assert "1 healthy as far as can be told" in report.splitlines()[0]
    assert "Not judged (needs --rfet): short_circuit" in report


def test_one_cell_is_singular(protemu, tmp_path):
    (tmp_path / "log.csv").write_text("time_s,cell1_v\n0,3.7\n")
    options = ["--part", "IP3255AAV", "--any-cells", "--cells", "1"]
    assert protemu("replay", tmp_path / "log.csv", *options).startswith("IP3255AAV, 1 cell, ")
