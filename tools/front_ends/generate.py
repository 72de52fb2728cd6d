"""`make circuit`: write the files under boards/front_ends that come from each circuit.py."""

from pathlib import Path

from front_ends.carrier import circuit as carrier
from front_ends.carrier import sheets as carrier_sheets
from front_ends.circuits import exports
from front_ends.circuits.design import Design
from front_ends.circuits.schematic import draw
from front_ends.drop_in import circuit as drop_in
from front_ends.drop_in import sheets as drop_in_sheets
from protemu.resources import BOARDS

CIRCUITS = {
    "drop-in": (drop_in.describe, drop_in_sheets.SHEETS),
    "carrier": (carrier.describe, carrier_sheets.SHEETS),
}


def files(design: Design) -> dict[Path, str]:
    sheets = draw(design, CIRCUITS[design.name][1])
    texts = {
        "front_end.net": exports.netlist(design),
        "front_end.cir": exports.deck(design),
        "bom.csv": exports.bill_of_materials(design),
        **{f"schematic-{name}.svg": svg for name, svg in sheets.items()},
    }
    return {BOARDS / "front_ends" / design.name / name: text for name, text in texts.items()}


if __name__ == "__main__":
    for describe, _ in CIRCUITS.values():
        for path, text in files(describe()).items():
            path.write_text(text, encoding="utf-8", newline="\n")
