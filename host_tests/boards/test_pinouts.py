"""Pinouts, footprints and the wiring pages' tables, against sources other than themselves."""

import csv
import re
import tomllib
from pathlib import Path

import pytest

from front_ends import breadboard
from front_ends.circuits import parts
from protemu.resources import BOARDS

KICAD = Path("/usr/share/kicad")
DATASHEETS = Path(__file__).parents[3] / "shared" / "datasheets"
DROP_IN = BOARDS / "front_ends" / "drop-in"
needs_kicad = pytest.mark.skipif(
    not ((KICAD / "symbols/Diode.kicad_sym").exists() and (KICAD / "footprints").exists()),
    reason="KiCad's libraries are not installed",
)


def read(path):
    return path.read_text(encoding="utf-8")


def symbol_pins(name):
    """By number, each pin's name, electrical type and unit."""
    library, symbol = name.split(":")
    text = read(KICAD / "symbols" / f"{library}.kicad_sym")
    units = re.split(rf'\(symbol "{re.escape(symbol)}_(\d+)_\d+"', text)[1:]
    if not units:
        parent = re.search(rf'\(symbol "{re.escape(symbol)}"\s+\(extends "(.*?)"', text)[1]
        return symbol_pins(f"{library}:{parent}")
    return {
        int(number): (name, kind, int(unit))
        for unit, body in zip(units[::2], units[1::2], strict=True)
        for kind, name, number in re.findall(
            r'\(pin (\w+) .*?\(name "(.*?)".*?\(number "(\d+)"', body.split("(symbol ")[0], re.S
        )
    }


def terminals():
    """The net on each pin in the KiCad netlist."""
    return {
        f"{ref}.{pin}": net
        for net, nodes in re.findall(
            r'\(net .*?\(name "(.*?)"\)(.*)', read(DROP_IN / "front_end.net")
        )
        for ref, pin in re.findall(r'\(ref "(\w+)"\) \(pin "(\d+)"\)', nodes)
    }


def rows(text):
    lines = re.findall(r"^\|(.*)\|$", text, re.MULTILINE)
    return [[cell.strip() for cell in line.split("|")] for line in lines]


def wiring(board, width):
    """The rows of a board's page, whose table of signals is two wide."""
    table = rows(read(BOARDS / board / "README.md"))
    halves = [row[start : start + width] for row in table for start in range(0, len(row), width)]
    return [half for half in halves if half[0] not in ("", "---", "signal", "supply")]


@needs_kicad
@pytest.mark.parametrize(
    ("kind", "symbol"),
    [
        (parts.OPA388, "Amplifier_Operational:OPA333xxDBV"),
        (parts.OPA2192, "Amplifier_Operational:OPA2197xD"),
        (parts.OPA4388, "Amplifier_Operational:OPA4197xD"),
        (parts.OPA4196, "Amplifier_Operational:OPA4196xD"),
        (parts.OPA4376, "Amplifier_Operational:OPA4376"),
        (parts.TPS61040, "Regulator_Switching:TPS61040DBV"),
        (parts.LM2776, "Regulator_SwitchedCapacitor:LM2776"),
        (parts.BC846B, "Transistor_BJT:BC846"),
        (parts.BC856B, "Transistor_BJT:BC856"),
        (parts.INVERTER, "74xGxx:74LVC1G04"),
        (parts.REF3433, "Reference_Voltage:REF3233AMDBVREP"),
        (parts.LM4040, "Reference_Voltage:LM4040DBZ-2.5"),
        (parts.L78L06, "Regulator_Linear:L78L06_SOT89"),
        (parts.L78L12, "Regulator_Linear:L78L12_SOT89"),
        (parts.BSS123, "Transistor_FET:BSS123"),
        (parts.BSS84, "Transistor_FET:BSS84"),
        (parts.ZVP3310, "Transistor_FET:ZVN3310F"),
        (parts.MMBT3906, "Transistor_BJT:MMBT3906"),
        (parts.BAS21, "Diode:BAS21"),
        (parts.BZX84C15, "Diode:BZX84Cxx"),
        (parts.BAT54, "Diode:BAT54J"),
        (parts.PMEG6010, "Diode:PMEG6010CEJ"),
    ],
    ids=lambda value: getattr(value, "value", ""),
)
def test_a_pinout_is_kicads(kind, symbol):
    theirs = {}
    for number, (name, direction, unit) in symbol_pins(symbol).items():
        if kind is parts.INVERTER and name == "~":
            name = {"input": "A", "output": "Y"}[direction]
        elif name in ("+", "-", "~"):
            name = "OUT" if name == "~" else f"{name}IN"
            name += "ABCD"[unit - 1] * (len(kind.pins) > 5)
        theirs[number] = {"ENABLE": "EN"}.get(name, name.replace("_", "").replace("VIN", "IN"))
    ours = {pin.number: pin.name.replace("VIN", "IN") for pin in kind.pins}
    assert ours == dict.fromkeys(ours, "NC") | theirs


