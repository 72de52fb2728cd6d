"""A bench, through real PyVISA and PyMeasure, on the simulated instruments."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from protemu import Protector, ProtemuError, find_part
from protemu.lab.bench_file import read_bench
from protemu.lab.rig import BenchRig
from protemu.lab.simulated import SimulatedBench
from protemu.lab.sources import Sources
from protemu.verify import verify

KEPT = Path(__file__).with_name("kept")
CHIP = "IP3255AAV", "--cells", 3, "--cct", "22n"


@pytest.fixture
def edited(tmp_path):
    def write(*changes):
        text = (KEPT / "bench-1.toml").read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "bench.toml").write_text(text)
        return tmp_path / "bench.toml"

    return write


@contextmanager
def served(path, part="IP3255AAV", cells=3):
    simulated = SimulatedBench(read_bench(path), chip := Protector(part, cells))
    with simulated.serving() as bench:
        yield simulated, bench, chip


def test_a_seeded_unit_and_its_twin_agree_and_the_record_says_how(protemu, tmp_path):
    files = "--save-part", tmp_path / "twin.toml", "--record", tmp_path / "unit.html"
    bench = "--bench", KEPT / "bench-1.toml", "--rehearse", "--seed", 3
    protemu("verify", *CHIP, *bench, *files, "--serial", "<b>7", "--operator", "A")
    record = json.loads((tmp_path / "unit.json").read_text())
    unit, twin = Protector("IP3255AAV", 3, seed=3, cct="22n"), Protector(tmp_path / "twin.toml", 3)
    measured = [row for row in record["rows"] if row["verdict"] == "pass"]
    assert len(measured) == 30
    for row in measured:
        true, copied = (chip.setup.used(row["name"]) for chip in (unit, twin))
        assert abs(row["measured"] - true) <= row["uncertainty"] >= abs(copied - true), row
    hidden = {row["name"] for row in record["rows"] if row["verdict"] == "not observable"}
    assert {"short_circuit_delay", "overcurrent1_delay", "inhibit_delay"} <= hidden
    assert {each["result"] for each in record["rulings"]} == {"agrees"}
    assert record["instruments"][0]["calibrated"] == "2026-03-02"
    page = (tmp_path / "unit.html").read_text()
    assert all(text in page for text in ("&lt;b&gt;7", "protemu,simulated stack", "a rehearsal"))


def test_no_level_past_a_limit_is_sent(edited):
    path = edited(('"4.8V"', '"4.2V"'), ('"20ms"', '"200ms"'))
    with served(path) as (simulated, bench, chip), Sources(bench) as sources:
        rows = verify(BenchRig(sources, chip.setup), "IP3255AAV", 3)
    assert max(level for name, level in simulated.sent if name.startswith("cell")) <= 4.2
    assert (rows[0].name, rows[0].verdict) == ("overcharge_limit", "not observable")
    assert "past the bench's limits" in rows[0].note
    assert "miss" not in {row.verdict for row in rows}


@pytest.mark.parametrize("trouble", ["refusal", "timeout", "interrupt"])
def test_every_source_goes_off(edited, trouble):
    path = edited(("[instruments.vm]", '[instruments.vm]\ntimeout = "100ms"'))
    with served(path) as (simulated, bench, chip):

        def run():
            with Sources(bench) as sources:
                BenchRig(sources, chip.setup)
                assert len(simulated.on) == 6
                if trouble == "interrupt":
                    raise KeyboardInterrupt
                vm = sources.instruments["vm"]
                (vm.write if trouble == "refusal" else vm.ask)("NO:SUCH?")

        with pytest.raises((ProtemuError, KeyboardInterrupt)):
            run()
        assert simulated.on == set()


def test_a_silent_source_is_named_and_holds_up_no_other(edited):
    with served(edited()) as (simulated, bench, chip):

        def run():
            with Sources(bench) as sources:
                BenchRig(sources, chip.setup)
                obey = simulated._obey
                simulated._obey = lambda model, *more: (
                    None if model.name == "vm" else obey(model, *more)
                )

        with pytest.raises(ProtemuError, match="no answer from vm channel 1"):
            run()
        assert simulated.on == {"vm_v"}


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_so_it_does_on_a_signal(edited, number):
    with served(edited()) as (simulated, bench, _):
        first = read_bench(edited()).models
        path = edited(*((first[n].address, each.address) for n, each in bench.models.items()))
        command = [sys.executable, "-m", "protemu", "verify", *map(str, CHIP), "--bench", path]
        with subprocess.Popen(
            command,
            stderr=subprocess.DEVNULL,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            while len(simulated.sent) < 30 and process.poll() is None:
                time.sleep(0.01)
            assert simulated.on
            os.kill(process.pid, number)
        assert (process.returncode in (130, -number), simulated.on) == (True, set())


def test_an_instrument_file_of_version_1_drives_by_its_commands(edited):
    path = edited(('"keysight-e36312a"', f'"{(KEPT / "instrument-1.toml").as_posix()}"'))
    with served(path) as (_, bench, chip), Sources(bench) as sources:
        rig = BenchRig(sources, chip.setup)
        rig.set(cell2_v=4.3)
        rig.advance(1.2)
        assert (rig.co, chip.events[0].cell) == (False, 2)


def test_calibration_runs_unattended(protemu):
    said = protemu(
        "calibrate",
        "cell1",
        "vm",
        "--bench",
        KEPT / "bench-1.toml",
        "--rehearse",
        "--part",
        "IP3255AAV",
        "--cells",
        3,
    )
    assert [line.split()[0] for line in said.splitlines()[2:]] == ["cell1", "vm", "Saved"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"keysight-e36312a"', '"e36312"', "or keithley-2450"),
        ('accuracy = "0.3mV"', "", "needs an `accuracy`"),
        ('channel = 2, limits = ["0V", "4.8V"]', "channel = 2", "cell2.limits is missing"),
        ('instrument = "vm",', 'instrument = "sense", channel = 2,', "holds no {channel}"),
        ("192.0.2.12", "192.0.2.11", "two at one address"),
        ("channel = 2", "channel = 1", "two on one channel"),
        ("RES {value}", "RES {volts}", "`set` alone holds {value}"),
        ('off = "OUTP OFF"', "", "has no command for off"),
        ("cell3 =", "cell4 =", "needs cell3"),
        (', on_above = "2V"', "", "on_above or on_below"),
    ],
)
def test_each_mistake_has_its_message(protemu, edited, old, new, words):
    assert words in protemu("verify", *CHIP, "--bench", edited((old, new)), "--rehearse", status=2)


def test_records_give_the_spread(protemu, tmp_path):
    for seed in 1, 2:
        protemu("verify", "DW01A", "--seed", seed, "--record", tmp_path / f"{seed}.html")
    [first, *_] = protemu(
        "spread", tmp_path / "1.json", KEPT / "record-1.json", tmp_path / "2.html", "--json"
    )["figures"]
    true = sorted(Protector("DW01A", seed=n).setup.figure("overcharge_limit") for n in (1, 2, 3))
    assert (first["name"], first["units"]) == ("overcharge_limit", 3)
    assert [first["lowest"], first["highest"]] == pytest.approx(true[::2], abs=1e-5)
    assert "no record" in protemu("spread", KEPT / "bench-1.toml", status=2)
    assert find_part("DW01A").parameters["overcharge_limit"].max == first["max"]
