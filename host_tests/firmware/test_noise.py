"""The board measures its ADC's noise, and copes with up to 32 counts or stops."""

import pytest

from protemu_fw import layout as at
from virtual_rig import SUPERVISOR, moves, outputs

# One of each family. Their datasheets all give 4.25 V and 1 s for overcharge.
PARTS = "IP3255AAV", "IP3281AAA", "S-8255BAB", "IP3232MEA"
LIMIT_V, DELAY_US = 4.25, 1_000_000
SETTLES_US = 300_000


def noise_figures(board):
    """Measured, stated and allowed for."""
    return tuple(map(int, board.link.one("SYST:NOIS?").split(",")))


def word(board, block, offset):
    return board.execute(f"result = {SUPERVISOR}.run.{block}[{offset}]")


def steps_in(board, duration_us):
    before = word(board, "w", at.RING + at.WRITTEN)
    board.run(duration_us)
    return word(board, "w", at.RING + at.WRITTEN) - before


@pytest.mark.parametrize("channels", [(), ("cell2",)], ids=["everywhere", "one cell"])
@pytest.mark.parametrize("counts", [16, 24, 32])
@pytest.mark.parametrize("part", PARTS)
def test_10_mv_either_side_of_the_limit_are_told_apart(make_board, part, counts, channels):
    board = make_board(part)
    board.set_noise(counts, *channels)
    assert moves(board, 1_300_000, cell2=LIMIT_V - 0.01) == []
    assert moves(board, 20_000, cell2=3.5) == []
    tripped = moves(board, 1_500_000, cell2=LIMIT_V + 0.01)
    assert tripped == [(pytest.approx(DELAY_US, rel=0.02), "co", 0)]
    assert (outputs(board), board.link.one("SYST:FAUL?")) == ((0, 1), "")


@pytest.mark.parametrize("counts", [16, 24, 32])
@pytest.mark.parametrize("front_end", ["simple", "drop-in"])
@pytest.mark.parametrize("part", PARTS)
def test_a_resting_pack_shows_no_charger_and_no_load(make_board, part, front_end, counts):
    """Between limit and release, a load would end an overcharge, and a charger an overdischarge."""
    board = make_board(part, front_end=front_end)
    board.set_noise(counts)
    assert moves(board, SETTLES_US) == []
    assert [edge[1:] for edge in moves(board, 1_100_000, cell2=4.3)] == [("co", 0)]
    assert moves(board, 100_000, cell2=LIMIT_V - 0.02) == []
    events = board.link.events()
    for _ in range(10):
        assert moves(board, 30_000) == []
        assert board.link.one("MEAS:INP? charger,load") == "0,0"
    assert board.link.events() == events


@pytest.mark.parametrize("channels", [(), ("cell2",)], ids=["everywhere", "one cell"])
@pytest.mark.parametrize("counts", [36, 44, 52])
def test_a_little_more_noise_is_coped_with_or_named(make_board, counts, channels):
    board = make_board("IP3255AAV")
    board.set_noise(counts, *channels)
    board.run(SETTLES_US)
    edges = moves(board, 1_500_000, cell2=LIMIT_V + 0.01)
    assert not any(level for _, _, level in edges)
    fault = board.link.one("SYST:FAUL?").partition(":")[0]
    assert (outputs(board), fault) in (((0, 1), ""), ((0, 0), "noise"))


@pytest.mark.parametrize("channels", [(), ("cell2",)], ids=["everywhere", "one cell"])
@pytest.mark.parametrize("counts", [100, 250])
@pytest.mark.parametrize("part", ["IP3255AAV", "IP3281AAA"])
def test_far_more_noise_stops_the_board_until_a_reset(make_board, part, counts, channels):
    board = make_board(part)
    board.set_noise(counts, *(channels or at.CELL_NAMES))
    board.run(1_000_000)
    assert (outputs(board), board.link.one("SYST:FAUL?").partition(":")[0]) == ((0, 0), "noise")
    board.set_noise(None)
    assert moves(board, 500_000) == []
    board.link.ask("*RST")
    board.run(5000)
    assert outputs(board) == (1, 1)


@pytest.mark.parametrize("front_end", ["simple", "drop-in"])
@pytest.mark.parametrize("part", PARTS)
def test_a_short_burst_passes_and_the_allowance_falls_back(make_board, part, front_end):
    board = make_board(part, front_end=front_end)
    board.set_noise(100, "cell1", "cell2")
    assert moves(board, 100_000) == []
    assert noise_figures(board)[2] > 32
    board.set_noise(None)
    assert moves(board, 3_000_000) == []
    _, stated, allowed = noise_figures(board)
    assert allowed <= stated + 4
    # A window left shut would ask for a step in each tick, and crowd out the scan.
    assert steps_in(board, 100_000) < 10


@pytest.mark.parametrize("counts", [16, 24, 32])
def test_the_noise_query_gives_what_is_applied(make_board, counts):
    board = make_board(noise=False)
    measured, stated, allowed = noise_figures(board)
    assert (measured, allowed) == (0, stated)
    board.set_noise(counts)
    board.run(SETTLES_US)
    measured, still_stated, allowed = noise_figures(board)
    assert (measured, allowed) == pytest.approx((counts, counts), rel=0.25)
    assert still_stated == stated


def test_steps_of_a_real_signal_are_no_noise(make_board):
    board = make_board("IP3255AAV", noise=False)
    for volts in (3.55, 3.5) * 20:
        moves(board, 2000, cell1=volts)
    assert noise_figures(board)[0] == 0


@pytest.mark.parametrize("counts", [24, 44, 100, 250])
@pytest.mark.parametrize("front_end", ["simple", "drop-in"])
def test_noise_on_sense_alone_is_coped_with_or_named(make_board, front_end, counts):
    """On IP3281, a discharge turns CO back on during an overcharge."""
    board = make_board("IP3281AAA", front_end=front_end)
    assert [edge[1:] for edge in moves(board, 1_100_000, cell2=4.3)] == [("co", 0)]
    board.set_noise(counts, "sense")
    board.run(1_500_000)
    assert moves(board, 500_000) == []
    fault = board.link.one("SYST:FAUL?").partition(":")[0]
    coped, named = ((0, 1), ""), ((0, 0), "noise")
    assert (outputs(board), fault) in {24: [coped], 250: [named]}.get(counts, [coped, named])


def test_a_pulsed_load_is_no_noise(make_board):
    board = make_board("IP3255AAV")
    for volts in (0.03, 0) * 300:
        moves(board, 700, sense=volts)
    _, stated, allowed = noise_figures(board)
    assert allowed == stated
