"""Parquet is read by column and by type."""

import io
from datetime import datetime, timedelta

import polars as pl
import pytest

from protemu.errors import ProtemuError
from protemu.traces.formats.binary import parquet
from protemu.traces.table.rows import RowReader

START = datetime(2024, 1, 2, 3, 4, 5)


def saved(**columns):
    file = io.BytesIO()
    pl.DataFrame(columns).write_parquet(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "times",
    [
        [0.0, 1.5],
        [timedelta(0), timedelta(seconds=1.5)],
        [START, START + timedelta(seconds=1.5)],
        pl.Series([START, START + timedelta(seconds=1.5)]).dt.replace_time_zone("Asia/Tokyo"),
        [START.time(), (START + timedelta(seconds=1.5)).time()],
        ["2024-01-02 03:04:05", "2024-01-02 03:04:06.5"],
    ],
)
def test_typed_columns_do_not_pass_through_text(read, monkeypatch, times):
    monkeypatch.delattr(RowReader, "written")
    amperes = pl.Series([-46.1, None], dtype=pl.Float32)
    log = read(saved(time=times, x=[[1], [2]], v1=[3700, 3600], current=amperes, co=[True, False]))
    assert (log.line, log.t_us, log.cell1_uv) == ([2, 3], [0, 1_500_000], [3_700_000, 3_600_000])
    assert (log.current_ua, log.co) == ([-46_100_000] * 2, [True, False])


def test_numbers_stored_as_text(read):
    assert read(saved(time=[0, 1], v1=["3.7", "N/A"])).cell1_uv == [3_700_000] * 2
    with pytest.raises(ProtemuError, match=r"line 3, column 2 .*'oops' is not a number"):
        read(saved(time=[0, 1], v1=["3.7", "oops"]))


def test_nan_is_a_gap_in_a_field_log_and_an_error_in_a_plain_trace(read):
    volts = [3.7, float("nan")]
    assert "missing, so the one before holds: line 3" in read(saved(time=[0, 1], v1=volts)).warnings
    with pytest.raises(ProtemuError, match="line 3, column 2"):
        read(saved(time_s=[0, 1], cell1_v=volts))


def test_a_long_log_is_judged_by_all_its_length_and_read_in_frames(read, monkeypatch):
    monkeypatch.setattr(parquet, "FRAME_ROWS", 7000)
    count = 20_000
    late = [0.0] * 15_000 + [3.6] * 5000
    log = read(saved(time=range(count), cell1=[3.7] * count, cell2=late, cell3=[0.0] * count))
    assert (log.trace.cell_count, log.line) == (2, list(range(2, count + 2)))
    assert log.cell2_uv[14_999:15_001] == [0, 3_600_000]
