"""Raw CAN logs, decoded by a DBC."""

import gzip
import json
import struct
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import can
import pytest

from protemu import replay_folder
from protemu.cli import main
from protemu.errors import ProtemuError

KEPT = Path(__file__).parent / "kept"
DBC = KEPT / "pack.dbc"


def frames():
    """Cell 3 falls to 2.3 V at 2.25 s. The pages take turns, and the current has its own frame."""
    for step in range(12):
        first, second = (3700, 3710) if step % 2 == 0 else (2300 if step > 8 else 3720, 3730)
        yield step / 4, 0x321, False, struct.pack("<BHH3x", step % 2, first, second)
        yield step / 4 + 0.1, 0x322, True, struct.pack(">hB", -25, 65)
        yield step / 4 + 0.2, 0x322, False, b"\x01\x02\x03"  # a short ID is another message


def write(path):
    with can.Logger(path) as logger:
        for seconds, number, is_long, data in frames():
            logger(
                can.Message(1.7e9 + seconds, number, is_extended_id=is_long, data=data, channel=0)
            )
    return path


@pytest.mark.parametrize("suffix", ["log", "asc", "blf", "trc"])
def test_multiplexed_cells_hold_between_their_frames(read, tmp_path, suffix):
    log = read(write(tmp_path / f"pack.{suffix}"), dbc=DBC)
    assert log.t_us[:4] == pytest.approx([0, 100_000, 250_000, 350_000], abs=1)
    assert log.cell3_uv == [3_720_000] * 18 + [2_300_000] * 6
    assert (set(log.cell1_uv), set(log.cell4_uv)) == ({3_700_000}, {3_730_000})
    assert (set(log.current_ua), set(log.temp_c)) == ({-2_500_000}, {25})
    assert log.cell3_uv_is_new == [False, False, True, False] * 6
    assert "describes 24 of 36 frames" in log.readings
    assert "Skipped" not in log.warnings
    assert not log.trace.unseen


@pytest.mark.parametrize("suffix", ["log", "asc", "blf", "trc"])
def test_without_a_dbc_the_option_is_named(read, tmp_path, suffix):
    with pytest.raises(ProtemuError, match=r"raw CAN.*--dbc FILE"):
        read(write(tmp_path / f"pack.{suffix}"))


