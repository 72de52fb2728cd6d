"""`make gerbers`: check the carrier's layout, and write the files that a board house takes.

It runs under KiCad's own Python, so it uses nothing of protemu's.
"""

import csv
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import pcbnew

_LAYERS = "F_Cu", "In1_Cu", "In2_Cu", "B_Cu", "F_Paste", "F_SilkS", "F_Mask", "B_Mask", "Edge_Cuts"
_DRAWN = {".drl": "#000000", ".gto": "#ffffff", ".gts": "#d9b45b", ".gtl": "#2c7d45"}  # top first


def check(board: Any, report: Path) -> None:
    pcbnew.WriteDRCReport(board, str(report), pcbnew.EDA_UNITS_MILLIMETRES, True)
    found = re.findall(r"\*\* Found (\d+) (.*) \*\*", report.read_text(encoding="utf-8"))
    print(", ".join(f"{count} {what}" for count, what in found))
    if not found or any(int(count) for count, _ in found):
        sys.exit(f"The board breaks its design rules; see {report}.")


def plot(board: Any, folder: Path) -> None:
    plotter = pcbnew.PLOT_CONTROLLER(board)
    options = plotter.GetPlotOptions()
    options.SetOutputDirectory(str(folder))
    options.SetUseAuxOrigin(True)
    options.SetUseGerberProtelExtensions(True)
    options.SetSubtractMaskFromSilk(True)
    options.SetExcludeEdgeLayer(True)
    options.SetDrillMarksType(pcbnew.PCB_PLOT_PARAMS.NO_DRILL_SHAPE)
    options.SetUseGerberX2format(False)  # older readers stumble on its attributes
    for layer in _LAYERS:
        plotter.SetLayer(getattr(pcbnew, layer))
        plotter.OpenPlotfile(layer, pcbnew.PLOT_FORMAT_GERBER, layer)
        plotter.PlotLayer()
    plotter.ClosePlot()
    drills = pcbnew.EXCELLON_WRITER(board)
    drills.SetOptions(False, False, board.GetDesignSettings().GetAuxOrigin(), False)
    drills.SetFormat(True)
    drills.CreateDrillandMapFilesSet(str(folder), True, False)


def write_placement(board: Any, path: Path) -> None:
    """From the Gerbers' origin to the middle of each part's pads."""
    origin = board.GetDesignSettings().GetAuxOrigin()
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(["Designator", "Mid X", "Mid Y", "Layer", "Rotation"])
        for part in sorted(board.GetFootprints(), key=lambda part: part.GetReference()):
            if not part.GetAttributes() & pcbnew.FP_EXCLUDE_FROM_POS_FILES:
                xs, ys = zip(*(pad.GetPosition() for pad in part.Pads()), strict=True)
                x, y = (min(xs) + max(xs)) / 2 - origin.x, origin.y - (min(ys) + max(ys)) / 2
                place = (f"{pcbnew.ToMM(round(each)):.3f}mm" for each in (x, y))
                side = "Bottom" if part.IsFlipped() else "Top"
                table.writerow(
                    [part.GetReference(), *place, side, part.GetOrientationDegrees() % 360]
                )


def write_parts(bom: Path, path: Path) -> None:
    """Under the headings that assemblers look for, and without the jumpers' links."""
    with bom.open(encoding="utf-8") as source, path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(["Designator", "Quantity", "Comment", "Manufacturer", "MPN", "Footprint"])
        for names, count, value, grade, *rest in list(csv.reader(source))[1:]:
            if names:
                table.writerow([names.replace(" ", ","), count, f"{value} {grade}".strip(), *rest])


def draw(gerbers: Path, picture: Path) -> None:
    """With gerbv, so that the picture shows what the files say and not what KiCad meant."""
    files = [(path, colour) for end, colour in _DRAWN.items() for path in gerbers.glob(f"*{end}")]
    command = ["gerbv", "--export=png", "--dpi=300", "--border=1", "--antialias", "-b", "#14532a"]
    command += [f"--foreground={colour}ff" for _, colour in files]
    subprocess.run([*command, "-o", picture, *(path for path, _ in files)], check=True)


def main(source: Path, out: Path) -> None:
    shutil.rmtree(out, ignore_errors=True)
    gerbers = out / "gerbers"
    gerbers.mkdir(parents=True)
    board = pcbnew.LoadBoard(str(source / "carrier.kicad_pcb"))
    pcbnew.ZONE_FILLER(board).Fill(board.Zones())
    check(board, out / "design-rules.txt")
    plot(board, gerbers)
    shutil.make_archive(str(gerbers), "zip", gerbers)
    write_placement(board, out / "placement.csv")
    write_parts(source / "bom.csv", out / "parts.csv")
    draw(gerbers, out / "board.png")
    print(f"Wrote {out}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]).resolve())
