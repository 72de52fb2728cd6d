"""Published logs from ten loggers, checked against their raw rows."""

from decimal import Decimal
from pathlib import Path

import pytest

LOGS = Path(__file__).parents[3] / "shared" / "traces"
pytestmark = pytest.mark.skipif(not LOGS.is_dir(), reason="the public logs are not in ../shared")

OPTIONS = {"venus-16s-lfp.dat": {"logger": "venus-cell-logger"}}
# Separator, rows, seconds from first to last, the fields of the cells and of the current
# (counted from 1), and the microvolts and microamperes in one of their units.
FACTS = {
    "jbd-4s-lfp-discharge.txt": (",", 367, "4066.836", range(4, 8), 3, 10**3, 10**6),
    "rpi-8s-overvoltage.log": (",", 434, "429", range(3, 11), 17, 10**6, 10**6),
    "icharger-2s-storage.txt": (";", 868, "867", [12, 13], 6, 10**3, 10**4),
    "opentx-2s-telemetry.csv": (",", 85, "85.18", [21, 22], 27, 10**6, 10**6),
    "venus-16s-lfp.dat": (" ", 600, "40073", range(4, 20), 3, 10**6, 10**6),
    "bitrode-6s-leaf-discharge.csv": (",", 1530, "1045.7", range(21, 27), 8, 10**6, 10**6),
    "daly-6s-highest-lowest.csv": (",", 926, "30033", [6, 8], 3, 10**6, 10**6),
    "bdf-neware-1s-rate.csv": (",", 5277, "49484.02", [2], 3, 10**6, 10**6),
    "maccor-1s-clock-change.010": ("\t", 1058, "20488.21", [9], 8, 10**6, 10**6),
    "biologic-1s-discharge.txt": ("\t", 947, "94.524004", [4], 5, 10**6, 10**3),
}


@pytest.mark.parametrize("name", FACTS)
def test_every_row_matches_its_line(read, name, tmp_path):
    separator, count, seconds, cells, current, uv, ua = FACTS[name]
    mapping = tmp_path / "mapping.json"
    log = read(LOGS / name, len(cells), **OPTIONS.get(name, {}))
    assert "profile: " in log.readings
    assert (log.rows.height, log.t_us[-1]) == (count, Decimal(seconds) * 10**6)
    lines = (LOGS / name).read_bytes().decode("latin-1").split("\n")
    scales = [*((field, uv) for field in cells), (current, ua)]
    for line, *values in log.rows.select("line", "^cell.*$", "current_ua").rows():
        fields = lines[line - 1].split(separator)
        if not Decimal(fields[cells[0] - 1]):  # a dropout
            continue
        for value, (field, scale) in zip(values, scales, strict=True):
            assert abs(value - Decimal(fields[field - 1]) * scale) <= Decimal("0.5")
    assert not log.trace.signals & {"co", "do"}
    # The JBD log's cells read 0 V from line 367 to its end, where the pack may have cut out.
    assert log.trace.lost == log.trace.unseen == ({"cells"} if name.startswith("jbd") else set())
    if name not in OPTIONS:
        read(LOGS / name, len(cells), save_mapping=mapping)
        assert read(LOGS / name, len(cells), mapping=mapping).rows.equals(log.rows)


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("jbd-4s-lfp-discharge.txt", "no reading and the one before holds: 2 rows"),
        ("jbd-4s-lfp-discharge.txt", "--columns cells=11-14,current=10 takes the second"),
        ("bdf-neware-1s-rate.csv", "jumps back: 11 rows, first on line 123"),
        ("maccor-1s-clock-change.010", "behind column 'Test (Sec)' on line 354"),
        ("daly-6s-highest-lowest.csv", "only the highest and lowest cell"),
    ],
)
def test_quirks_are_reported(read, name, warning):
    assert warning in read(LOGS / name).warnings


def test_the_wall_clock_runs_on_when_summer_time_ends(read):
    log = read(LOGS / "maccor-1s-clock-change.010", columns="time=DPt Time")
    assert log.t_us[-1] == pytest.approx(20488.21e6, abs=3e6)
    assert "Summer time ends; the replay runs on: line 354" in log.warnings
