"""ArduPilot's DataFlash logs, written from the format's description."""

import gzip
import struct
import sys

import pytest

from protemu.errors import ProtemuError

BAT = "BAT", "QBfff", "TimeUS,Inst,Volt,Curr,Temp"
BCL = "BCL", "QBfHHH", "TimeUS,Instance,Volt,V1,V2,V3"
CURR = "CURR", "Ihhh", "TimeMS,Volt,Curr,Volt2"
FMT = "FMT", "BBnNZ", "Type,Length,Name,Format,Columns"


def text(*messages):
    lines = ["ArduCopter V4", "FMT, 128, 89, " + ", ".join(FMT)]
    lines += [f"FMT, {n}, 0, " + ", ".join(form) for n, form in enumerate((BAT, BCL, CURR))]
    lines += [", ".join(map(str, (form[0], *values))) for form, *values in messages]
    return "\r\n".join(lines) + "\r\n"


def binary(*messages):
    forms, content = (BAT, BCL, CURR), b""
    for number, form in enumerate(forms):
        texts, size = map(str.encode, form), struct.calcsize(f"<{form[1]}") + 3
        content += b"\xa3\x95\x80" + struct.pack("BB4s16s64s", number, size, *texts)
    for form, *values in messages:
        content += b"\xa3\x95" + struct.pack(f"<B{form[1]}", forms.index(form), *values)
    return content


def flight(batteries=1):
    """Battery 0 has a smart monitor, whose cell 2 falls from 3.6 V by 0.1 V a second."""
    for n in range(6):
        yield BAT, n * 10**6, 0, 7.3 - n / 10, 9.5, 0
        yield BCL, n * 10**6, 0, 7.3 - n / 10, 3701, 3601 - 100 * n, 0
        if batteries > 1:
            yield BAT, n * 10**6 + 20, 1, 12.0, 2.0, 31.5


@pytest.mark.parametrize("write", [text, binary, lambda *all: gzip.compress(binary(*all))])
def test_cells_join_their_battery_and_lose_the_added_millivolt(read, write):
    log = read(write(*flight()))
    assert (log.t_us[-1], log.trace.cell_count) == (5_000_000, 2)
    assert log.cell2_uv == [3_600_000 - 100_000 * n for n in range(6)]
    assert log.current_ua == [-9_500_000] * 6
    assert "temp_c" not in log.rows.columns
    assert not log.trace.unseen


@pytest.mark.parametrize("write", [text, binary])
def test_several_batteries_need_a_choice(read, write):
    with pytest.raises(ProtemuError, match="--only BatteryId=0 or --only BatteryId=1"):
        read(write(*flight(2)))
    assert read(write(*flight(2)), only="BatteryId=0").cell2_uv[-1] == 3_100_000
    log = read(write(*flight(2)), only="BatteryId=1", cells=3)
    assert (log.cell1_uv, log.temp_c) == ([4_000_000] * 6, [31.5] * 6)


@pytest.mark.parametrize("write", [text, binary])
def test_old_logs_count_in_hundredths(read, write):
    content = write(*((CURR, 100 * n, 1200, 55, 800) for n in range(6)))
    log = read(content, only="BatteryId=0", cells=3)
    assert (log.t_us[1], log.cell1_uv[0], log.current_ua[0]) == (100_000, 4_000_000, -550_000)
    assert read(content, only="BatteryId=1", cells=2).cell1_uv[0] == 4_000_000


def test_short_lines_bar_an_all_clear(read):
    log = read(text(*flight()).replace("7.1, 9.5, 0", "7.1, 9.5"))
    assert "cells" in log.trace.unseen


def test_damage_bars_an_all_clear_and_prints_nothing(read, capfd):
    content = binary(*flight())
    log = read(content + b"\xa3\x95\x77" + content * 2)
    assert "cells" in log.trace.unseen
    assert capfd.readouterr() == ("", "")


def test_a_last_line_that_is_cut_is_told(read):
    log = read(text(*flight())[:-8])
    assert (log.cell2_uv[-1], "cut off" in log.warnings) == (3_200_000, True)


def test_refusals(read, monkeypatch):
    with pytest.raises(ProtemuError, match="no BAT or CURR messages"):
        read(binary())
    with pytest.raises(ProtemuError, match="CURR messages have no time"):
        read(text((CURR, 5, 1200, 55, 0)).replace("TimeMS", "Thr"))
    monkeypatch.setitem(sys.modules, "pymavlink.DFReader", None)
    with pytest.raises(ProtemuError, match=r"protemu\[ardupilot\]"):
        read(binary(*flight()))
