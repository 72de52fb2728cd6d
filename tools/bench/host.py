"""Measures `replay` on generated 16-cell logs, against Polars' own read in the same run."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

from bench.figures import print_figure
from bench.logs import write_log
from protemu import Pack, Protector

PART = ["--part", "IP3281AAA", "--rsense", "1m"]
PROTEMU = [sys.executable, "-m", "protemu"]
HARD_LOGS = {"trips": 20_000, "noise": 100_000, "wide": 50_000}  # rows, at the usual size
_HARD_TITLES = {
    "trips": "with a trip or a release on each",
    "noise": "with 50 mA of noise around 0 A",
    "wide": "of Parquet with 1,000 unused columns",
}


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def measure(command: Sequence[str]) -> Cost:
    """Peak memory is that of the largest process; CPU time includes the MicroPython child."""
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} exited with {process.returncode}")
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Cost(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak_mb)


def best(commands: Sequence[Sequence[str]], repeats: int) -> list[Cost]:
    """Each command's least times and greatest memory. They take turns, so load hits all alike."""
    rounds = [[measure(command) for command in commands] for _ in range(repeats)]
    return [
        Cost(min(c.wall_s for c in runs), min(c.cpu_s for c in runs), max(c.peak_mb for c in runs))
        for runs in zip(*rounds, strict=True)
    ]


def _python(code: str) -> list[str]:
    return [sys.executable, "-c", code]


def _ratio(figure: str, cost: Cost, floor: Cost, most: float) -> None:
    ratio = cost.wall_s / floor.wall_s
    measured = f"{cost.wall_s:.2f} s / {floor.wall_s:.2f} s = {ratio:.2f}×"
    measured += f" (CPU time {cost.cpu_s / floor.cpu_s:.2f}×)"
    print_figure(figure, measured, f"≤ {most:g}×", ratio <= most)


def _paired(figure: str, command: list[str], floor: list[str], pairs: int, most: float) -> None:
    """The median of the pairs' ratios, which a change in the machine's speed does not move."""
    times = [(measure(command).wall_s, measure(floor).wall_s) for _ in range(pairs)]
    ratios = sorted(own / other for own, other in times)
    ratio, own = median(ratios), median(own for own, _ in times)
    measured = f"{own:.2f} s, {ratio:.2f}× ({ratios[0]:.2f} to {ratios[-1]:.2f} in {pairs} pairs)"
    print_figure(figure, measured, f"≤ {most:g}×", ratio <= most)


def _generate(path: Path, rows: int, kind: str = "cycles") -> None:
    # In a process of its own: a child's peak memory starts from that of its parent.
    options = ["--write", str(path), "--rows", str(rows), "--kind", kind]
    subprocess.run([sys.executable, __file__, *options], check=True)


def _at_size(log: Path, rows: int, repeats: int) -> float:
    _generate(log, rows)
    replay = [*PROTEMU, "replay", str(log), *PART]
    read = _python(f"import polars; polars.read_csv({str(log)!r})")
    one, every = best([replay, [*PROTEMU, "select", str(log), *PART[2:]]], repeats)
    page = log.with_suffix(".html")
    found = json.loads(subprocess.check_output([*replay, "--json", "--html", str(page)]))
    size = f"{log.stat().st_size / 1e6:.0f} MB"
    print(f"{rows:,} rows, {size}, {len(found['trips']):,} trips, under {found['runtime']}")
    _paired("  replay / Polars' read", replay, read, 3 * repeats, 1.7)
    print_figure("  peak memory", f"{one.peak_mb:.0f} MB", "< 400 MB", one.peak_mb < 400)
    _ratio("  all parts that fit / one replay", every, one, 5)
    four = ["--use-cells", "5-8", "--rsense", "1m"]
    commands = [["replay", "--part", "IP3255AAV"], ["select"]]
    one_of_four, all_of_four = best([[*PROTEMU, *c, str(log), *four] for c in commands], repeats)
    _ratio("  the same for four of its cells", all_of_four, one_of_four, 5)
    page_mb = page.stat().st_size / 1e6
    print_figure("  the page", f"{page_mb:.1f} MB", "< 5 MB", page_mb < 5)
    return one.peak_mb


def _hard_logs(folder: Path, scale: int, repeats: int) -> None:
    """Logs on which no row can be skipped, or most of each row is of no use."""
    for kind, rows in HARD_LOGS.items():
        log = folder / ("log.parquet" if kind == "wide" else "log.csv")
        _generate(log, rows * scale, kind)
        replay = [*PROTEMU, "replay", str(log), "--part", "IP3255AAV", "--rsense", "5m"]
        print(f"{rows * scale:,} rows, {_HARD_TITLES[kind]}")
        if kind == "wide":
            [cost] = best([replay], repeats)
        else:
            one, cost = best([replay, [*PROTEMU, "select", str(log), "--rsense", "5m"]], repeats)
            _ratio("  select / one replay", cost, one, 5)
        print_figure("  peak memory", f"{cost.peak_mb:.0f} MB", "< 400 MB", cost.peak_mb < 400)


def _start_up(log: Path, repeats: int) -> None:
    _generate(log, 100)
    small = [*PROTEMU, "replay", str(log), *PART]
    measure(small)  # which writes the bytecode
    _paired("100 rows / the import of Polars", small, _python("import polars"), repeats, 1.5)
    api = "import protemu; protemu.Protector('IP3281AAA').close()"
    uses = {"--help": [*PROTEMU, "--help"], "parts": [*PROTEMU, "parts"], "test API": _python(api)}
    for name, (python, *rest) in uses.items():
        run = subprocess.run([python, "-X", "importtime", *rest], capture_output=True, check=True)
        imports = b" polars\n" in run.stderr
        print_figure(f"{name} imports Polars", "yes" if imports else "no", "no", not imports)


def _pack_hour() -> None:
    pack = Pack(Protector("IP3281AAA", rsense="2m"), soc=0.05)
    pack.charge(volts=67, amps=2.5)
    began = time.perf_counter()
    pack.run(3600)
    print_figure(
        "an hour of charging a 16-cell pack at 1 C", f"{time.perf_counter() - began:.2f} s"
    )


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--write", type=Path, metavar="FILE", help="only write a log")
    parser.add_argument("--kind", choices=["cycles", *HARD_LOGS], default="cycles", help="of that")
    parser.add_argument("--scales", type=int, nargs="*", default=[1, 10], help="of the hard logs")
    args = parser.parse_args(argv)
    if args.write:
        write_log(args.write, args.rows[0], args.kind)
        return
    print(f"Whole processes on {os.cpu_count()} cores, best of {args.repeats}")
    _pack_hour()
    with tempfile.TemporaryDirectory() as folder:
        # An installed package has its bytecode, as Polars does; a checkout may not.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(Path(folder, "bytecode"))
        log = Path(folder, "log.csv")
        _start_up(log, 5 * args.repeats)
        peaks = [_at_size(log, rows, args.repeats) for rows in args.rows]
        if len(peaks) > 1:
            growth = peaks[-1] / peaks[0]
            print_figure(
                "peak memory, longest / shortest log", f"{growth:.2f}×", "≤ 1.1×", growth <= 1.1
            )
        for scale in args.scales:
            _hard_logs(Path(folder), scale, args.repeats)


if __name__ == "__main__":
    main()
