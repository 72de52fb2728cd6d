"""The stock STM32 boards have the smallest heap and the smallest disk."""

import re
from itertools import cycle, islice

import pytest

from heap_workout import ARGUMENTS, NUCLEO_FREE, PARTS

USED_OTHERWISE = "SYSTem:REPL", "PLAY:", "RECorder:DATA?", "SIMulation:"


def headers_in(manual):
    rows = [line.split("|")[1] for line in manual.splitlines() if line.startswith("| `")]
    headers = re.findall(r"`(\*[A-Z]+\??|[A-Z]\w+:[\w:]+\??)[ `]", " ".join(rows))
    return [header for header in headers if not header.startswith(USED_OTHERWISE)]


@pytest.mark.boards("nucleo_f446re")
def test_12_kib_of_heap_outlast_every_command_and_100_changes_of_part(
    rig, request, write_trace, tmp_path
):
    rows = [(0, {}), (0.01, {"sense_v": 0.6}), (0.02, {})]
    rig.protemu("play", write_trace(16, rows), "--part", "IP3281AAA")
    headers = headers_in((request.config.rootpath / "docs/serial.md").read_text())
    assert len(headers) > 50
    for header in headers:
        _, error = rig.attempt(f"{header} {ARGUMENTS.get(header, '')}")
        if error.startswith("-109,"):
            _, error = rig.attempt(f"{header} 0")
        assert error.startswith("0,"), f"{header}: {error}"
    for part in islice(cycle(PARTS), 100):
        rig.ask(f"CONF:PART {part}")
    for _ in range(7):  # more trips than the recorder holds
        rig.rest()
        rig.await_outputs((1, 1), 20_000)
        rig.delay_us("do", 300, vm=1.6)
        rig.board.run_for(250_000)
    rig.protemu("record", tmp_path)
    assert rig.ask("SYST:FAUL?") == '""'
    free = int(rig.ask("SYST:MEM?").split(",")[-1])
    print(f"{free} bytes of heap are free")
    assert free >= 12 * 1024


@pytest.mark.boards("nucleo_f446re")
def test_the_heap_at_start_is_what_the_virtual_board_is_given(rig):
    rig.power_cycle()  # the shared board still holds what earlier tests interned
    rig.board.run_for(100_000)
    assert int(rig.ask("SYST:MEM?").split(",")[-1]) >= NUCLEO_FREE


@pytest.mark.boards("nucleo_f446re", "blackpill_f411")
def test_the_disk_has_room_to_replace_a_full_calibration_and_a_save(rig):
    rig.ask("CONF:PART IP3281AAA,16")
    channels = rig.ask("STAT:CHAN?").split(",")
    for shift in (1, 2):
        ends = {}
        for name in channels:
            first, last = (0, 4096 * 256) if name == "ntc" else (-496_000, 5_133_000)
            trims = 0 if name in ("sense", "vm", "vm2", "sense_fine") else 4  # a listed part's most
            trimmed = "".join(f",{3000 + 100 * n},-12345" for n in range(trims))
            ends[name] = f"{first + shift},{last + shift}{trimmed}"
            rig.ask(f"CAL:CHAN {name},{ends[name]}")
        rig.ask(f"CAL:SAVE;:CONF:CCT {shift}nF;SAVE")
    for part in (*PARTS[1:], PARTS[0]) * 5:
        assert rig.ask(f"CONF:PART {part};:SYST:FAUL?") == '""'
    rig.power_cycle()
    rig.board.run_for(100_000)
    assert len(ends) == 21
    assert {name: rig.ask(f"CAL:CHAN? {name}") for name in channels} == ends
    assert float(rig.ask("CONF:CCT?")) == 2e-9
