import pytest

from protemu import ProtemuError, replay_folder, replay_log


@pytest.fixture
def folder(tmp_path, write_trace):
    (tmp_path / "deeper").mkdir()
    write_trace(4, [(0, {}), (9, {})], "a.csv")
    write_trace(4, [(0, {"cell1_v": 4.4, "current_a": 1}), (9, {})], "deeper/c.csv")
    (tmp_path / "b.csv").write_bytes(bytes(range(9)) * 99)
    (tmp_path / "README.md").write_text("notes")
    return tmp_path


def trips(summary):
    return {log["log"]: log.get("harmful_trips", "error") for log in summary["logs"]}


def test_a_bad_file_does_not_stop_the_rest(protemu, folder):
    text = protemu("replay", folder, "--part", "IP3255AAV", status=1)
    assert "2 logs replayed, 1 would trip, 1 healthy; 1 not read" in text
    assert "c.csv: would trip (2 rows, 1 trip, 1 with current flowing)" in " ".join(text.split())
    assert "NOT READ: b.csv: " in text


def test_bad_options_fail_once(protemu, folder):
    command = "replay", folder, "--part", "IP3255AAV"
    assert "rsense" in protemu(*command, "--rsense", "5x", status=2)
    assert "not a folder" in protemu(*command, "--vcd", folder / "a.vcd", status=2)
    with pytest.raises(ProtemuError, match="'shunt' is no option"):
        replay_log(folder / "a.csv", "IP3255AAV", shunt="5m")


def test_a_dask_client_reads_the_logs_afresh_each_time(folder, write_trace):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        first = replay_folder(folder, "IP3255AAV", executor=client, rsense="5m")
        write_trace(4, [(0, {}), (9, {})], "b.csv")
        second = replay_folder(folder, "IP3255AAV", executor=client, rsense="5m")
    assert trips(first) == {"a.csv": 0, "b.csv": "error", "deeper/c.csv": 1}
    assert trips(second) == {"a.csv": 0, "b.csv": 0, "deeper/c.csv": 1}
