"""A profile recognises a logger by its header, and gives its mapping."""

import json
from pathlib import Path

import pytest

from protemu.errors import ProtemuError
from protemu.traces.roles.mappings import load_mapping, profile_paths

ODD = "Tick,Up,Down,Flow\n0,371,362,15\n500,370,361,15\n"
COLUMNS = "time=Tick:ms,cells=Up,Down:10mV,current=Flow:100mA"


@pytest.fixture
def own_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "loggers").mkdir()
    monkeypatch.setenv("PROTEMU_LOGGERS", str(folder))
    return folder


def test_a_saved_profile_reads_the_next_log_unaided(read, own_folder):
    said = {"columns": COLUMNS, "current_sign": "discharge-positive", "logger": "Bench logger"}
    read(ODD, save_mapping=own_folder / "bench.json", **said)
    log = read(ODD)
    assert log.rows.row(-1)[1:] == (500_000, 3_700_000, 3_610_000, -1_500_000)
    assert "profile: bench (Bench logger)" in log.readings
    with pytest.raises(ProtemuError):
        read(ODD, logger="none")


def test_the_users_own_profile_comes_first_and_an_option_overrides_it(read, own_folder):
    log = "test_time_second,voltage_volt,current_ampere\n0,3.7,2\n"
    assert "profile: battery-data-format" in read(log).readings
    own = {"protemu_mapping": 3, "logger": "ours", "header": ["VOLTAGE_volt"]}
    own |= {"columns": {"current": "current_ampere:mA", "temp": "not in this log"}}
    (own_folder / "ours.json").write_text(json.dumps(own))
    assert read(log).current_ua == [2000]
    assert read(log, columns="current=3:10mA").current_ua == [20_000]


def test_what_a_profile_names_must_still_add_up(read, own_folder):
    own = {"protemu_mapping": 3, "logger": "ours", "header": ["Q{n}"], "columns": {"cells": "Q{n}"}}
    (own_folder / "ours.json").write_text(json.dumps(own))
    assert read("Time,Q1,Q2,Pack (V)\n0,3.7,3.6,7.3\n").cell2_uv == [3_600_000]
    with pytest.raises(ProtemuError, match="add up to"):
        read("Time,Q1,Q2,Pack (V)\n0,3.7,3.6,14.6\n")


def test_a_fault_in_a_profile_or_its_name_is_named(read, own_folder):
    with pytest.raises(ProtemuError, match=r"no profile 'makor'.*maccor"):
        read(ODD, logger="makor")
    (own_folder / "bad.json").write_text(
        '{"protemu_mapping": 3, "header": "Up", "columns": {"volts": 2}}'
    )
    with pytest.raises(ProtemuError, match=r"bad\.json: 'volts' is not a role"):
        read(ODD)


def test_a_kept_profile_of_version_3_opens(read):
    log = read(ODD, mapping=Path(__file__).with_name("kept") / "mapping-3.json")
    assert log.rows.row(-1)[1:] == (500_000, 3_700_000, 3_610_000, -1_500_000)


def test_the_manual_lists_every_profile(request):
    manual = (request.config.rootpath / "docs/loggers.md").read_text("utf-8")
    paths = profile_paths()
    assert len(paths) >= 15
    assert [
        p.stem for p in paths if f"| `{p.stem}` | {load_mapping(p).logger} |" not in manual
    ] == []


def test_a_probe_that_a_profile_names_may_still_be_absent(read):
    header = "Date,Time,RSSI,Cell volts,Cell 1,Cell 2,Consumption,Temp1"
    rows = [f"2024-01-02,10:00:0{n}.000,90,7.6,3.8,3.8,0,0" for n in range(4)]
    log = read("\n".join([header, *rows, ""]))
    assert "profile: opentx" in " ".join(log.trace.readings)
    assert "temp_c" not in log.trace.signals
