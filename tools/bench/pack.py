"""How long a simulated pack takes on the core."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bench.figures import print_figure
from protemu import Pack, Protector

_EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def main() -> None:
    for part in "IP3255BAV", "IP3281AAA":
        chip = Protector(part, rsense="5m")
        pack = Pack(chip, soc=0.2, relaxation_ohm=0.01, heat_capacity_j_per_k=45)
        pack.charge(4.2 * chip.cells, 2)
        began_s = time.process_time()
        pack.run(3600)
        took_s = time.process_time() - began_s
        name = f"an hour of charging, {chip.cells} cells"
        print_figure(name, f"{took_s:.2f} s of CPU", "< 1 s", took_s < 1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pack.toml")
        text = (_EXAMPLES / "ebike.toml").read_text().replace("IP3281BAA", "IP3281AAA")
        text = text.replace("cells = 13", "cells = 14").replace("cells = 4", "cells = 5", 1)
        path.write_text(text.replace('"ebike-', f'"{_EXAMPLES.as_posix()}/ebike-'))
        began_s = time.monotonic()
        command = [sys.executable, "-m", "protemu", "faults", str(path)]
        subprocess.run(command, check=True, capture_output=True)
        took_s = time.monotonic() - began_s
    print_figure("the fault table, 14 cells and 4 chips", f"{took_s:.0f} s", "< 30 s", took_s < 30)


if __name__ == "__main__":
    main()