@needs_kicad
def test_each_footprint_exists_and_has_a_pad_for_each_connected_pin():
    used = terminals()
    for row in csv.DictReader(read(DROP_IN / "bom.csv").splitlines()[:-1]):  # all but the links
        library, name = row["footprint"].split(":")
        footprint = read(KICAD / "footprints" / f"{library}.pretty" / f"{name}.kicad_mod")
        pads = set(re.findall(r'\(pad "?(\d+)', footprint))
        for ref in row["designators"].split():
            pins = {pin.split(".")[1] for pin in used if pin.startswith(f"{ref}.")}
            assert pins, ref
            assert pins <= pads, ref


def test_the_chips_tables_name_the_nets_that_are_on_the_terminals():
    named = set(re.findall(r"(J\d\.\d+) `(.*?)`", read(DROP_IN / "chips.md")))
    assert len(named) > 32
    assert named <= set(terminals().items())


@pytest.mark.skipif(not DATASHEETS.exists(), reason="the datasheets are not here")
@pytest.mark.parametrize(
    ("family", "datasheet", "pins"),
    [
        ("IP3255", "ip3255-zh", 16),
        ("S-8255B", "s-8255b-en", 20),
        ("IP3281", "ip3281-zh", 30),
        ("IP3232", "ip3232-zh", 20),
    ],
)
def test_a_chips_table_has_its_datasheets_pin_numbers(family, datasheet, pins):
    section = read(DROP_IN / "chips.md").split(f"## {family}\n")[1].split("## ")[0]
    listed = [(pin, row[-2]) for row in rows(section) for pin in row[:-2] if pin.isdigit()]
    assert len(listed) == pins
    text = read(DATASHEETS / f"{datasheet}.txt")
    assert [pair for pair in listed if not re.search(r"^{}\s{}\b".format(*pair), text, re.M)] == []


@pytest.mark.parametrize(
    ("board", "width"), [("pico", 4), ("nucleo_f446re", 4), ("blackpill_f411", 3)]
)
def test_a_boards_page_joins_each_of_its_pins_to_j1(board, width):
    described = tomllib.loads(read(BOARDS / board / "board.toml"))
    address = {f"a{bit}": pin for bit, pin in enumerate(described["mux_address"])}
    wanted = described["outputs"] | described["inputs"] | described["adc"] | address
    listed, nets = {}, terminals()
    for signals, pin, *_, j1 in wiring(board, width):
        names = re.findall(r"`(\w+)`", signals)
        listed |= dict.fromkeys(names, pin)
        if j1 != "none":
            assert re.sub("GPIO_|ADC_", "", nets[f"J1.{j1}"]) == [*names, signals][0].upper()
    assert listed == wanted


@needs_kicad
def test_the_nucleos_header_positions_are_kicads():
    theirs = symbol_pins("MCU_Module:NUCLEO64-F411RE")  # CN7's 38 pins, and then CN10's
    for _, pin, position, _ in wiring("nucleo_f446re", 4):
        header, number = position.split(".")
        assert theirs[int(number) + {"CN7": 0, "CN10": 38}[header]][0] == pin


def test_the_breadboards_picture_is_current():
    picture = read(BOARDS / "front_ends" / "breadboard" / "wiring.svg")
    assert picture == breadboard.draw(), "run `make drawings`"


def test_the_breadboards_wires_reach_the_pins_that_the_firmware_uses():
    pico = tomllib.loads(read(BOARDS / "pico" / "board.toml"))
    direct = tomllib.loads(read(BOARDS / "front_ends" / "breadboard" / "front_end.toml"))["direct"]
    wanted = [pico["adc"][direct[name]] for name in ("cell1", "ntc", "sense")]
    wanted += [pico["outputs"]["co"], pico["outputs"]["do"], pico["inputs"]["charger"]]
    drawn = [*(pin for pin, *_ in (*breadboard.KNOBS, *breadboard.LAMPS)), breadboard.BUTTON]
    assert [breadboard.PICO_PINS[pin - 1] for pin in drawn] == wanted
