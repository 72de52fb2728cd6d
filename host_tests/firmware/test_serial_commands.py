import os
import random
import time

import pytest
import pyvisa

from protemu import ProtemuError, all_parts
from protemu.core.setup import make_setup
from protemu.device.link import Link
from protemu_fw import layout, scpi
from virtual_rig import moves, outputs, power_cycle


def test_pyvisa_needs_nothing_of_ours(make_board):
    board = make_board()
    with pyvisa.ResourceManager("@py").open_resource(f"ASRL{board.port}::INSTR") as visa:
        assert visa.query("*IDN?").split(",")[:2] == ["protemu", "protemu-virtual"]
        visa.write("configure:part s8255bab;CELLs 4")
        assert visa.query("*OPC?;:CONF:PART?;CELL?").strip() == '1;"S-8255BAB";4'
        visa.write("CONF:NONSENSE")
        assert visa.query("*STB?;*ESR?").strip() == "4;32"
        assert visa.query("SYSTem:ERRor:NEXT?").strip() == '-113,"Undefined header"'
        assert visa.query("syst:err?").strip() == '0,"No error"'
        visa.write("*RST")
        assert visa.query("CONF:PART?").strip() == '"IP3281AAA"'
        board.run(5000)
        assert visa.query_ascii_values("MEAS:CELL?") == pytest.approx([3.5] * 16, abs=0.01)


def test_the_tables_give_every_part_the_values_that_the_host_works_out(make_board):
    board = make_board()
    for number, part in enumerate(all_parts()):
        setup = make_setup(part, None, ("typ", "early", "late")[number % 3], cct="470n", cdt="68n")
        found = board.execute(
            "Chip, DEFAULTS = world.program['Chip'], world.program['DEFAULTS']\n"
            f"one = Chip(dict(DEFAULTS, **{setup.board_settings}))\n"
            f"result = [value * (value != {layout.ABSENT}) for value in one.values], one.present"
        )
        assert found == [setup.values, setup.present()], part.name


def test_part_corner_capacitor_and_one_value_change_without_reflashing(make_board):
    board = make_board()
    board.link.ask("CONF:PART IP3255AAV,3;CORN EARLY;CCT 0.22uF;PAR overcharge_limit,4.2")
    assert board.link.ask("CONF:PAR? overcharge_delay;PAR? overcharge_limit") == ["1.1", "4.2"]
    moves(board, 5000, ctl=0)
    [(after_us, name, _)] = moves(board, 1_200_000, cell3=4.21, cell4=0)
    assert (name, after_us) == ("co", pytest.approx(1_100_000, abs=1000))


def test_only_saved_settings_outlive_a_reset_and_saving_turns_the_outputs_off(make_board):
    board = make_board()
    board.link.ask("CONF:CORN LATE")
    moves(board, 5000)
    board.edges.clear()
    board.link.ask("CONF:SAVE;CELL 10;:OVER:INP cell1,2")
    board.run(0)
    assert [edge.level for edge in board.edges] == [0, 0]
    power_cycle(board)
    assert board.link.ask("CONF:CORN?;CELL?;:STAT:OVER?") == ["LATE", "16", "NONE"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("CONF:PART IP9999", "unknown part"),
        ("CONF:CELL 13", r"takes \[10, 12, 14, 16\] cells"),
        ("CONF:PAR overcharge_limit,42", "out of range"),
        ("CONF:PAR overcharge_release,4.3", "cannot be above overcharge_limit"),
        ("CONF:PAR overcurrent1_limit,0.3", "cannot be above overcurrent2_limit"),
        ("CONF:PAR charge_hot_release,3k", "cannot be above"),
        ("CONF:PAR sleep_delay,1", "no such parameter"),
        ("CONF:CCT ten", "expected a number"),
        ("CONF:CORN", "Missing parameter"),
        ("*IDN? 1", "Parameter not allowed"),
        ("CONFIG:PART?", "Undefined header"),
        ("OVER:INP cell1,2,cell17,2", "no such input"),
        ("PLAY:ROW " + ",".join("0" * 12), "PLAY:PREPare first"),
        ("*IDN?" + " " * 500 + "x", "Input buffer overrun"),
    ],
)
def test_a_refused_command_changes_nothing(make_board, line, message):
    board = make_board()
    with pytest.raises(ProtemuError, match=message):
        board.link.ask(line)
    assert moves(board, 1_100_000) == []
    assert board.link.ask("CONF:PART?;:STAT:OVER?") == ['"IP3281AAA"', "NONE"]


@pytest.mark.parametrize(
    ("text", "unit", "digits", "value"),
    [
        *[("4.250001", "V", 6, 4_250_001), ("-50 mV", "V", 6, -50_000), ("+.5", "S", 6, 500_000)],
        *[("2E-4", "S", 6, 200), ("100nF", "F", 12, 100_000), ("1MOHM", "OHM", 0, 10**6)],
    ],
)
def test_numbers(text, unit, digits, value):
    assert scpi.number(text, unit, digits, -(10**9), 10**9) == value


