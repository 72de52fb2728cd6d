"""No row is dropped or outvoted without a word, wherever the log is cut into blocks."""

from datetime import datetime

import pytest

from protemu.errors import ProtemuError
from protemu.traces.formats.text import blocks

EVERYTHING = {"cells", "current", "temperature"}


@pytest.fixture(autouse=True, params=[25, blocks.BLOCK_BYTES])
def block_bytes(request, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", request.param)


def log_of(header, times):
    return f"{header},V1,V2\n" + "".join(f"{t},3.7,3.{n % 10}\n" for n, t in enumerate(times))


def seconds(log):
    return [micros / 1e6 for micros in log.t_us]


@pytest.mark.parametrize(
    ("times", "spread"),
    [
        ([f"10:00:0{s}" for s in (0, 1, 1, 1, 1, 2)], [0, 1, 1.25, 1.5, 1.75, 2]),
        ([f"10:00:0{s}" for s in (0, 0, 1, 9, 9)], [0, 0.5, 1, 9, 9.5]),
        ([f"2024-01-02 10:0{m}" for m in (0, 0, 0, 1, 1, 1)], [0, 20, 40, 60, 80, 100]),
        ([0, 10, 10, 20], [0, 10, 10.5, 20]),
        ([0, 0.01, 5, 5, 9], [0, 0.01, 5, 5.005, 9]),
    ],
)
def test_rows_with_one_stamp_are_spread_over_the_clocks_step(read, times, spread):
    log = read(log_of("Time", times))
    assert (seconds(log), log.trace.unseen) == (spread, set())
    assert "spread over the clock's step" in log.warnings


def test_rows_finer_than_a_microsecond_do_not_stretch_the_log(read):
    log = read(log_of("Time (ns)", range(0, 3001, 200)))
    assert log.t_us == [0, 1, 2, 3]
    assert "within one microsecond" in log.warnings


def test_a_clock_that_stalls_leaves_delays_unseen(read):
    log = read(log_of("Time (s)", [0, 1, 2, *[3] * 30, 4]))
    assert (len(set(log.t_us)), log.trace.unseen) == (34, EVERYTHING)
    assert "stalls, so delays cannot be timed: line 5" in log.warnings


@pytest.mark.parametrize("columns", [None, "time=2"])
def test_a_counter_that_restarts_is_bridged_by_the_wall_clock(read, columns):
    run = [("00", 0), ("10", 10), ("10", 10.04), ("20", 20)]
    times = [f"2024-01-02 10:0{minute}:{wall},{own}" for minute in (0, 5) for wall, own in run]
    log = read(log_of("Date and Time,Run Time (s)", times), columns=columns)
    assert seconds(log) == [0, 10, 10.04, 20, 300, 310, 310.04, 320]
    assert log.warnings == "The counter restarts, and the wall clock bridges it: line 6."


@pytest.mark.parametrize(
    ("header", "bits", "step", "lowest"),
    [
        ("ticks_us", 30, 50_000, 0),
        ("millis", 32, 50, 0),
        ("millis", 16, 50, 0),
        ("micros", 32, 50_000, -(2**31)),
    ],
)
def test_a_counter_that_wraps_runs_on(read, header, bits, step, lowest):
    log = read(log_of(header, [(n * step + 7) % 2**bits + lowest for n in range(-4, 4)]))
    assert log.t_us == list(range(0, 400_000, 50_000))
    assert f"wraps at 2^{bits}; the replay runs on: line 6" in log.warnings


def test_a_counter_that_restarts_with_no_other_clock_is_refused(read):
    with pytest.raises(ProtemuError, match=r"line 5.*stays back"):
        read(log_of("millis", [60_000, 60_050, 60_100, 0, 50, 100]))


@pytest.mark.parametrize("unset", ["1970-01-01 00:00:00", "2000-01-01 00:00:00"])
def test_a_first_row_with_an_unset_clock_is_left_out(read, unset):
    log = read(log_of("Time", [unset, *(f"2024-03-14 10:00:0{s}" for s in range(3))]))
    assert (log.line, seconds(log)) == ([3, 4, 5], [0, 1, 2])
    assert (log.trace.start, log.trace.unseen) == (datetime(2024, 3, 14, 10), set())
    assert "not yet set: line 2" in log.warnings


def test_rows_timed_by_a_clock_that_is_set_later_are_kept(read):
    log = read(log_of("Timestamp", [5, 7, 9, *range(1_700_000_000, 1_700_000_010, 2)]))
    assert (seconds(log), log.trace.start) == (list(range(0, 16, 2)), None)
    assert "set only here; the replay runs on: line 5" in log.warnings


@pytest.mark.parametrize("columns", [None, "time=1"])
def test_a_scopes_index_counts_its_stated_step(read, tmp_path, columns):
    text = "X,CH1,Start,Increment,\nSequence,Volt,-1e-3,{}\n0,3.6,\n1,3.6,\n"
    mapping = tmp_path / "mapping.json"
    assert read(text.format("1e-3"), columns=columns, save_mapping=mapping).t_us == [0, 1000]
    assert read(text.format("2e-6"), mapping=mapping).t_us == [0, 2]


def with_gap(column, mark, rows):
    table = [[n, 3.7, 3.6, -1, 21] for n in range(12)]
    for row in rows:
        table[row][column] = mark
    return "Time,Cell 1,Cell 2,Current,Temp\n" + "".join(
        ",".join(map(str, r)) + "\n" for r in table
    )


@pytest.mark.parametrize(
    ("column", "mark", "subject"),
    [(2, "", "cells"), (2, 65535, "cells"), (3, "N/A", "current"), (4, -127, "temperature")],
)
def test_a_column_that_goes_blank(read, column, mark, subject):
    short = read(with_gap(column, mark, [4, 5, 8]))
    assert "3 rows, first on line 6" in short.warnings
    assert short.trace.unseen == ({subject} if isinstance(mark, int) else set())  # a false value
    long = read(with_gap(column, mark, range(5, 12)))
    assert ("long stretch from line 7" in long.warnings, long.trace.unseen) == (True, {subject})


def test_columns_that_are_filled_in_turn_are_seen(read):
    rows = [f"{n}" + "," * (n % 5 + 1) + "3.7" + "," * (4 - n % 5) + "\n" for n in range(30)]
    assert read("Time,V1,V2,V3,V4,V5\n" + "".join(rows)).trace.unseen == set()


def test_a_current_with_no_number_is_unseen(read):
    assert read(with_gap(3, "", range(12))).trace.unseen == {"current"}


@pytest.mark.parametrize(
    ("rows", "unseen"),
    [([4], set()), ([4, 8, 10], set()), ([4, 5, 6], EVERYTHING), ([9, 10, 11], EVERYTHING)],
)
def test_rows_with_no_time(read, rows, unseen):
    log = read(with_gap(0, "", rows))
    assert (log.rows.height, log.trace.unseen) == (12 - len(rows), unseen)
    assert "for want of a time" in log.warnings


@pytest.mark.parametrize(("resumes", "unseen"), [(6, set()), (60, EVERYTHING)])
def test_a_power_cut_loses_a_stretch_only_if_time_passed(read, resumes, unseen):
    text = log_of("Time", [*range(6), *range(resumes, resumes + 6)])
    log = read(text.replace(f"\n{resumes},", "\n" + "\0" * 64 + f"{resumes},"))
    assert (log.rows.height, log.trace.unseen) == (12, unseen)
    assert "NUL bytes, such as a power cut leaves: line 8" in log.warnings
