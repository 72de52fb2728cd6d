"""The made-up family with one of each rule. Expected times are sums of its stated delays."""

import random
import shutil
from pathlib import Path

import pytest

from proofs import mutants, pages
from proofs.walk import Walk
from protemu import Protector, ProtemuError, find_part, replay_log
from protemu.core.setup import make_setup
from protemu.targets import open_target
from virtual_rig import moves

EXAMPLE = Path(__file__).parents[2] / "examples" / "every_rule"
TARGETS = "cpython", "micropython", "virtual"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLE, tmp_path / "mine")
    monkeypatch.setenv("PROTEMU_FAMILIES", str(tmp_path / "mine"))
    return tmp_path / "mine"


def edit(folder, old, new):
    text = (folder / "family.toml").read_text()
    assert old in text
    (folder / "family.toml").write_text(text.replace(old, new))


# Each is steps of (inputs, ms), then the edges as (ms, output, level). Four cells of 3.5 V.
STORIES = {
    "a level from the top": ([({"vm_v": 12.85}, 5), ({"vm_v": 12.75}, 5)], [(5.3, "do", 0)]),
    "39/40 of the stack": (
        [({"cell1_v": 4.3}, 150), ({"cell1_v": 4.2, "vm_v": 14.4}, 50), ({"vm_v": 14.25}, 50)],
        [(100, "co", 0), (200, "co", 1)],
    ),
    "half of it": (
        [
            ({"cells_v": 2.4, "vm_v": 9.6}, 60),
            ({"vm_v": 4.6}, 10),
            ({"cells_v": 3, "vm_v": 5.9}, 30),
            ({"vm_v": 11.9}, 10),
        ],
        [(50, "do", 0), (100, "do", 1)],
    ),
    "the spread": (
        [
            ({"cell1_v": 3.95, "cell2_v": 3}, 400),
            ({"cell1_v": 4.05}, 400),
            ({"cell2_v": 3.4}, 50),
            ({"cell2_v": 3.5}, 50),
        ],
        [(700, "co", 0), (850, "co", 1)],
    ),
    "a latch": (
        [({"cells_v": 4.5}, 500), ({"cells_v": 3.5}, 500)],
        [(100, "co", 0), (400, "do", 0), (400, "fuse", 1)],
    ),
    "a retry": (
        [({"sense_v": 0.2}, 100), ({"sense_v": 0}, 100)],
        [(10, "do", 0), (70, "do", 1), (80, "do", 0), (140, "do", 1)],
    ),
    "a short break": (
        [({"cell1_v": 4.3}, 50), ({"cell1_v": 4.2}, 9), ({"cell1_v": 4.3}, 150)],
        [(100, "co", 0)],
    ),
    "a long break": (
        [({"cell1_v": 4.3}, 50), ({"cell1_v": 4.2}, 11), ({"cell1_v": 4.3}, 150)],
        [(161, "co", 0)],
    ),
    "its own pins": (
        [({}, 5), ({"shutdown": 1}, 5), ({"enable": 0}, 5)],
        [(5, "do", 0), (10, "co", 0)],
    ),
    "its own thermistor": (  # 47 kΩ with a B of 4050 has 11.28 kΩ at 60 °C
        [({"ntc_ohm": 11_500}, 5), ({"ntc_ohm": 11_000}, 5)],
        [(5, "co", 0), (5, "do", 0)],
    ),
}


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("story", STORIES)
def test_each_rule(story, target):
    steps, expected = STORIES[story]
    if (story, target) == ("half of it", "virtual"):
        pytest.skip("half of this stack is beyond the range of the front end's VM")
    with open_target(target, "OMNI4A") as chip:
        for inputs, duration_ms in steps:
            chip.set(**inputs)
            chip.advance(duration_ms / 1000)
        within_ms = chip.resolution["time_s"] * 1000 * 1.5
        found = [
            (pytest.approx(e.t_us / 1000, abs=within_ms), e.output, e.level) for e in chip.edges
        ]
    assert expected == found


@pytest.mark.parametrize("target", TARGETS)
def test_only_power_opens_a_latch(target):
    with open_target(target, "OMNI4A") as chip:
        chip.set(cells_v=4.5)
        chip.advance(0.5)
        chip.set(cells_v=3.5)
        chip.advance(0.01)
        assert chip.outputs == {"co": False, "do": False, "fuse": True}
        chip.restart()
        assert (chip.outputs, chip.states) == ({"co": True, "do": True, "fuse": False}, set())


