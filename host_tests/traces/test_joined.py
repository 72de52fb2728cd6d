"""The parts of a log are joined by time, and what is not read bars an all-clear."""

from datetime import datetime

import numpy as np
import openpyxl
import pytest
from nptdms import ChannelObject, TdmsWriter

from protemu.errors import ProtemuError

CELLS = [["Time (s)", "Cell 1 (V)", "Cell 2 (V)"], [0, 3.7, 3.6], [1, 3.7, 3.5], [2, 3.7, 3.4]]
CURRENT = [["Rig 4"], ["Time (ms)", "Current (mA)"], [0, -100], [500, -200], [1500, -300]]


@pytest.fixture
def book(tmp_path):
    def write(**sheets):
        made = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = made.create_sheet(title)
            for row in rows:
                sheet.append(row)
        made.save(tmp_path / "log.xlsx")
        return tmp_path / "log.xlsx"

    return write


def tdms(path, **groups):
    with TdmsWriter(path / "log.tdms") as file:
        for group, (names, *rows) in groups.items():
            columns = zip(names, np.array(rows, float).T, strict=True)
            file.write_segment([ChannelObject(group, *each) for each in columns])
    return path / "log.tdms"


def test_sheets_and_groups_are_joined_each_by_its_own_clock(read, book, tmp_path):
    for path in book(I=CURRENT, V=CELLS), tdms(tmp_path, I=CURRENT[1:], V=CELLS):
        log = read(path)
        assert log.t_us == [0, 500_000, 1_000_000, 1_500_000, 2_000_000]
        assert log.current_ua == [-100_000, -200_000, -200_000, -300_000, -300_000]
        assert log.cell2_uv == [3_600_000, 3_600_000, 3_500_000, 3_500_000, 3_400_000]
        assert not log.trace.unseen


def test_cells_may_go_on_in_another_sheet(read, book):
    path = book(A=CELLS, B=[["Time (s)", "Cell 3 (V)"], [0, 3.3], [1, 3.2], [2, 3.1]])
    assert read(path).cell3_uv == [3_300_000, 3_200_000, 3_100_000]
    assert read(path, sheet="A").trace.unseen == {"cells"}


@pytest.mark.parametrize(
    ("rows", "unseen"),
    [
        ([["Current (A)"], [-1], [-90]], {"current"}),
        (
            [["Time", "Temp"], *([datetime(2025, 1, 1, 0, 0, n), 25] for n in (0, 1))],
            {"temperature"},
        ),
        ([[3, 3.7, 2.1], [4, 3.7, 2.0]], {"cells", "current", "temperature"}),
    ],
    ids=["no clock", "dates beside a counter", "no header"],
)
def test_a_sheet_that_cannot_be_joined_bars_what_it_may_hold(read, book, rows, unseen):
    log = read(book(V=CELLS, Other=rows))
    assert (log.trace.unseen, log.t_us[-1]) == (unseen, 2_000_000)
    assert "'Other' is not read, so a trip there would not show" in log.warnings


def test_settings_and_summaries_are_no_part_of_the_log(read, book):
    info = [["Channel", "Start_DateTime", "Volt", "Temp"], ["2-3", "2024-03-05 08:00:00", 0, 0]]
    log = read(book(Info=info, V=CELLS, Cycles=[["Cycle", "Capacity (Ah)"], [1, 2.0], [2, 1.9]]))
    assert (log.cell2_uv[-1], log.trace.unseen, log.warnings) == (3_400_000, set(), "")


def test_a_group_without_a_time_bars_what_it_holds(read, tmp_path):
    assert read(tdms(tmp_path, V=CELLS, I=[["Current"], [-1], [-90]])).trace.unseen == {"current"}


def test_an_mdf_group_that_is_sampled_by_angle_bars_what_it_holds(read, tmp_path):
    from asammdf import MDF, Signal

    with MDF() as file:
        steps = np.arange(2.0)
        file.append([Signal(steps + 3, steps, "V", "Cell1")])
        file.append([Signal(steps, steps, "A", "Current", master_metadata=("angle", 2))])
        file.save(tmp_path / "log.mf4")
    assert read(tmp_path / "log.mf4").trace.unseen == {"current"}


def test_parts_with_one_header_follow_each_other_or_bar_an_all_clear(read, tmp_path):
    log = read(tdms(tmp_path, A=CELLS, B=[CELLS[0], [3, 3.7, 2.4], [4, 3.7, 2.3]]))
    assert (log.cell2_uv[2:], log.trace.unseen) == ([3_400_000, 2_400_000, 2_300_000], set())
    log = read(tdms(tmp_path, A=CELLS, B=CELLS), columns="cells=2-3")
    assert log.trace.unseen == {"cells"}


def test_where_no_part_has_a_clock_the_first_is_named(read, tmp_path):
    untimed = [["Voltage"], [3.7], [3.6]]
    with pytest.raises(ProtemuError, match="'A': no column holds the time"):
        read(tdms(tmp_path, A=untimed, B=untimed))
