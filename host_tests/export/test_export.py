"""The exported library and FMU against the engine. The library is built with the sanitizers."""

import random
import shutil
import subprocess
import sys
import zipfile
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import fmpy
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

from protemu import Protector, all_parts, find_part
from protemu.core.setup import make_setup
from protemu.export.library import Library
from protemu.export.translation import Translation
from random_traces import LISTED, ON_VM, as_currents, fets_of, random_rows

EXAMPLES = Path(__file__).parents[2] / "examples"
STRICT = "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"
UNITS = [{}, {"corner": "early"}, {"corner": "late"}, {"seed": 0}, {"seed": 1}]
NAMES = *LISTED, *ON_VM
needs_cc = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")

# It reads a unit and then rows, and steps from delay to delay so that it sees every edge.
PLAYER = """
#include <inttypes.h>
#include <stdio.h>
#include "NAME.h"

int main(void) {
    NAME_chip chip;
    union { NAME_inputs named; double all[sizeof(NAME_inputs) / sizeof(double)]; } row;
    NAME_inputs held = NAME_at_rest();
    int unit;
    int64_t t_us;
    if (scanf("%d", &unit) != 1) return 2;
    NAME_init(&chip, unit);
    while (!chip.error && scanf("%" SCNd64, &t_us) == 1) {
        for (size_t n = 0; n < sizeof row.all / sizeof *row.all; n++)
            if (scanf("%lf", &row.all[n]) != 1) return 2;
        NAME_chip at_once = chip;
        NAME_step(&at_once, &row.named, t_us - chip.t_us);
        do {
            if (chip.quiet_us < t_us - chip.t_us) NAME_step(&chip, &held, chip.quiet_us);
            else held = row.named, NAME_step(&chip, &held, t_us - chip.t_us);
            printf("%" PRId64 " %d %d ", chip.t_us, chip.co_on, chip.do_on);
            printf("%" PRIu32 "\\n", chip.states);
        } while (chip.t_us < t_us && !chip.error);
        if (at_once.co_edge_us != chip.co_edge_us || at_once.do_edge_us != chip.do_edge_us)
            return 3;
    }
    if (chip.error) fputs(chip.error, stderr);
    return 0;
}
"""


def options(circuit):
    return [word for name, value in circuit.items() for word in (f"--{name}", value)]