@pytest.mark.parametrize(
    ("inputs", "vm_v"),
    [
        ({}, 14),
        ({"current_a": -2}, 14 - 2 * 0.02),  # the FETs alone: the sense resistor is on the low side
        ({"current_a": 2}, 14 + 2 * 0.02),
        ({"current_a": 2, "enable": 0}, 14.3),  # the family's charger
        ({"current_a": -2, "shutdown": 1}, 0),
        ({"cells_v": 2.4}, 0),  # pulled down
    ],
)
def test_vm_is_worked_out_for_the_high_side(inputs, vm_v):
    chip = Protector("OMNI4A", rsense="10m", rfet="20m")
    chip.set(**inputs)
    chip.advance(0.1)
    assert chip.vm_v == pytest.approx(vm_v, abs=1e-6)


def test_its_components_scale_a_delay_and_a_limit(protemu, write_trace, make_board):
    trace = write_trace(4, [(0, {"sense_v": 0.21}), (0.1, {"sense_v": 0.23}), (0.12, {})])
    options = "--part", "OMNI4A", "--component", "rset=220k", "--component", "CD=22nF", "--json"
    result = protemu("replay", trace, *options)
    assert [edge["t_us"] for edge in result["edges"]] == [110_000]
    assert result["parameters"]["overcharge_delay"]["used"] == 0.22
    assert result["components"] == {"cd": 22e-9, "rset": 220e3}
    board = make_board(setup=make_setup("OMNI4A", cd="22n"))
    assert moves(board, 300_000, cell1=4.3) == [(pytest.approx(220_000, abs=500), "co", 0)]


def test_a_board_gives_its_output_the_familys_polarity(make_board):
    board = make_board("OMNI4A")
    assert board.levels["pso"] == 1
    assert [level for *_, level in moves(board, 500_000, "pso", cell1=4.5)] == [0]
    board.link.ask("CONF:PART S-8255BAB,3")
    board.set(cell1=3.5, psi=1)
    board.run(5000)
    assert board.levels["pso"] == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_replay_agrees_with_the_chip_row_by_row(seed, write_trace, runtime):
    rng, t_ms, rows = random.Random(seed), 0, []
    levels = {"sense_v": [0, 0.05, 0.15, -0.05], "temp_c": [25, 55, 65], "enable": [1, 1, 1, 0]}
    levels |= {f"cell{n}_v": [2.4, 3, 3.3, 3.5, 3.9, 4.2, 4.3] for n in (1, 2)}
    levels |= {"vm_v": [5, 7, 12.5, 13.2, 13.8, 14.5]} if seed % 2 else {}
    for step in range(300):
        names = rng.sample(sorted(levels), 2) if step else levels
        rows.append((t_ms / 1000, {name: rng.choice(levels[name]) for name in names}))
        t_ms += rng.choice([1, 5, 15, 70, 200])
    chip = Protector("OMNI4A")
    for seconds, changes in rows:
        chip.advance(round(seconds * 1e6 - chip.t_us) / 1e6)
        chip.set(**changes)
    replay = replay_log(write_trace(4, rows), "OMNI4A", runtime=runtime)
    assert len(chip.edges) > 10
    assert replay.timeline.edges == chip.edges
    assert [(e.t_us, e.state) for e in replay.timeline.events] == [
        (e.t_us, e.state) for e in chip.events
    ]


@pytest.mark.parametrize(
    ("changes", "state", "verdict", "value"),
    [
        ({"cell1_v": 4.0, "cell2_v": 3.1}, "imbalance", "none", 0.9),
        ({"cell1_v": 4.0, "cell2_v": 3.0}, "imbalance", "some", 1.0),
        ({"cell1_v": 4.0, "cell2_v": 2.9}, "imbalance", "every", 1.1),
        ({"vm_v": 13.0}, "short_circuit", "some", 1.0),
        ({"vm_v": 12.4}, "short_circuit", "every", 1.6),
    ],
)
def test_verdicts(protemu, write_trace, changes, state, verdict, value):
    trace = write_trace(4, [(0, changes), (1, {})])
    found = protemu("replay", trace, "--part", "OMNI4A", "--json")["verdicts"]
    [own] = [each for each in found if each["state"] == state]
    assert (own["verdict"], own["value"]) == (verdict, pytest.approx(value))


