"""Each option that a message offers is put at the end of the command, and must read right."""

import argparse
import ast
import io
import re
import shlex
from pathlib import Path

import openpyxl
import pytest

from protemu import traces
from protemu.cli.trace_options import add_trace_arguments, read_options
from protemu.errors import ProtemuError
from protemu.parts import find_part
from protemu.replay.cell_count import cells_for

HINT = re.compile(r"--(?:columns|current-sign|date-order|sheet|probe|only) (?:'[^']+'|\S*[^\s,.;])")
CELLS = {"cell1_uv": 3_700_000, "cell2_uv": 3_600_000}
TWO = "Time,Cell 1,Cell 2"


def one(name, *values):
    return [{name: value} for value in values]


def workbook():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for title, volts in (("Run 1", 3.7), ("Run2", 3.6)):
        sheet = book.create_sheet(title)
        sheet.append(["Time", "Voltage"])
        sheet.append([0, volts])
    book.save(saved)
    return saved.getvalue()


def loaded(rise_v):
    rows = [f"{n},{4 - (n > 4) * (0.1 - n * rise_v):.3f},{5 * (n > 4)}\n" for n in range(25)]
    return "Time,Voltage,Current\n" + "".join(rows)


# A log; what its last row must hold after each of the hints, in the message's order;
# and what a user who knows the log puts for words in capitals.
CASES = {
    "millivolts": ("t,Cell 1 (V),R,Cell 2 (V)\n0,3700,9,3600\n", [CELLS]),
    "microvolts": ("t,Cell 1 (V),Cell 2 (V)\n0,3700000,3600000\n", [CELLS]),
    "volts": ("t,Cell 1 (mV),Cell 2 (mV)\n0,3.7,3.6\n", [CELLS]),
    "tens of millivolts": (f"{TWO}\n0,370,360\n", [CELLS]),
    "plain millivolts": ("time_s,cell1_v,cell2_v\n0,3700,3600\n", [CELLS]),
    "a pin in millivolts": ("time_s,cell1_v,sense_v\n0,3.7,250\n", one("sense_uv", 250_000)),
    "extremes": ("t,Vmax,Vmin\n0,370,360\n", [CELLS]),
    "a pack's extremes": ("t,Vmax,Vmin\n0,7.4,7.2\n", one("cell1_uv", 3_600_000, 3_700_000)),
    "a pack's unit": ("t,Voltage\n0,1480\n", one("cell1_uv", 1_480_000, 3_700_000)),
    "no lithium cell": ("t,Voltage\n0,0.2\n", one("cell1_uv", 200_000)),
    "a missing cell": ("t,Cell 1,R,Cell 3\n0,3.7,9,3.6\n", [CELLS]),
    "no sum": (f"{TWO},Pack (V)\n0,3.7,3.6,14\n", [CELLS, {"cell4_uv": 3_500_000}]),
    "two sets": ("t,Front Cell 1,Rear Cell 1\n0,3.7,3.6\n", one("cell1_uv", 3_700_000, 3_600_000)),
    "two voltages": ("t,Voltage,Vbat\n0,3.3,3.7\n", one("cell1_uv", 3_300_000, 3_700_000)),
    "a supply": ("t,Input Voltage\n0,3.7\n", one("cell1_uv", 3_700_000)),
    "auxiliary inputs": ("t,Aux V1,Aux V2\n0,3.7,3.6\n", [CELLS]),
    "blocks": (
        f"{TWO},a,b\n0,12.8,12.8,3.7,3.6\n",
        [CELLS, {"cell1_uv": 3_700_000}],
        {"FIRST-LAST:UNIT": "4-5:V", "COLUMN": "4"},
    ),
    "unnamed cells": (
        "t,Fred,Ginger,SOC\n0,3.7,3.6,3\n",
        [CELLS, {"cell1_uv": 3_700_000}],
        {"COLUMN": "2"},
    ),
    "a fallen channel": ("t,CH1,CH2\n0,3.7,3.6\n1,3.7,0.5\n2,3.7,3.6\n", [CELLS]),
    "repeated headers": (f"{TWO},Cell 1,Cell 2\n0,3.1,3.2,3.7,3.6\n", [CELLS]),
    "a slot that wakes": (
        f"{TWO},Cell 3\n" + "".join(f"{n},3.7,3.6,{3 * (n == 700)}\n" for n in range(50_000)),
        [CELLS],
    ),
    "a current's unit": (
        f"{TWO},Current\n0,3.7,3.6,-600\n",
        one("current_ua", -600_000, -6_000_000, -600_000_000),
    ),
    "an unknown unit": (
        f"{TWO},Current (cA)\n0,3.7,3.6,-15\n",
        one("current_ua", -150_000),
        {"UNIT": "10mA"},
    ),
    "two currents": (
        f"{TWO},SlowAmps,FastAmps\n0,3.7,3.6,-1,-2\n",
        one("current_ua", -1_000_000, -2_000_000),
    ),
    "a motor's current": (
        f"{TWO},Motor current\n0,3.7,3.6,-1\n",
        one("current_ua", -1_000_000, None),
    ),
    "unsigned": (
        f"{TWO},I (A)\n0,3.7,3.6,2\n1,3.7,3.6,652.36\n",
        one("current_ua", -3_000_000, 652_360_000),
    ),
    "unsigned counts": (
        f"{TWO},I\n0,3.7,3.6,65236\n",
        one("current_ua", -300_000, -3_000_000, 65_236_000),
    ),
    "unsigned degrees": (f"{TWO},Temp\n0,3.7,3.6,1\n1,3.7,3.6,253\n", one("temp_c", -3, 253)),
    "a probe's unit": (
        f"{TWO},Temp\n0,3.7,3.6,298\n",
        [*one("temp_c", 29.8, 24.85), {"ntc_ohm": 298, "temp_c": None}, {"temp_c": None}],
    ),
    "an overturned sign": (loaded(-0.01), one("current_ua", 5_000_000)),
    "a doubtful sign": (loaded(0.007), one("current_ua", 5_000_000, -5_000_000)),
    "a counter's unit": (
        f"{TWO}\n0,3.7,3.6\n500,3.7,3.6\n",
        one("t_us", 500_000, 500_000_000, 500),
    ),
    "a counter as large as a date": (
        f"{TWO}\n1000000000,3.7,3.6\n1000050000,3.7,3.6\n",
        one("t_us", 50_000_000, 50_000_000_000, 50_000),
    ),
    "days or seconds": (
        f"{TWO}\n45000,3.7,3.6\n45000.03125,3.7,3.6\n",
        one("t_us", 31_250, 2_700_000_000),
    ),
    "date order": (
        f"{TWO}\n01/02/2024 10:00,3.7,3.6\n03/05/2024 10:00,3.7,3.6\n",
        one("t_us", 92 * 86400 * 10**6, 63 * 86400 * 10**6),
    ),
    "an unnamed clock": ("n,SN,Voltage\n1,0,3.7\n2,0.5,3.7\n", one("t_us", 500_000)),
    "an index": (
        "Sample,Voltage\n0,3.7\n1,3.7\n",
        one("t_us", 20_000) * 2,
        {"COLUMN": "1", "STEP": "20ms"},
    ),
    "two clocks": (
        "Date,Clock,t (s),V\n" + "".join(f"2024-01-02,10:0{n}:00,{n},3.7\n" for n in range(4)),
        one("t_us", 180_000_000),
    ),
    "several packs": (
        "t,Inst,Voltage\n" + "".join(f"{n},{n % 2},{3.7 - n % 2 / 10}\n" for n in range(12)),
        one("cell1_uv", 3_700_000, 3_600_000, 3_600_000),
    ),
    "hundredths of a volt": ("t,Volt\n0,1660\n", one("cell1_uv", 4_150_000)),
    "a vague voltage": (
        "t,Link Voltage,Input Voltage\n0,3.3,3.7\n",
        one("cell1_uv", 3_300_000, 3_700_000),
    ),
    "two pairs of extremes": (
        "t,Front Max Cell,Rear Max Cell,Min Cell\n0,3.7,3.9,3.6\n",
        one("cell1_uv", 3_700_000, 3_900_000),
    ),
    "sheets": (workbook(), one("cell1_uv", 3_700_000, 3_600_000)),
}


