"""Measures `design`, `replay --units` and `--every-unit` against one replay, on generated logs."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from bench.figures import print_figure
from bench.host import PROTEMU, Cost, best

ROWS = 100_000
FEW_TRIPS, MANY_TRIPS = 1_000, 10_000


def write_logs(folder: Path) -> None:
    """A start every 5 s at 1,000 rows a second, with noise on every column; then with a stall."""
    import numpy as np
    import polars as pl

    random, time_s = np.random.default_rng(0), np.arange(ROWS) / 1000
    phase_s = time_s % 5 - 1
    running = (phase_s >= 0) * (15 + 40 * np.exp(-phase_s.clip(0) / 0.03))
    for name, amps in ("pass", running), ("trip", np.where(time_s > 92, 50, running)):
        amps = amps + random.normal(0, 0.05 + 0.02 * amps)
        columns = {"time_s": time_s, "current_a": -amps}
        for cell in range(1, 5):
            columns[f"cell{cell}_v"] = 4 - time_s / 500 - amps / 80 + random.normal(0, 0.002, ROWS)
        columns["temp_c"] = 25 + time_s / 6 + random.normal(0, 0.1, ROWS)
        pl.DataFrame(columns).write_csv(folder / f"{name}.csv", float_precision=3)


def write_pulses(path: Path, count: int) -> None:
    """Pulses that trip overcurrent2 on every unit, and are long enough for overcurrent1 too."""
    lines = ["time_s,cell1_v,cell2_v,cell3_v,cell4_v,current_a"]
    for pulse in range(count):
        for after_s, amps in (0, 0), (0.05, -150), (0.08, 0):
            lines.append(f"{pulse / 10 + after_s:.2f},3.6,3.6,3.6,3.6,{amps}")
    path.write_text("\n".join(lines) + "\n")


def _every_unit(folder: Path, drill: list[str], repeats: int) -> None:
    replays = [drill]
    for count in FEW_TRIPS, MANY_TRIPS:
        write_pulses(log := folder / f"pulses-{count}.csv", count)
        replays.append([*PROTEMU, "replay", str(log), "--part", "IP3255AAV", "--rsense", "5m"])
    # With overcurrent2 alone expected, the check must show that each overcurrent1 is hidden.
    expected = "others", "overcurrent2", "overcurrent2"
    checks = [
        [*replay, "--every-unit", "--expect", each]
        for replay, each in zip(replays, expected, strict=True)
    ]
    one, one_of_many, on_drill, few, many = best([drill, replays[-1], *checks], repeats)
    _report("every unit, on the drill's log", on_drill, one, 3)
    _report(f"every unit, with {MANY_TRIPS:,} hidden trips", many, one_of_many, 3)
    ratio, linear = many.cpu_s / few.cpu_s, MANY_TRIPS // FEW_TRIPS
    measured = f"{many.cpu_s:.2f} s / {few.cpu_s:.2f} s = {ratio:.1f}× of CPU time"
    figure = f"every unit, {MANY_TRIPS:,} hidden trips / {FEW_TRIPS:,}"
    print_figure(figure, measured, f"≤ {linear}×", ratio <= linear)


def _report(figure: str, cost: Cost, one: Cost, most: int) -> None:
    ratio = cost.cpu_s / one.cpu_s
    measured = f"{cost.cpu_s:.2f} s / {one.cpu_s:.2f} s = {ratio:.1f}× of CPU time"
    print_figure(f"{figure} / one replay", measured, f"≤ {most}×", ratio <= most)
    print_figure("  peak memory", f"{cost.peak_mb:.0f} MB", "< 400 MB", cost.peak_mb < 400)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--write", type=Path, metavar="FOLDER", help="only write the logs")
    args = parser.parse_args()
    if args.write:
        write_logs(args.write)
        return
    with tempfile.TemporaryDirectory() as folder:
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(Path(folder, "bytecode"))
        # In a process of its own: a child's peak memory starts from that of its parent.
        subprocess.run([sys.executable, "-m", "bench.design", "--write", folder], check=True)
        passes, trips = (str(Path(folder, f"{name}.csv")) for name in ("pass", "trip"))
        # With this shunt, some units trip at each of two levels.
        replay = [*PROTEMU, "replay", passes, "--part", "IP3255AAI", "--rsense", "6m"]
        design = [*PROTEMU, "design", "--pass", passes, "--trip", trips]
        commands = [replay, design, [*design, "--any-cells"], [*replay, "--units", "1000"]]
        one, fitting, every, units = best(commands, args.repeats)
        _report("design, the parts for four cells", fitting, one, 20)
        _report("design, every part", every, one, 20)
        _report("1,000 units", units, one, 10)
        _every_unit(Path(folder), replay, args.repeats)


if __name__ == "__main__":
    main()
