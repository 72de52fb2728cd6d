"""The carrier's layout against its circuit. Only the last tests need KiCad."""

import csv
import json
import math
import re
import shutil
import subprocess
import tomllib
import zipfile
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import pytest

from front_ends import breadboard
from front_ends.carrier import circuit
from protemu.resources import BOARDS

CARRIER = BOARDS / "front_ends" / "carrier"
LAYOUT = (CARRIER / "carrier.kicad_pcb").read_text(encoding="utf-8")
FABRICATE = "/usr/bin/python3", Path(circuit.__file__).with_name("fabricate.py")


class Placed(NamedTuple):
    footprint: str
    value: str
    nets: dict  # by pad
    places: dict  # by pad, in mm


@pytest.fixture(scope="module")
def design():
    return circuit.describe()


@pytest.fixture(scope="module")
def placed():
    found = {}
    for text in LAYOUT.split("\n  (footprint ")[1:]:
        ref, value = re.findall(r'\(fp_text (?:reference|value) "(.*?)"', text)
        x, y, *angle = map(float, re.search(r"\(at (.*?)\)", text)[1].split())
        turn = math.radians(-sum(angle))
        part = found[ref] = Placed(text.split('"')[1], value, {}, {})
        for pad in text.split("\n  )")[0].split("(pad ")[1:]:
            number = pad.split('"')[1]
            own = complex(*map(float, re.search(r"\(at (.*?)\)", pad)[1].split()[:2]))
            part.places[number] = complex(x, y) + own * complex(math.cos(turn), math.sin(turn))
            if net := re.search(r'\(net \d+ "(.*?)"', pad):
                part.nets[number] = net[1]
    return found


def test_the_board_has_the_circuits_parts_and_nets(design, placed):
    wanted = {
        part.ref: (
            design.kinds[role].footprint,
            design.kinds[role].value,
            {design.pin(role, pin).num: net for pin, net in design.nets(role).items()},
        )
        for role, part in design.parts.items()
    }
    assert {ref: part[:3] for ref, part in placed.items() if ref[0] != "H"} == wanted


def test_it_has_120_parts_at_most_and_fits_100_mm_square():
    with (CARRIER / "bom.csv").open(encoding="utf-8") as file:
        assert 100 < sum(int(row["count"]) for row in csv.DictReader(file)) <= 120
    corners = re.findall(r'\(start (\S+) (\S+)\) .*"Edge.Cuts"', LAYOUT)
    xs, ys = (list(map(float, each)) for each in zip(*corners, strict=True))
    assert max(max(xs) - min(xs), max(ys) - min(ys)) <= 100


def test_its_rules_are_for_tracks_and_gaps_of_150_um():
    project = json.loads((CARRIER / "carrier.kicad_pro").read_text(encoding="utf-8"))
    settings = project["board"]["design_settings"]
    assert settings["rules"]["min_clearance"] == settings["rules"]["min_track_width"] == 0.15
    assert not settings.get("drc_exclusions")


def test_the_sockets_take_a_pico_on_the_pins_that_the_firmware_uses(placed):
    left, right = placed["J1"], placed["J2"]
    # Seen from above with USB at the top, pin 1 is top left and pin 40 is 17.78 mm to its right.
    assert right.places["20"] - left.places["1"] == pytest.approx(17.78)
    assert left.places["20"] - left.places["1"] == pytest.approx(19 * 2.54j)
    nets = [each.nets.get(str(pad)) for each in (left, right) for pad in range(1, 21)]
    on_pin = dict(zip(breadboard.PICO_PINS, nets, strict=True))
    pico = tomllib.loads((BOARDS / "pico" / "board.toml").read_text(encoding="utf-8"))
    wanted = {pin: f"GPIO_{name}" for name, pin in (pico["outputs"] | pico["inputs"]).items()}
    wanted |= {pin: f"ADC_{name}" for name, pin in pico["adc"].items()}
    wanted |= {pin: f"A{bit}" for bit, pin in enumerate(pico["mux_address"][:4])}
    wanted["GP10"] = "GPIO_CTL"  # and CTLC
    del wanted[pico["inputs"]["charger"]]
    assert {pin: on_pin[pin] for pin in wanted} == {p: net.upper() for p, net in wanted.items()}
    assert [nets[pin - 1] for pin in (33, 35, 36, 40)] == ["VSS", "VREF", "+3V3", "+5V"]


def test_a_link_cannot_reach_from_one_header_to_another(placed):
    headers = [part.places.values() for ref, part in placed.items() if ref[0] in "JT"]
    gaps = [abs(a - b) for one, other in combinations(headers, 2) for a in one for b in other]
    assert min(gaps) > 4


def test_each_bypass_capacitor_is_within_4_mm_of_its_pin(design, placed):
    chips = [part for ref, part in placed.items() if ref[0] == "U"]
    bypasses = [placed[part.ref] for role, part in design.parts.items() if role.endswith("bypass")]
    assert len(bypasses) == 15
    for capacitor in bypasses:
        rail, at = capacitor.nets["1"], capacitor.places["1"]
        pins = [chip.places[pad] for chip in chips for pad, net in chip.nets.items() if net == rail]
        assert min(abs(pin - at) for pin in pins) < 4


def test_each_terminal_is_labelled_beside_its_pin(design, placed):
    labels = re.findall(r'\(gr_text "(.*?)" \(at (\S+) ([\d.]+).*"F.SilkS"', LAYOUT)
    for role in circuit.TERMINALS:
        header = placed[design.parts[f"connectors.{role}"].ref]
        for pad, net in header.nets.items():
            at = header.places[pad]
            nearest = min(labels, key=lambda label: abs(complex(*map(float, label[1:])) - at))
            assert nearest[0] == net


def test_the_page_names_the_nets_that_are_on_the_terminals(placed):
    page = (CARRIER / "README.md").read_text(encoding="utf-8")
    named = re.findall(r"(J\d)\.(\d+) `(.*?)`", page)
    assert len(named) > 20
    assert [row for row in named if placed[row[0]].nets[row[1]] != row[2]] == []


@pytest.fixture
def fabricate(tmp_path):
    tools = shutil.which("gerbv") and shutil.which(FABRICATE[0])
    if not tools or subprocess.run([FABRICATE[0], "-c", "import pcbnew"]).returncode:
        pytest.skip("KiCad or gerbv is not installed")

    def run(layout):
        source = shutil.copytree(CARRIER, tmp_path / "carrier")
        (source / "carrier.kicad_pcb").write_text(layout, encoding="utf-8")
        return subprocess.run(
            [*FABRICATE, source, tmp_path / "out"], capture_output=True, text=True
        )

    return run


def test_kicad_finds_no_fault_and_the_board_house_gets_every_part(fabricate, tmp_path):
    assert fabricate(LAYOUT).stdout.startswith("0 DRC violations, 0 unconnected pads")
    assert len(zipfile.ZipFile(tmp_path / "out/gerbers.zip").namelist()) == 11
    parts, places = (
        list(csv.DictReader((tmp_path / "out" / name).read_text(encoding="utf-8").splitlines()))
        for name in ("parts.csv", "placement.csv")
    )
    listed = {ref for row in parts for ref in row["Designator"].split(",")}
    assert listed == {row["Designator"] for row in places}


def test_a_board_with_no_tracks_is_not_written(fabricate, tmp_path):
    done = fabricate(re.sub(r"  \(segment .*\n", "", LAYOUT))
    assert (done.returncode, (tmp_path / "out/gerbers.zip").exists()) == (1, False)