def attempt(read, log, words):
    """The last row, or None if the log is refused, and the hints that came with it."""
    parser = argparse.ArgumentParser()
    add_trace_arguments(parser)
    options = vars(read_options(parser.parse_args(shlex.split(words))))
    try:
        is_large_pack = re.search(r"pack=(4|2:10mV)$", words) and "12.8" not in log
        result = read(log, cells=4 if is_large_pack else 2, **options)
    except ProtemuError as error:
        return None, HINT.findall(str(error))
    return result.rows.row(-1, named=True), HINT.findall(result.warnings)


@pytest.mark.parametrize("case", CASES)
def test_every_hint_reads_right(read, case):
    log, rights, *known = CASES[case]

    def filled(hint):
        return re.sub(r"[A-Z]{4}[-:A-Z]*", lambda blank: known[0][blank[0]], hint)

    _, hints = attempt(read, log, "")
    assert len(hints) == len(rights), hints
    for hint, right in zip(hints, rights, strict=True):
        row, further = attempt(read, log, filled(hint))
        if row is None and "COLUMN" in hint:
            row, _ = attempt(read, log, f"{filled(hint)} {filled(further[0])}")
        assert row, (hint, further)
        assert {name: row.get(name) for name in right} == pytest.approx(right, abs=1e-6), hint