@pytest.mark.parametrize(("break_ms", "verdict"), [(6, "every"), (12, "some"), (14, "none")])
def test_a_verdict_allows_for_the_break_that_a_unit_survives(write_trace, break_ms, verdict):
    levels = [(0, 4.3), (70, 4.0), (70 + break_ms, 4.3), (140, 4.0), (300, 4.0)]
    replay = replay_log(write_trace(4, [(ms / 1000, {"cell1_v": v}) for ms, v in levels]), "OMNI4A")
    assert {each.state: each.verdict for each in replay.verdicts}["overcharge"] == verdict


@pytest.mark.parametrize("where", [["--corner", "early"], ["--corner", "late"], ["--virtual"]])
def test_verify_measures_every_figure(protemu, where):
    rows = protemu("verify", "OMNI4A", "--cells", 3, *where, "--json")["rows"]
    assert [row["name"] for row in rows if row["verdict"] != "pass"] == []
    assert {"tTR", "tRETRY", "VFUSE", "VDIF", "VSC"} <= {row["symbol"] for row in rows}


def test_the_walk_reaches_every_state_and_only_the_latch_has_no_way_back():
    part, walk = find_part("OMNI4A"), Walk(make_setup("OMNI4A"))
    reached = {states for cluster in walk.clusters for states in cluster.settled}
    assert all(any(each & part.family.bit(s.name) for each in reached) for s in part.states)
    assert not walk.loops()
    assert not any(cluster.dead_ends() for cluster in walk.clusters)
    latch = part.family.bit("second_overcharge")
    assert not any(a & latch & ~b for cluster in walk.clusters for a, b in cluster.moves)


def test_the_diagram_and_the_mutants_know_the_rules():
    drawn = "\n".join(pages.diagram(find_part("OMNI4A").family, []))
    for words in "vm #lt; vdd - VSC", "vdd*39/40", "tries again after tRETRY", "a latch", "fuse":
        assert words in drawn
    names = "\n".join(mutant.name for mutant in mutants.rule_mutants(EXAMPLE))
    for words in "vdd*40/40", "vdd + limit", "no latch", "survives: dropped", "retry.typ", "fets":
        assert words in names


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("vm < vdd/2", "vm < vdd/2 and vm > vdd/9 and vm > vdd/7", "may use 4 fractions"),
        ("vm < vdd/2", "sense < vdd/2", "a VM pin is compared"),
        ("vm < vdd/2", "chi < vdd/2", "only vm can"),
        ("vm < vdd/2", "vm < vdd*3/2", "up to all"),
        ("vm < vdd/2", "vm < vdd/0", "up to all"),
        ('"10ms", tolerance = "30%"', '"100ms"', "must be shorter than the state's delay"),
        ("retry =", 'leave = ["do"]\nretry =', "add only `leave_at_once`"),
        ('["temp < release"]', '["temp < release"]\nrecovery = {}', "needs its time"),
        ('["temp < release"]', '["temp < release"]\ntimed_from = "do"', "needs a `delay`"),
        ("leave = []\n", "", r"or be \[\] for a latch"),
        ('scales_with = "cd"', 'scales_with = "cx"', "one of cct, cdt, cd, rset"),
        ('cd = "10nF"', 'cd = "10n"', "needs its unit"),
        ("shutdown = {", "load = {", "cannot have one called 'load'"),
        ("{ fuse = {", "{ alarm = {}, bell = {}, fuse = {", "can name two outputs"),
        ('"-0.3V"', '"0.3V"', "from -10 V to below 0 V"),
        ("47k/4050", "47k", "is no thermistor"),
    ],
)
def test_what_one_command_refuses_all_refuse(protemu, folder, old, new, message):
    edit(folder, old, new)
    with pytest.raises(ProtemuError, match=message) as refusal:
        Protector("OMNI4A")
    assert str(refusal.value) in protemu("show", "OMNI4A", status=2)


def test_a_manifest_gives_a_component_and_the_page_states_it(protemu, write_trace, tmp_path):
    (logs := tmp_path / "logs").mkdir()
    write_trace(4, [(0, {"cell1_v": 4.3}), (1, {})], "logs/a.csv")
    entry = '[[logs]]\nmatch = "*"\npart = "OMNI4A"\ncomponent = { cd = "22n" }'
    (manifest := tmp_path / "packs.toml").write_text(entry)
    options = "--manifest", manifest, "--jobs=1", "--html", tmp_path / "index.html", "--json"
    [log] = protemu("replay", logs, *options)["logs"]
    assert log["cause"]["t_us"] == 220_000
    assert "cd 22 nF, rset 100 kΩ" in (tmp_path / log["page"]).read_text(encoding="utf-8")
