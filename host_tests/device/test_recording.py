"""A recording, replayed on the host, gives the board's own trip within a tick."""

import pytest

from protemu.core.setup import make_setup
from virtual_rig import moves


def replayed_trips(protemu, board, folder, *options):
    """For each recording: (board's µs, state, cell) of every state entered after its first row."""
    found = []
    for line in protemu("record", folder, "--port", board.port).splitlines():
        if line.startswith("  protemu replay"):
            command = line.split()[1:]
            with open(command[1]) as file:
                start_us = int(file.readline().partition('"uptime_us": ')[2].partition(",")[0])
            events = protemu(*command, "--json", *options)["events"]
            entered = [event for event in events if event["active"] and event["t_us"]]
            found.append([(start_us + e["t_us"], e["state"], e.get("cell", 0)) for e in entered])
    return found


def board_trips(board):
    events = board.link.events()
    return [(e.t_us, e.name, e.cell) for e in events if e.level and e.name not in ("co", "do")]


def within_a_tick(trips):
    return [(pytest.approx(t_us, abs=48), state, cell) for t_us, state, cell in trips]


@pytest.mark.parametrize(
    ("part", "front_end", "inputs", "wait_us"),
    [
        ("IP3281AAA", "drop-in", {"sense": 0.6}, 1000),
        ("IP3281AAA", "drop-in", {"cell16": 4.3}, 1_000_000),
        ("IP3281AAA", "simple", {"sense": 0.1}, 1_100_000),  # noise across the threshold
        ("IP3281AAA", "drop-in", {"ntc": 30_000}, 3_000_000),  # longer than the recording
        ("IP3255AAV", "drop-in", {"vm": 2}, 1000),
        ("IP3255AAV", "simple", {"cell2": 2.7}, 200_000),
        ("IP3255AAV", "drop-in", {"cell3": -0.4}, 1000),
        ("IP3255SAA", "simple", {f"cell{n}": 1.1 for n in (1, 2, 3, 4)}, 1000),
        ("S-8255BAB", "simple", {"cell5": 2.4}, 100_000),
        ("DW01A", "drop-in", {"cell1": 2.0}, 50_000),
        ("DW01A", "drop-in", {"cell1": 4.4}, 100_000),
        ("IP3232MEB", "drop-in", {"cell1": 2.5}, 1_000_000),
    ],
)
def test_replay_gives_the_same_trip(
    make_board, protemu, tmp_path, part, front_end, inputs, wait_us
):
    board = make_board(part, front_end=front_end)
    board.run(2_000_000)
    moves(board, wait_us + 300_000, **inputs)
    [replayed] = replayed_trips(protemu, board, tmp_path)
    first = board_trips(board)[0]
    assert (pytest.approx(first[0], abs=50), first[1]) == replayed[0][:2]
    assert first[2] == replayed[0][2] or len(inputs) > 1


def test_a_trip_on_the_first_sample_is_explained_by_that_sample(make_board, protemu, tmp_path):
    board = make_board("DW01A")
    moves(board, 300_000, vm=1.8)
    protemu("record", tmp_path, "--port", board.port)
    [trip] = protemu("replay", tmp_path / "trip-1.csv", "--part", "DW01A", "--json")["events"]
    assert (trip["state"], trip["value"]) == ("short_circuit", pytest.approx(1.8, abs=0.02))


def test_changes_made_over_the_port_are_replayed_too(make_board, protemu, tmp_path):
    board = make_board(setup=make_setup("IP3255AAV", corner="early", cdt="220n"))
    board.link.ask("CONF:PAR overcurrent1_limit,50mV")
    board.run(50_000)
    moves(board, 300_000, sense=0.06)
    assert replayed_trips(protemu, board, tmp_path) == [within_a_tick(board_trips(board))]


def test_the_trip_survives_a_storm_and_what_is_dropped_is_counted(make_board, protemu, tmp_path):
    board = make_board()
    board.run(100_000)
    board.set(sense=0.6, vm2=3)
    # The foreground is held up while CTLD toggles 200 times.
    board.execute(
        "world.advance(1000)\n"
        "for half in range(200):\n"
        "    world.registers[4] ^= 4\n"
        "    world.advance(100)"
    )
    board.run(300_000)
    trips, _, captures, dropped, *_ = map(int, board.link.one("REC:COUN?").split(","))
    assert (trips, captures, 180 <= dropped < 200) == (1, 1, True)
    assert replayed_trips(protemu, board, tmp_path)[0][:1] == within_a_tick(board_trips(board)[:1])
    rows = (tmp_path / "trip-1.csv").read_text().splitlines()[1:]
    sense = [float(row.split(",")[rows[0].split(",").index("sense_v")]) for row in rows[1:]]
    assert (sense[0], max(sense)) == pytest.approx((0, 0.6), abs=0.003)


def test_a_damaged_state_line_is_refused(make_board, protemu, tmp_path):
    board = make_board()
    moves(board, 300_000, sense=0.6)
    protemu("record", tmp_path, "--port", board.port, "--clear")
    assert board.link.one("REC:COUN?") == "0,0,0,0,0,0"
    path = tmp_path / "trip-1.csv"
    path.write_text(path.read_text().replace('"active"', '"activ"'))
    assert "is damaged" in protemu("replay", path, "--part", "IP3281AAA", status=2)


def test_a_made_to_order_part_with_resistors_around_its_ntc(make_board, protemu, tmp_path):
    file = tmp_path / "ours.toml"
    file.write_text('base = "IP3281AAA"\nname = "our pack"\nntc_series = "1k"\n')
    board = make_board(setup=make_setup(file))
    moves(board, 3_300_000, ntc=2000)
    trips = board_trips(board)
    board.link.ask("CONF:PART IP3281AAB;*WAI")
    moves(board, 300_000, sense=0.6)
    assert "--part" in protemu("record", tmp_path, "--port", board.port, status=2)
    said = protemu("record", tmp_path, "--port", board.port, "--part", file)
    assert f"trip-1.csv --part {file}\n" in said
    assert "trip-2.csv --part IP3281AAB\n" in said
    events = protemu("replay", tmp_path / "trip-1.csv", "--part", file, "--json")["events"]
    states = {state for _, state, _ in trips}
    assert {event["state"] for event in events} == states == {"charge_hot", "discharge_hot"}


@pytest.mark.parametrize("is_shorted", [False, True])
def test_vm_from_before_do_closed_is_no_short(make_board, protemu, tmp_path, is_shorted):
    board = make_board("DW01A")
    board.set(vm=lambda co, do, pull_up: 0.05 if do else 1.8)
    moves(board, 60_000, cell1=2.0)
    board.set(**{"vm": 1.8} if is_shorted else {})
    moves(board, 300_000, cell1=3.6)
    shorts = [trip for trip in board_trips(board) if trip[1] == "short_circuit"]
    assert len(shorts) == is_shorted
    replayed = [trip for each in replayed_trips(protemu, board, tmp_path) for trip in each]
    assert {trip for trip in replayed if trip[1] == "short_circuit"} == set(shorts)