def test_the_hints_for_a_log_with_no_header_add_up(read):
    log = "1700000000 7.3 -2 3.7 3.6\n1700000060 7.3 -2 3.7 3.6\n"
    _, hints = attempt(read, log, "")
    row, _ = attempt(read, log, " ".join(hints).replace("COLUMN", "3"))
    assert row == {"line": 2, "t_us": 60_000_000, "current_ua": -2_000_000} | CELLS


def test_the_hint_for_a_scope_read_in_another_step(read):
    log = "X,CH1,Start,Increment,\nSequence,Volt,0,1e-3\n0,3.6,\n1,3.6,\n"
    _, hints = attempt(read, log, "--columns time=1:s")
    assert attempt(read, log, f"--columns time=1:s {hints[0]}")[0]["t_us"] == 1000


@pytest.mark.parametrize(
    ("header", "row", "counts"),
    [
        ("V1,V2,V3,V4,V5", "3.7,3.7,3.7,3.7,3.7", [4, 5]),
        ("V1,V2", "3.7,3.7", [2]),
        ("Voltage", "12.7", [3, 4]),
        ("Voltage", "13.0", [3, 4]),
    ],
)
def test_the_hints_for_a_count_of_cells(tmp_path, header, row, counts):
    path = tmp_path / "log.csv"
    path.write_text(f"Time,{header}\n0,{row}\n")

    def count(hint=""):
        name, _, value = hint.partition(" ")
        options = traces.ReadOptions(use_cells=value if name == "--use-cells" else None)
        with traces.open_trace(path, options) as trace:
            asked = int(value) if name == "--cells" else None
            return cells_for(trace, find_part("IP3255AAV"), asked, name == "--any-cells")

    with pytest.raises(ProtemuError) as refusal:
        count()
    assert list(map(count, re.findall(r"--[-a-z]+(?: [-0-9]+)?", str(refusal.value)))) == counts


def test_no_message_offers_a_column_number_that_was_not_worked_out_from_the_log():
    sources = Path(traces.__file__).parent.rglob("*.py")
    nodes = (node for path in sources for node in ast.walk(ast.parse(path.read_text("utf-8"))))
    texts = [node.value for node in nodes if isinstance(node, ast.Constant)]
    assert [text for text in texts if re.search(r"\b[a-z]+=[0-9]", str(text))] == []
