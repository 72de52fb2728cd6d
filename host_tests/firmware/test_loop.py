"""From ADC counts to pin levels, with the RP2040's noise, on the virtual board."""

import pytest

from protemu_fw import layout
from virtual_rig import SUPERVISOR, moves, outputs, power_cycle

LOAD_V = 4.0  # what a load puts on VM once DO is off


@pytest.mark.parametrize(
    ("part", "inputs", "delay_us", "off"),
    [
        ("IP3255AAV", {"cell4": 4.27}, 1_000_000, "co"),
        ("IP3255AAV", {"cell1": 2.68}, 100_000, "do"),
        ("IP3255AAV", {"sense": 0.205}, 10_000, "co do"),
        ("IP3255AAV", {"sense": 0.36}, 1000, "co do"),
        ("IP3255AAV", {"vm": 1.3}, 200, "co do"),
        ("IP3255AAV", {"sense": -0.205, "vm2": -0.3}, 10_000, "co"),
        ("IP3255AAV", {"ntc": 2450}, 0, "do"),
        ("IP3255AAV", {"ntc": 3550, "vm2": -0.1}, 0, "co"),
        ("IP3255AAV", {"ctl": None}, 0, "co do"),
        ("IP3255AAV", {"cell2": -0.4}, 0, "co do"),
        ("S-8255BAB", {"cell5": 4.27}, 1_000_000, "co"),
        ("S-8255BAB", {"ntc": 43_500}, 2_000_000, "co do"),
        ("S-8255BAB", {"ntc": 4850, "thc_dx": 1}, 2_000_000, "co"),
        ("S-8255BAB", {"ctlc": 0}, 500, "co"),
        ("IP3281AAA", {"cell16": 4.27}, 1_000_000, "co"),
        ("IP3281AAA", {"cell9": 2.68}, 1_000_000, "do"),
        ("IP3281AAA", {"sense": 0.205}, 64_000, "do"),
        ("IP3281AAA", {"sense": 0.51}, 260, "do"),
        ("IP3281AAA", {"sense": -0.055, "vm": -0.2}, 64_000, "co"),
        ("IP3281AAA", {"ntc": 27_700}, 3_000_000, "co"),
        ("IP3232MEA", {"cell3": 4.27}, 1_000_000, "co"),
        ("IP3232MEA", {"sense": 0.41}, 280, "do"),
        ("IP3232EB", {"ctl": 0}, 4000, "co do"),
    ],
)
def test_trips_within_one_percent_or_a_scan(make_board, part, inputs, delay_us, off):
    board = make_board(part)
    scan_us = 50 * (int(board.link.one("CONF:CELL?")) + 3)
    slack_us = 80 if 0 < delay_us <= 1000 else max(delay_us // 100, scan_us * (2 - bool(delay_us)))
    edges = moves(board, delay_us + slack_us, **inputs)
    assert [(name, level) for _, name, level in edges] == [(name, 0) for name in off.split()]
    assert edges[0][0] >= delay_us - slack_us


def test_every_cell_of_sixteen_is_watched_and_named(make_board):
    board = make_board()
    for cell in range(1, 17):
        moves(board, 1_010_000, **{f"cell{cell}": 2.5})
        assert outputs(board) == (1, 0)
        assert [event.cell for event in board.link.events() if event.cell][-1] == cell
        moves(board, 140_000, **{f"cell{cell}": 3.5})
        assert outputs(board) == (1, 1)


def test_outputs_stay_off_until_every_input_has_been_read(make_board):
    board = make_board()
    power_cycle(board)
    off_us, on_us = (edge.t_us for edge in board.edges if edge.output == "do")
    assert 19 * 48 <= on_us - off_us < 2000


@pytest.mark.parametrize(
    ("part", "inputs", "delay_us"),
    [
        ("IP3281AAA", {"cell7": 4.25}, 1_000_000),
        ("IP3232MEA", {"sense": 0.1}, 1_000_000),
        ("IP3255AAV", {"ntc": 2500}, 0),
        ("IP3232MEA", {"cell1": 1.8, "sense": -0.02, "vm": -0.2}, 0),  # no hysteresis of its own
    ],
)
def test_noise_on_a_threshold_neither_chatters_nor_holds_off(make_board, part, inputs, delay_us):
    edges = moves(make_board(part), 5_000_000, **inputs)
    first = [edge for edge in edges if edge[1] == edges[0][1]]
    assert len(first) == 1
    assert first[0][0] < delay_us + 100_000


@pytest.mark.parametrize("front_end", ["simple", "drop-in"])
def test_noise_at_0_v_is_neither_a_charger_nor_a_current(make_board, front_end):
    board = make_board("IP3232EN", front_end=front_end)
    for beyond, held, off in ((4.3, 4.2, (0, 1)), (2.9, 3.1, (1, 0))):
        moves(board, 2_100_000, cell1=beyond)
        assert (moves(board, 3_000_000, cell1=held), outputs(board)) == ([], off)


def test_pulls_on_vm_and_the_scope_marker(make_board):
    board = make_board("IP3232MEA")
    edges = moves(board, 5000, "do", "trip", "pull_down", "pull_up", sense=0.5, vm=LOAD_V)
    at = edges[0][0]
    assert sorted(edges[:3]) == [(at, "do", 0), (at, "pull_down", 1), (at, "trip", 1)]
    assert edges[3][1:] == ("trip", 0)
    assert moves(board, 5000, sense=0) == []
    assert moves(board, 5000, vm=0)[0][1:] == ("do", 1)
    moves(board, 1_100_000, cell1=2.5)
    assert (board.levels["pull_up"], board.levels["pull_down"]) == (1, 0)


def test_the_simple_front_end_works_out_vm(make_board):
    board = make_board("IP3255AAV", front_end="simple")
    moves(board, 20_000, sense=0.3, load=1)
    assert moves(board, 20_000, sense=0) == []
    moves(board, 1000, load=0)
    assert outputs(board) == (1, 1)
    moves(board, 1_100_000, cell1=4.3)
    assert moves(board, 10_000, cell1=4.2) == []
    assert moves(board, 1000, sense=0.02)[0][1:] == ("co", 1)


def test_a_fraction_of_vdd_on_vm_releases_overcharge(make_board):
    board = make_board("IP3255AAV")
    moves(board, 1_100_000, cell1=4.3)
    assert moves(board, 10_000, cell1=4.2, vm=0.34) == []  # VDD / 40 is 0.3675 V
    assert moves(board, 1000, vm=0.39)[0][1:] == ("co", 1)


def test_odd_and_even_cells_balance_in_turn(make_board):
    edges = moves(make_board("IP3255BAV"), 300_000, "bal1", "bal2", "bal3", cell1=4.2, cell2=4.2)
    assert [(round((t - edges[0][0]) / 1000), name, level) for t, name, level in edges] == [
        (0, "bal1", 1),
        (100, "bal1", 0),
        (120, "bal2", 1),
        (220, "bal2", 0),
        (240, "bal1", 1),
    ]


def test_psi_raises_pso(make_board):
    board = make_board("S-8255BAB")
    moves(board, 1000, psi=0)
    assert (outputs(board), board.levels["pso"]) == ((0, 0), 1)


def test_do_follows_pwm_on_ctld(make_board):
    board = make_board()
    for half in range(100):  # 1 kHz
        [(lag_us, _, level)] = moves(board, 500, ctld=half % 2)
        assert (level, lag_us <= 50) == (half % 2, True)


def test_an_input_that_moves_on_every_tick_does_not_starve_the_scan(make_board):
    board = make_board("IP3255AAV")
    board.set(cell4=2.5)
    board.execute(
        "for tick in range(2100):\n"
        "    world.set_analogue(0, (400 + 1400 * (tick % 2)) * 256, 0)\n"
        "    world.advance(50)"
    )
    board.run(1000)
    assert board.link.one("STAT:STAT?") == "overdischarge"


@pytest.mark.parametrize(("part", "shortest_us"), [("IP3281AAA", 199), ("IP3232MEA", 239)])
def test_a_pulse_well_short_of_the_delay_never_trips(make_board, part, shortest_us):
    board = make_board(part)
    for phase in range(50):
        assert moves(board, shortest_us, sense=0.6) + moves(board, 2001 + phase, sense=0) == []


@pytest.mark.parametrize(
    ("part", "sel1", "sel2", "cells"),
    [
        *[("IP3255AAV", 0, 0, 3), ("IP3255AAV", 1, 0, 4), ("IP3232MEF", 1, 1, 2)],
        *[("S-8255BAB", 0, 0, 5), ("S-8255BAB", 0, 1, 4), ("S-8255BAB", 1, 0, 3)],
        *[("IP3281AAA", 0, 1, 14), ("IP3281AAA", 1, 1, 10), ("IP3281BAA", 1, 0, 13)],
        ("S-8255BAB", 1, 1, None),
    ],
)
def test_sel_straps_choose_the_cells(make_board, part, sel1, sel2, cells):
    board = make_board(part, strapped=True)
    board.set(sel1=sel1, sel2=sel2)
    power_cycle(board)
    if cells:
        assert int(board.link.one("CONF:CELL?")) == cells
    else:
        assert (outputs(board), "SEL" in board.link.one("SYST:FAUL?")) == ((0, 0), True)


def test_soak_across_many_wraps_of_both_clocks(make_board):
    board = make_board("IP3232MEA")
    heap = []
    for wrap in range(60):
        board.execute(
            f"{SUPERVISOR}.run.w[{layout.TICKS}] = (1 << 30) - {wrap % 8 + 1}\n"
            "rig.ticks_offset_ms = -(world.now_us // 1000) - 1"
        )
        board.link.ask("*IDN?")
        [(after_us, name, _)] = moves(board, 250_000, sense=0.5, vm=LOAD_V)
        assert (name, 196 <= after_us <= 364) == ("do", True)
        moves(board, 1000, sense=0, vm=0)
        heap.append(int(board.link.one("SYST:MEM?").split(",")[0]))
    assert board.link.one("REC:COUN?").split(",")[0] == "60"
    assert max(heap[45:]) <= max(heap[25:45]) + 256


def test_noise_under_an_idle_load_is_not_a_charger(make_board):
    board = make_board("IP3255AAV", front_end="simple")
    moves(board, 5000, load=1, ntc=3020)  # 60 °C: too hot only to charge
    for _ in range(20):
        moves(board, 1000, sense=0.3)
        moves(board, 1000, sense=0)
        assert outputs(board) == (1, 1)


def test_an_offset_on_sense_is_not_a_charger_when_the_load_goes(make_board):
    board = make_board("IP3255AAV", front_end="simple")
    for _ in range(20):
        moves(board, 2000, sense=0.05, ntc=3020)
        moves(board, 2000, sense=-0.0025)
        assert outputs(board) == (1, 1)


@pytest.mark.parametrize("volts", [-0.25, 4.85])
def test_noise_on_the_level_of_an_open_tap_does_not_chatter(make_board, volts):
    edges = moves(make_board("IP3255AAV"), 90_000, cell2=volts)
    assert [edge[1:] for edge in edges] == [("co", 0), ("do", 0)]


@pytest.mark.parametrize("part", ["IP3281AAA", "IP3232MEA", "S-8255BAB"])
def test_noise_on_a_cold_limit_does_not_hold_off_the_trip(make_board, part):
    board = make_board(part)
    limit_ohm = float(board.link.one("CONF:PAR? charge_cold_limit"))
    edges = moves(board, 3_200_000, "co", ntc=limit_ohm, thc_dx=1)
    assert [edge[1:] for edge in edges] == [("co", 0)]


def test_the_fraction_of_vdd_is_not_moved_as_a_threshold_near_0_v_is(make_board):
    board = make_board("IP3255AAV", noise=False)
    moves(board, 1_100_000, cell1=4.3)
    assert moves(board, 10_000, cell1=4.2, vm=0.364) == []  # VDD / 40 is 0.3675 V
    assert [edge[1:] for edge in moves(board, 1000, vm=0.371)] == [("co", 1)]


@pytest.mark.parametrize(("name", "count"), [("sense", 1000), ("vm", 3000), ("cell2", 1200)])
def test_a_calibration_may_fall_as_the_counts_rise(make_board, name, count):
    board = make_board(noise=False)
    board.link.ask(f"CAL:CHAN {name},5000000,-1000000;SAVE")
    board.set_counts({name: count})
    board.run(5000)
    volts = float(board.link.one(f"MEAS:INP? {name}"))
    assert volts == pytest.approx(5 - 6 * count / 4096, abs=50e-6)


def test_with_co_off_sense_asks_for_a_step_where_it_takes_vm_past_a_limit(make_board):
    """VOI2 is 1.35 V: the diode's 0.7 V and 0.65 V more. No rule has an edge at 0.65 V."""
    board = make_board("DW01A", front_end="simple", noise=False)
    board.link.ask("CONF:PAR overcurrent1_delay,1;*WAI")
    moves(board, 5000, cell1=1.4, sense=0.2)
    assert moves(board, 2000, sense=0.64) == []
    assert [edge[1:] for edge in moves(board, 200, sense=0.66)] == [("do", 0)]
    assert "short_circuit" in board.link.one("STAT:STAT?")