@pytest.mark.parametrize(
    ("override", "after_us", "state"),
    [
        ("cell16,4.3", 1_010_000, "overcharge"),
        ("tap_open,1", 1_010_000, "open_wire"),
        ("ntc,SHORT", 3_010_000, "charge_hot,discharge_hot"),
        ("ntc,OPEN", 3_010_000, "charge_cold"),
        ("sense,0.6,vm,12", 1000, "short_circuit"),
        ("ctld,0", 100, "discharge_inhibit"),
    ],
)
@pytest.mark.parametrize("front_end", ["simple", "drop-in"])
def test_an_override_trips_is_shown_and_can_be_cleared(
    make_board, front_end, override, after_us, state
):
    board = make_board(front_end=front_end)
    board.link.ask(f"OVER:INP {override}")
    board.run(after_us)
    assert board.link.one("STAT:STAT?") == state
    assert override.split(",")[0] + "=" in board.link.one("STAT:OVER?")
    board.link.ask("OVER:CLE")
    board.run(3_100_000)
    assert (outputs(board), board.link.one("STAT:OVER?")) == ((1, 1), "NONE")


def test_a_hold_on_lapses_when_the_host_falls_silent_and_a_hold_off_does_not(make_board):
    board = make_board()
    board.link.ask("OVER:OUTP DO,ON;OUTP CO,OFF")
    for _ in range(3):
        moves(board, 4_000_000, cell1=2)
        assert board.link.ask("STAT:OUTP?;OVER?") == ["0,1,0", "co=0,do=1"]
    assert moves(board, 6_000_000) == [(pytest.approx(5e6, abs=5000), "do", 0)]
    assert board.link.one("STAT:OVER?") == "co=0"


def test_calibration_moves_a_reading_and_is_kept(make_board):
    board = make_board(noise=False)
    board.set_counts({"cell2": 1000})
    board.link.ask("CAL:CHAN cell2,4096000,0;SAVE")
    power_cycle(board)
    assert board.link.ask("MEAS:RAW? cell2;INP? cell2") == ["1000", "3.096"]


def test_a_damaged_calibration_can_be_replaced_and_a_saved_one_added_to(make_board):
    board = make_board(noise=False)
    (board.folder / "protemu/calibration").write_bytes(b"protemu calibration 1 00000000\n{}")
    with pytest.raises(ProtemuError, match="calibration file is damaged"):
        board.link.ask("CAL:CHAN cell1,0,4096000")
    assert board.link.one("*RST;SYST:FAUL?").startswith("damaged")
    assert board.link.one("CAL:CLE;SAVE;*RST;:SYST:FAUL?") == ""
    board.link.ask("CAL:CHAN cell1,0,4096000;SAVE;CHAN cell2,4096000,0;SAVE")
    power_cycle(board)
    assert board.link.ask("CAL:CHAN? cell1;CHAN? cell2") == ["0,4096000", "4096000,0"]


def flood(board, data):
    """Write all of it while the board runs, reading nothing."""
    port = os.open(board.port, os.O_WRONLY | os.O_NOCTTY | os.O_NONBLOCK)
    while data:
        try:
            data = data[os.write(port, data[:4096]) :]
        except BlockingIOError:
            time.sleep(0)
        board.run(20_000)
    os.close(port)


def mangled_commands(rng):
    lines = ["CONF:PAR? overcharge_limit", "MEAS:INP? cell1,ntc", "REC:EVEN? 3", "REC:DATA? 1"]
    lines += [
        "*ESE 1.5e1",
        "CAL:CHAN? cell1",
        "MEAS:RAW? x",
        "PLAY:STAT?;:SYST:LOOP?",
        "PLAY:TIME?",
    ]
    for _ in range(3000):
        line = list(rng.choice(lines))
        for _ in range(rng.randint(0, 3)):
            at = rng.randrange(len(line))
            line[at : at + rng.randint(0, 1)] = rng.choice(":;,?*\"' .-+eE9%\t") * rng.randint(1, 3)
        yield "".join(line).encode() + b"\n"


@pytest.mark.parametrize(
    "data",
    [
        random.Random(1).randbytes(100_000) + b"\r\x03\r\x01\n",
        b"\x03\x04\x01\x02\x05" * 100 + b"\n",
        b"A" * 50_000 + b"\n",
        b"*IDN?;MEAS:CELL?\n" * 500,
        b"".join(mangled_commands(random.Random(2))),
    ],
    ids=["garbage", "control keys", "a long line", "a host that does not read", "fuzzed commands"],
)
def test_nothing_on_the_port_disturbs_the_loop(make_board, data):
    board = make_board()
    flood(board, data)
    assert board.edges == []
    [(after_us, name, _)] = moves(board, 1000, sense=0.6)
    assert (name, 208 <= after_us <= 338) == ("do", True)
    with Link(board.port, timeout_s=30) as link:
        assert link.one("SYST:FAUL?") == ""


def test_values_as_other_instruments_take_them(make_board):
    link = make_board().link
    link.ask("OVER:INP cell1,+4.100000E+000,ctld,off,tap_open,ON")
    assert link.one("STAT:OVER?") == "cell1=4.1,ctld=0,tap_open=1"


def test_overrides_of_cells_that_are_gone_end(make_board):
    link = make_board().link
    link.ask("OVER:INP cell2,3.6,cell16,3.7;:CONF:CELL 10")
    assert link.one("STAT:OVER?") == "cell2=3.6"


def test_a_reading_just_after_a_reset_is_a_real_one(make_board):
    cells = make_board(real_time=True).link.one("*RST;MEAS:CELL?").split(",")
    assert list(map(float, cells)) == pytest.approx([3.5] * 16, abs=0.02)
