"""How much faster than real time an exported C library runs, at steps of 100 µs."""

import subprocess
import tempfile
from pathlib import Path

from bench.figures import print_figure
from protemu.core.setup import make_setup
from protemu.export.library import Library

# Every input moves on every step, and a load trips the chip once a second.
_PROGRAM = """
#include <stdio.h>
#include <time.h>
#include "NAME.h"

int main(void) {
    NAME_chip chip;
    NAME_inputs pack = NAME_at_rest();
    long off = 0;
    NAME_init(&chip, 0);
    for (long step = 0; step < 10000000; step++) {
        pack.cell_v[0] = 3.5 + step % 1000 * 1e-4;
        pack.temp_c = 20 + step % 100 * 0.1;
        pack.current_a = step % 10000 < 2000 ? -150 : step % 10000 < 5000 ? 0 : -(step % 7);
        if (!NAME_step(&chip, &pack, 100)) return 1;
        off += !chip.do_on;
    }
    printf("%f", chip.t_us / 1e6 / clock() * CLOCKS_PER_SEC);
    return !off;
}
"""


def main() -> None:
    for part in "BQ29700", "IP3255AAV", "IP3281AAA":
        setup = make_setup(part, rsense="5m", rfet="5m")
        library = Library({"TYP": setup}, "TYP")
        files = library.files() | {"main.c": _PROGRAM.replace("NAME", library.name)}
        with tempfile.TemporaryDirectory() as folder:
            for name, text in files.items():
                Path(folder, name).write_text(text, encoding="utf-8")
            command = "cc", "-O2", "main.c", f"{library.name}.c", "-lm", "-o", "main"
            subprocess.run(command, cwd=folder, check=True)
            times = float(subprocess.check_output(Path(folder, "main")))
        print_figure(f"{part} in C, cc -O2", f"{times:.0f} × real time", "≥ 100 ×", times >= 100)


if __name__ == "__main__":
    main()
