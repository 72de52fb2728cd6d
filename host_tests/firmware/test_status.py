"""SCPI 1999.0's status registers, with the bits that docs/serial.md gives."""

import pytest

from protemu import ProtemuError, find_part
from protemu.core.setup import make_setup
from protemu.device.virtual import VirtualBoard
from virtual_rig import moves

RUNS, CO_OFF, DO_OFF = 16, 256, 512
NOISY, UNCALIBRATED, STOPPED, OVERRIDDEN = 1, 256, 512, 1024
QUESTIONABLE_SUMMARY, SERVICE_REQUEST, OPERATION_SUMMARY = 8, 64, 128


def numbers(board, line):
    return [int(answer) for answer in board.link.ask(line)]


def test_an_operation_event_outlasts_its_condition_until_it_is_read(make_board):
    board = make_board()
    assert numbers(board, "*CLS;STAT:OPER?;OPER:COND?") == [0, RUNS]
    moves(board, 2000, sense=0.6, vm=12, vm2=12)
    assert numbers(board, "STAT:OPER:COND?") == [RUNS | DO_OFF]
    moves(board, 500_000, sense=0, vm=0, vm2=0)
    assert numbers(board, "STAT:OPER:COND?;EVEN?;EVEN?") == [RUNS, DO_OFF, 0]


def test_an_output_that_was_off_only_while_the_foreground_was_busy_is_an_event(make_board):
    board = make_board()
    board.link.ask("*CLS")
    toggle_ctld = "world.registers[4] ^= 4; world.advance(1000)\n"
    board.execute(toggle_ctld * 2)
    assert [(edge.output, edge.level) for edge in board.edges][:1] == [("do", 0)]
    assert numbers(board, "STAT:OPER:COND?;EVEN?") == [RUNS, DO_OFF]


def test_each_questionable_condition(make_board):
    board = make_board(noise=False)
    assert numbers(board, "STAT:QUES:COND?") == [UNCALIBRATED]
    board.link.ask("CAL:CHAN cell16,-496000,5133000;SAVE")
    assert numbers(board, "STAT:QUES:COND?") == [0]
    assert numbers(board, "OVER:INP cell1,3.6;:STAT:QUES:COND?") == [OVERRIDDEN]
    assert numbers(board, "OVER:CLE;:STAT:QUES:COND?") == [0]
    assert numbers(board, "PLAY:PREP 0;:STAT:QUES:COND?;:PLAY:STOP") == [OVERRIDDEN]
    board.set_noise(24)
    board.run(100_000)
    assert numbers(board, "STAT:QUES:COND?") == [NOISY]
    board.execute("world.timer = None")
    board.run(10_000)
    assert numbers(board, "STAT:QUES:COND?;:STAT:OPER:COND?") == [STOPPED, CO_OFF | DO_OFF]
    board.execute("rig.exception = Reset(True)")  # the watchdog: it boots into a fault
    board.run(10_000)
    assert numbers(board, "STAT:QUES:COND?") == [STOPPED]


@pytest.mark.parametrize(
    ("node", "bit", "cause", "summary"),
    [
        ("OPER", CO_OFF, "OVER:OUTP CO,OFF", OPERATION_SUMMARY),
        ("QUES", OVERRIDDEN, "OVER:INP cell1,3.6", QUESTIONABLE_SUMMARY),
    ],
)
def test_only_enabled_events_reach_the_status_byte(make_board, node, bit, cause, summary):
    board = make_board()
    board.link.ask(f"*CLS;{cause}")
    board.run(2000)
    assert numbers(board, "*STB?") == [0]
    assert numbers(board, f"STAT:{node}:ENAB {bit};ENAB?;*STB?") == [bit, summary]
    assert numbers(board, f"*SRE {summary};*STB?") == [summary | SERVICE_REQUEST]
    # A preset clears the enable register, and leaves the events and IEEE 488.2's registers.
    assert numbers(board, f"STAT:PRES;{node}:ENAB?;*STB?;*SRE?") == [0, 0, summary]
    assert numbers(board, f"STAT:{node}:ENAB {bit};*STB?") == [summary | SERVICE_REQUEST]
    assert numbers(board, f"*CLS;*STB?;*RST;:STAT:{node}:ENAB?") == [0, bit]


def test_a_mask_may_be_hexadecimal_octal_or_binary(make_board):
    board = make_board("IP3255AAV")
    for mask in ("#H300", "#q1400", "#B1100000000"):
        assert numbers(board, f"STAT:PRES;QUES:ENAB {mask};ENAB?") == [768]
    with pytest.raises(ProtemuError, match="expected a number"):
        board.link.ask("STAT:OPER:ENAB #B12")


def test_an_enable_register_takes_16_bits_and_keeps_15(make_board):
    board = make_board()
    assert numbers(board, "STATus:QUEStionable:ENABle 65535;ENABle?") == [32767]
    with pytest.raises(ProtemuError, match="out of range"):
        board.link.ask("STAT:OPER:ENAB 65536")


@pytest.mark.parametrize(
    ("clocks", "hz"),
    [(200_000_000, 200_000_000), ((168_000_000, 168_000_000, 42_000_000, 84_000_000), 168_000_000)],
    ids=["RP2040", "STM32"],
)
def test_the_clock_is_the_processors(make_board, clocks, hz):
    board = make_board()
    board.execute(f"sys.modules['machine'].freq = lambda: {clocks}")
    assert numbers(board, "SYSTem:CLOCk?") == [hz]


def test_the_summary_bit_cannot_be_enabled(make_board):
    assert numbers(make_board(), "*SRE 255;*SRE?;*ESE 255;*ESE?") == [191, 255]


def test_power_on_is_an_event():
    with VirtualBoard(make_setup(find_part("IP3255AAV"), None, "typ"), remote=True) as board:
        assert board.ask("*ESR?;*ESR?").strip() == "128;0"


def test_min_and_max_stand_for_the_ends_of_a_range(make_board):
    board = make_board()
    assert numbers(board, "*ESE MAX;*ESE?;*ESE minimum;*ESE?") == [255, 0]
    with pytest.raises(ProtemuError, match="expected a number"):
        board.link.ask("*ESE MAXI")
