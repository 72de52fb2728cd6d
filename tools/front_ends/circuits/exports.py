"""The circuit as text: a KiCad netlist, a bill of materials and an ngspice deck."""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path

from front_ends.circuits.design import GROUND, Design
from front_ends.circuits.parts import Kind

_MODELS = Path(__file__).with_name("models.cir")


def netlist(design: Design) -> str:
    """SKiDL's netlist, without the date and the calling script, and a line to a part or net."""
    text = design.kicad_netlist()
    text = re.sub(r'\(source "[^"]*"\)', '(source "circuit.py")', text)
    text = re.sub(r'\(date "[^"]*"\)', '(date "")', text)
    text = re.sub(r'\(tool "[^"]*"\)', '(tool "SKiDL")', text)
    return re.sub(r"\n {6,}", " ", text) + "\n"


def bill_of_materials(design: Design) -> str:
    designators: dict[Kind, list[str]] = {}
    for role, kind in design.kinds.items():
        if kind.is_bought:
            designators.setdefault(_as_bought(kind), []).append(design.parts[role].ref)
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(["designators", "count", "value", "grade", "maker", "part number", "footprint"])
    for kind, refs in sorted(designators.items(), key=lambda item: item[0].prefix):
        details = [kind.value, kind.grade, kind.maker, kind.order_code, kind.footprint]
        table.writerow([" ".join(refs), len(refs), *details])
    table.writerow(["", design.links, "Link", "2.54 mm", "Würth", "60900213421", ""])
    return text.getvalue()


def _as_bought(kind: Kind) -> Kind:
    """Two headers of one size are one article, whatever their pins carry."""
    return replace(kind, pins=())


def deck(design: Design) -> str:
    models = _MODELS.read_text(encoding="utf-8")
    ports = dict(re.findall(r"^\.subckt (\S+) (.*)", models, re.MULTILINE))
    lines = [
        f"* protemu {design.name} front end, written by `make circuit`. Node 0 is VSS.",
        "* `make spice` adds the supplies, the jumpers and a rig, and checks it.",
        models,
    ]
    for role, kind in design.kinds.items():
        ref = design.parts[role].ref
        nodes = {_name(pin): node(net) for pin, net in design.nets(role).items()}
        if kind.prefix in ("R", "C", "L"):
            lines.append(f"{ref} {nodes['1']} {nodes['2']} {_value(kind)} ; {role}")
        elif kind.prefix not in ("J", "JP", "TP", "RN"):
            joined = (nodes.get(port, f"{ref}_{port}") for port in ports[kind.value].split())
            lines.append(f"X{ref} {' '.join(joined)} {kind.value} ; {role}")
    for role, (array, pins) in design.elements.items():
        joined = (node(design.nets(array)[pin]) for pin in pins)
        name, value = f"{design.parts[array].ref}_{pins[0]}", _value(design.kinds[array])
        lines.append(f"{name} {' '.join(joined)} {value} ; {role}")
    return "\n".join(lines) + "\n"


def _value(kind: Kind) -> str:
    return kind.value.replace("M", "Meg")


def node(net: str) -> str:
    return "0" if net == GROUND else _name(net)


def _name(name: str) -> str:
    return name.lower().replace("+", "p").replace("-", "n")
