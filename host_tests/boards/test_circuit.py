"""The circuits keep their electrical rules, and their files are those that they give."""

import pytest

from front_ends.circuits import parts

try:
    from front_ends import erc, generate
    from front_ends.circuits.schematic import DrawingError, draw
    from front_ends.drop_in.circuit import describe
    from front_ends.drop_in.sheets import SHEETS
except ModuleNotFoundError as error:  # importorskip would let SKiDL leave its logs here
    if error.name != "skidl":
        raise
    pytest.skip("SKiDL is not installed", allow_module_level=True)


@pytest.fixture
def design():
    return describe()


def move(design, role, pin, net):
    design.pin(role, pin).disconnect()
    design.connect(role, {pin: net})


@pytest.mark.parametrize("name", ["drop-in", "carrier"])
def test_the_circuit_keeps_the_rules_and_its_files_are_current(name):
    design = generate.CIRCUITS[name][0]()
    assert erc.main(design) == 0
    files = generate.files(design).items()
    stale = [path.name for path, text in files if path.read_text(encoding="utf-8") != text]
    assert not stale, "run `make circuit`"


def test_no_link_on_the_gate_rails_jumper_can_join_two_rails(design):
    nets = design.nets("connectors.gate_rail")
    across, along = ["12", "34", "56"], ["13", "35", "24", "46"]  # pins of a 2 × 3 header
    joined = [{nets[a], nets[b]} for a, b in across + along if a in nets and b in nets]
    assert joined == [{"VG", "+6V"}, {"VG", "+12V"}, {"VG", "VDD"}]
    assert list(nets.values()).count("VG") == 1  # so two links cannot both reach it


@pytest.mark.parametrize(
    ("role", "pin", "net", "complaint"),
    [
        ("reference.main", "EN", "NC", "Unconnected pin: INPUT pin 3/EN"),
        ("cell7.amplifier", "REFB", "NC", "Unconnected pin: INPUT pin 1/REFB"),
        ("fine.isolate", "2", "SLOT91", "attached to net SLOT91"),
        ("mux.inverter", "Y", "A0", "Pin conflict on net A0"),
        ("6v.regulator", "OUT", "+12V", "Pin conflict on net +12V"),
        ("mux.low", "VDD", "NTC", "Insufficient drive current on net NTC"),
    ],
)
def test_a_miswired_pin_breaks_a_rule(design, capsys, role, pin, net, complaint):
    move(design, role, pin, net)
    assert erc.main(design) == 1
    assert complaint in capsys.readouterr().out


def test_a_part_cannot_be_left_off_the_schematic(design):
    design.add("fine.extra", parts.C100N, "+3V3", "VSS")
    with pytest.raises(DrawingError, match=r"fine\.extra is drawn 0 times"):
        draw(design, SHEETS)


def test_a_wire_cannot_be_drawn_through_another_net(design):
    move(design, "co.fill", "K", "CO_BLOCKED")
    with pytest.raises(DrawingError, match="touches"):
        draw(design, SHEETS)