@pytest.fixture
def build(protemu, tmp_path):
    def built(part, **circuit):
        protemu("export", part, "--c", tmp_path, "--units", 2, *options(circuit))
        library = Library({"TYP": make_setup(part)}, "TYP")
        (tmp_path / "main.c").write_text(PLAYER.replace("NAME", library.name))
        sanitize = "-fsanitize=undefined,float-cast-overflow", "-fno-sanitize-recover=all"
        command = ["cc", *STRICT, *sanitize, "main.c", f"{library.name}.c", "-lm", "-o", "main"]
        subprocess.run(command, cwd=tmp_path, check=True)

        def play(unit, rows):
            lines = [str(unit)]
            for t_us, row in rows:
                others = (row.get(n.removesuffix("_pin"), "nan") for n, *_ in library.inputs)
                lines.append(" ".join(map(str, (t_us, *row["cells_v"], *others))))
            text = "\n".join(lines)
            done = subprocess.run(tmp_path / "main", input=text, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            return [tuple(map(int, line.split())) for line in done.stdout.splitlines()], done.stderr

        return play

    return built


def edges_in(steps):
    levels, edges = {"co": 1, "do": 1}, []
    for t_us, co, do, _ in steps:
        edges += [(t_us, n, on) for n, on in (("co", co), ("do", do)) if levels[n] != on]
        levels = {"co": co, "do": do}
    return edges


def rows_for(part, seed, count=400):
    """Odd seeds give currents, and some give degrees for the thermistor's ohms."""
    rows, degrees = random_rows(part, part.cells[-1], seed, count), random.Random(seed)
    for t_us, row in as_currents(rows) if seed % 2 else rows:
        if seed % 3 == 1:
            row = {name: value for name, value in row.items() if name != "ntc_ohm"}
            row["temp_c"] = degrees.choice([25, 25, degrees.uniform(-70, 130)])
        yield t_us, row


def assert_same_as_the_engine(play, part, circuit, unit, rows):
    steps, error = play(unit, rows)
    states = {t_us: states for t_us, _, _, states in steps}
    chip = Protector(part, **circuit, **UNITS[unit])
    assert (chip.co, error) == (True, "")
    for t_us, row in rows:
        chip.advance((t_us - chip.t_us) / 1e6)
        chip.set(**row)
        assert states[t_us] == sum(map(chip.part.family.bit, chip.states)), t_us
    wanted = [(e.t_us, e.output, e.level) for e in chip.edges if e.output in ("co", "do")]
    assert len(wanted) > 10
    assert edges_in(steps) == wanted


def test_every_family_is_tried():
    assert {find_part(n).family.name for n in NAMES} == {p.family.name for p in all_parts()}


@needs_cc
@pytest.mark.parametrize("name", NAMES)
def test_the_library_gives_the_engines_edges_on_every_unit(build, name):
    part = find_part(name)
    play = build(name, **fets_of(part))
    for unit in range(len(UNITS)):
        assert_same_as_the_engine(play, part, fets_of(part), unit, list(rows_for(part, unit)))


@needs_cc
def test_the_library_has_the_thermistors_circuit(build):
    circuit = {"thermistor": "100k/4250", "ntc_series": "470", "ntc_parallel": "47k"}
    play = build("IP3281AAB", **{name.replace("_", "-"): each for name, each in circuit.items()})
    rows = list(rows_for(find_part("IP3281AAB"), 4))
    assert_same_as_the_engine(play, "IP3281AAB", circuit, 0, rows)


@needs_cc
def test_a_mistake_is_named_and_turns_both_outputs_off(build):
    play = build("IP3255AAV")
    for unit, t_us, changes, why in (
        (0, 1, {"cells_v": [3700] * 4}, "a cell is outside -10 to 30 V"),
        (0, 1, {"cells_v": ["nan"] * 4}, "a cell is outside"),
        (0, 1, {"sense_v": "inf"}, "sense_v is outside -10 to 10"),
        (0, 1, {"ctl": 0.5}, "ctl_pin is 0 or 1"),
        (0, 1, {"current_a": -1}, "export with --rsense"),
        (0, -1, {}, "elapsed_us is negative"),
    ):
        steps, error = play(unit, [(t_us, {"cells_v": [3.7] * 4} | changes)])
        assert why in error
        assert steps[-1][1:3] == (0, 0)
    assert play(5, []) == ([], "there is no such unit")


@needs_cc
def test_a_current_that_the_chip_could_not_sense_is_refused(build):
    play, row = build("BQ29700"), {"cells_v": [3.7], "current_a": -100}
    assert "export with --rfet" in play(0, [(1, row)])[1]
    assert play(0, [(1, row | {"vm_v": 2}), (251, row | {"vm_v": 2})])[0][-1][:3] == (251, 1, 0)
    with pytest.warns(UserWarning, match="without rfet"):
        Protector("BQ29700").set(current_a=-100)


def test_parts_get_names_of_their_own(protemu, tmp_path):
    for name in "电池", "电芯", "math":
        (tmp_path / f"{name}.toml").write_text('base = "DW01A"')
        assert "without --rfet" in protemu("export", tmp_path / f"{name}.toml", "--c", tmp_path)
    protemu("export", "DW01A", "--c", tmp_path, "--name", "spare")
    names = {path.stem for path in tmp_path.glob("*.h")}
    assert len(names) == 4
    assert names > {"chip_math", "spare"}


@needs_cc
@pytest.mark.parametrize("name", {find_part(n).family.name: n for n in NAMES}.values())
def test_fmpy_validates_the_fmu_and_gets_the_engines_edges(protemu, tmp_path, name):
    part, path = find_part(name), str(tmp_path / "chip.fmu")
    protemu("export", name, "--fmu", path, "--seed", 7, *options(fets_of(part)))
    assert validate_fmu(path) == []
    description = fmpy.read_model_description(path)
    variables = {each.name.removesuffix("_pin"): each for each in description.modelVariables}
    fmu = fmpy.instantiate_fmu(fmpy.extract(path, tmp_path / "unpacked"), description)

    def give(values):
        for key in values.keys() & variables.keys():
            setter = getattr(fmu, f"set{variables[key].type}")
            setter([variables[key].valueReference], [values[key]])

    def read(key):
        return getattr(fmu, f"get{variables[key].type}")([variables[key].valueReference])[0]

    for seed in 1, 2:
        rows, chip = list(rows_for(part, seed)), Protector(part, seed=7, **fets_of(part))
        fmu.reset()
        fmu.setupExperiment(startTime=5)
        give({f"use.{key}": True for key in rows[0][1]})
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()
        for (t_us, row), (end_us, _) in pairwise(rows):
            give(row | {f"cell{n}_v": volts for n, volts in enumerate(row["cells_v"], 1)})
            fmu.doStep(5 + t_us / 1e6, (end_us - t_us) / 1e6)
            chip.set(**row)
            chip.advance((end_us - t_us) / 1e6)
            for output in "co", "do":
                last_us = max((e.t_us for e in chip.edges if e.output == output), default=0)
                got = read(f"{output}_on"), round((read(f"{output}_edge_s") - 5) * 1e6)
                assert got == (chip.outputs[output], last_us), end_us
            assert {key[6:] for key in variables if "state." in key and read(key)} == chip.states
        assert len(chip.edges) > 10
    before = fmu.getFMUstate()
    give({"cell1_v": 3700})
    with pytest.raises(FMICallException):
        fmu.doStep(5 + end_us / 1e6, 1)
    fmu.setFMUstate(before)
    fmu.doStep(5 + end_us / 1e6, 1)
    fmu.freeInstance()


@needs_cc
def test_without_a_compiler_the_fmu_has_sources_that_fit_the_standards_header(
    protemu, tmp_path, monkeypatch
):
    monkeypatch.setenv("CC", "no-such-compiler")
    assert "only its sources" in protemu("export", "DW01A", "--fmu", tmp_path / "chip.fmu")
    with zipfile.ZipFile(tmp_path / "chip.fmu") as archive:
        archive.extractall(tmp_path)
    assert not (tmp_path / "binaries").exists()
    headers = next(Path(fmpy.__file__).parent.rglob("fmi2Functions.h")).parent
    for flags in [], ["-DFMI2_FUNCTION_PREFIX=own_", f"-I{headers}"]:
        command = ["cc", *STRICT, *flags, "-c", "sources/dw01a_fmu.c"]
        assert subprocess.run(command, cwd=tmp_path).returncode == 0


@needs_cc
def test_the_examples_run(protemu, tmp_path):
    chip = "IP3255AAV", "--rsense", "5m", "--units", 100
    protemu("export", *chip, "--c", tmp_path, "--fmu", tmp_path / "chip.fmu")
    sources = EXAMPLES / "stall_test.c", "ip3255aav.c"
    subprocess.run(["cc", *STRICT, "-I.", *sources, "-lm", "-o", "test"], cwd=tmp_path, check=True)
    assert subprocess.check_output(tmp_path / "test", text=True) == "0 of 103 units failed\n"
    script = sys.executable, EXAMPLES / "fmu_overcharge.py", tmp_path / "chip.fmu"
    assert subprocess.check_output(script, text=True).endswith("CO is off since 1.500000 s\n")


@pytest.mark.parametrize(
    ("words", "why"),
    [
        ([], "say what to write"),
        (["--c", "chip", "--units", 1001], "from 0 to 1,000"),
        (["--c", "chip", "--seed", -1], "a seed is a whole number"),
        (["--c", "chip", "--seed", 1, "--corner", "late"], "give only one"),
        (["--c", "chip", "--name", "../up"], "--name is up to 40"),
        (["--c", "chip", "--fmu", "none/chip.fmu"], "there is no folder"),
        (["--c", ".", "--fmu", "dw01a.c"], "would overwrite"),
    ],
)
def test_bad_options_write_nothing(protemu, tmp_path, monkeypatch, words, why):
    monkeypatch.chdir(tmp_path)
    assert why in protemu("export", "DW01A", *words, status=2)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("line", ["x = x or 2", "x = 0 < x < 2", "x %= 2", "x = x / 2", "x = 0.5"])
def test_python_that_c_would_run_otherwise_is_not_translated(line):
    with pytest.raises(NotImplementedError, match="line 2"):
        Translation(f"def f(x: int) -> None:\n    {line}", SimpleNamespace(), "f")