def test_the_missing_extra_is_named(read, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cantools", None)
    with pytest.raises(ProtemuError, match=r"protemu\[can\]"):
        read(write(tmp_path / "pack.log"), dbc=DBC)


def test_candump_as_on_a_screen_in_utf16_and_gzipped(read):
    lines = [
        f" ({t:.6f})  can0  {n:0{8 if is_long else 3}X}   [{len(data)}]  {data.hex(' ')}\r\n"
        for t, n, is_long, data in frames()
    ]
    assert read(gzip.compress("".join(lines).encode("utf-16")), dbc=DBC).cell3_uv[-1] == 2_300_000


def test_the_oldest_trc_has_no_version_and_no_direction(read):
    text = ";####\n;----+-   ---+---  ----+---  +  -+ -- -- ...\n"
    text += "  1)  100  0323  3  01 74 0E\n  2)  110  FFFFFFFF  4  00 00 00 08 -- BUSHEAVY\n"
    log = read(text + "  3)  350  0323  3  01 75 0E\n  4)  400  0323  3  01\n", dbc=DBC)
    assert (log.t_us, log.cell1_uv) == ([0, 250_000], [3_700_000, 3_701_000])
    assert "Skipped a frame that cannot be read: line 6." in log.warnings


def test_cells_that_no_frame_carries_are_told(read):
    log = read("(0.0) can0 321#00740E740E000000\n(1.0) can0 321#00740E740E000000\n", dbc=DBC)
    assert "No frame carries 2 of the DBC's cells, such as 'CellVoltage_3'" in log.warnings


def test_an_index_signal_tells_cells_apart(read):
    text = "(0.0) can0 323#01740E\n(0.1) can0 323#02FC08\n(1.0) can0 323#01750E\n"
    log = read(text, dbc=DBC)
    assert (log.cell1_uv[-1], log.cell2_uv[-1]) == (3_701_000, 2_300_000)


def test_a_value_that_the_dbc_calls_unavailable_is_no_reading(read, tmp_path):
    text = write(tmp_path / "pack.log").read_text() + "(1700000003.1) can0 00000322#7FFF41\n"
    assert read(text, dbc=DBC).current_ua[-1] == -2_500_000


@pytest.mark.parametrize(
    ("end", "warning"),
    [
        ("(1700000003.0) can0 321#00740E7E0", "cut off: line 37"),
        ("(1700000003.0) can0 321#00740E\n", "Cells is shorter than the DBC says"),
        ("(1700000003.0) can0 321#0700000000000000\n", "multiplexer value that the DBC lacks"),
    ],
)
def test_a_frame_that_is_lost_is_told(read, tmp_path, end, warning):
    log = read(write(tmp_path / "pack.log").read_text() + end, dbc=DBC)
    assert warning in log.warnings
    assert set(log.cell2_uv) == {3_710_000}


def test_refusals(read, tmp_path):
    text = write(tmp_path / "pack.log").read_text()
    relative = write(tmp_path / "pack.asc").read_text().replace("absolute", "relative")
    counter = text.replace("(170000000", "(")
    for content, message in [
        (text + "(1700000003.0) can0 321#XY\n", "line 37 is not a frame"),
        (counter + counter, "goes back on line 37"),
        ("(0.0) can0 7FF#00\n", "describes none of its frames, whose IDs include 0x7FF"),
        ("  can0  321   [2]  00 74\n", "no time in seconds"),
        ("26,651\t1\t430\t8\t68 0F 93 0E 68 0F 93 0E\n" * 6, "looks like raw CAN"),
        (relative, "absolute timestamps"),
        (write(tmp_path / "pack.blf").read_bytes()[:-30], "cut short"),
    ]:
        with pytest.raises(ProtemuError, match=message):
            read(content, dbc=DBC)
    (tmp_path / "bad.dbc").write_text(DBC.read_text().replace("8|16@1+", "8:16", 1))
    with pytest.raises(ProtemuError, match="cannot be read as a DBC file from line 7"):
        read(text, dbc=tmp_path / "bad.dbc")


def test_a_saved_mapping_brings_its_dbc(read, tmp_path):
    path, saved = write(tmp_path / "pack.log"), tmp_path / "pack.json"
    read(path, dbc=DBC, columns="cells=CellVoltage_3,CellVoltage_2", save_mapping=saved)
    assert read(path, mapping=saved).rows.row(-1)[2:4] == (2_300_000, 3_710_000)


def test_kept_mappings_still_open(read, tmp_path):
    log = read("0;3701;3702\n500;3703;3704\n", mapping=KEPT / "mapping-1.json")
    assert log.rows.row(-1) == (2, 500_000, 3_704_000, 3_703_000)
    log = read(write(tmp_path / "pack.log"), mapping=KEPT / "mapping-2.json")
    assert log.rows.row(-1)[2:5] == (3_730_000, 3_700_000, 2_500_000)


def test_the_command_line_takes_the_dbc(tmp_path, capsys):
    words = [str(write(tmp_path / "pack.blf")), "--dbc", str(DBC), "--json"]
    assert main(["replay", *words, "--part", "IP3255AAV", "--runtime", "cpython"]) == 0
    [trip] = json.loads(capsys.readouterr().out)["trips"]
    assert (trip["state"], trip["t_us"]) == ("overdischarge", pytest.approx(2_350_000, abs=1))


def test_a_folder_takes_can_and_json_logs_and_passes_over_the_dbc(tmp_path):
    write(tmp_path / "a.asc")
    records = [{"t": n, "cells": [3.7, 3.7, 3.7, 3.7]} for n in range(3)]
    (tmp_path / "b.json").write_text(json.dumps(records))
    for kept in ("pack.dbc", "mapping-1.json"):
        (tmp_path / kept).write_bytes((KEPT / kept).read_bytes())
    with ThreadPoolExecutor(1) as executor:
        found = replay_folder(tmp_path, "IP3255AAV", executor=executor, dbc=DBC, runtime="cpython")
    assert [(log["log"], log["samples"]) for log in found["logs"]] == [("a.asc", 24), ("b.json", 3)]
    assert sorted(found["skipped"]) == ["mapping-1.json", "pack.dbc"]


def savvycan(start=0, tick=1e-6):
    return "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n" + "".join(
        f"{start + round(t / tick)},{n:08X},{str(is_long).lower()},Rx,0,{len(data)},"
        f"{data.ljust(8, bytes(1)).hex(',')},\n"
        for t, n, is_long, data in frames()
    )


def gvret():
    return "Time Stamp;ID;Extended;Bus;DLC;D1;D2;D3;D4;D5;D6;D7;D8\r\n" + "".join(
        f"{round(t * 1e6)};{n:x};{is_long:d};0;{len(data)};{';'.join(f'{b:x}' for b in data)}\r\n"
        for t, n, is_long, data in frames()
    )


def canedge():
    return "TimestampEpoch;BusChannel;ID;IDE;DLC;DataLength;Dir;EDL;BRS;DataBytes\n" + "".join(
        f"{1.7e9 + t:.6f};1;{n:X};{is_long:d};{len(data)};{len(data)};0;0;0;{data.hex()}\n"
        for t, n, is_long, data in frames()
    )


def test_can_saved_as_csv(read, tmp_path):
    own = write(tmp_path / "pack.csv").read_text()
    for content in savvycan(), savvycan(start=-(10**15)), gvret(), canedge(), own:
        log = read(content, dbc=DBC)
        assert log.t_us[:4] == pytest.approx([0, 100_000, 250_000, 350_000], abs=1)
        assert log.cell3_uv == [3_720_000] * 18 + [2_300_000] * 6
        assert set(log.current_ua) == {-2_500_000}
        assert "Skipped" not in log.warnings
        with pytest.raises(ProtemuError, match=r"raw CAN.*--dbc FILE"):
            read(content)


def test_stamps_too_close_for_microseconds_are_milliseconds(read):
    rows = [f"{5 * n},323,0,0,3,1,74,e\n" for n in range(20)]
    log = read("Time Stamp,ID,Extended,Bus,LEN,D1,D2,D3\n" + "".join(rows), dbc=DBC)
    assert log.t_us[-1] == 95_000


def test_damage_in_can_saved_as_csv(read):
    assert "cut off: line 38" in read(savvycan() + "3000000,00000321,fal", dbc=DBC).warnings
    assert "24 of 37" in read(gvret() + "3000000;2.00E+06;0;0;1;0\n", dbc=DBC).readings
    with pytest.raises(ProtemuError, match="line 38 is not a frame"):
        read(gvret() + "3000000;321;0;0;3;0;116;14\n", dbc=DBC)


@pytest.mark.parametrize(("lost", "unseen"), [({5}, {"current"}), ({4, 5, 6, 7}, {"current"})])
def test_a_value_outside_its_range_is_no_reading(read, tmp_path, lost, unseen):
    (tmp_path / "own.dbc").write_text(
        'VERSION ""\nBO_ 256 Pack: 4 BMS\n SG_ Cell1 : 0|16@1+ (0.001,0) [0|3.7] "V" BMS\n'
        ' SG_ Current : 16|16@1+ (0.05,-1600) [-1600|1612.75] "A" BMS\n'
        'VAL_ 3221225472 Spare 0 "off";\n'
    )
    rows = [f"({n}.0) can0 100#740E{'FFFF' if n in lost else '287D'}\n" for n in range(12)]
    log = read("".join(rows), dbc=tmp_path / "own.dbc")
    assert (set(log.current_ua), set(log.cell1_uv)) == ({2_000_000}, {3_700_000})
    assert "Current is outside the DBC's range of -1600 to 1612.75" in log.warnings
    assert log.trace.unseen == unseen


def test_a_cell_that_is_never_in_range_bars_an_all_clear(read, tmp_path):
    signals = [f' SG_ Cell{n + 1} : {8 * n}|8@1+ (0.1,0) [2.5|4.5] "V" BMS\n' for n in range(3)]
    (tmp_path / "own.dbc").write_text('VERSION ""\nBO_ 256 Pack: 3 BMS\n' + "".join(signals))
    log = read("(0.0) can0 100#252510\n(1.0) can0 100#252510\n", dbc=tmp_path / "own.dbc")
    assert "cells" in log.trace.unseen
