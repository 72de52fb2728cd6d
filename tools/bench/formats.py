"""Measures reading a log in each format, against the format's usual library."""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from bench.figures import print_figure
from bench.host import PROTEMU, best

_CAN = """import can, cantools
dbc = cantools.database.load_file(log[:-3] + 'dbc')
for frame in can.LogReader(log): dbc.decode_message(frame.arbitration_id, frame.data)"""
# For each file: its rows, frames or samples at the usual size, and how its library reads it.
FORMATS = {
    "long.csv": (
        500_000,
        "import polars as pl; pl.read_csv(log, try_parse_dates=True)"
        ".pivot('entity_id', index='last_changed').sort('last_changed')",
    ),
    "points.lp": (50_000, None),
    "packed.csv": (
        200_000,
        "import polars as pl; pl.read_csv(log)"
        ".with_columns(pl.col('cells').str.split(';').cast(pl.List(pl.Float64)))",
    ),
    "lines.jsonl": (100_000, "import polars as pl; pl.read_ndjson(log, infer_schema_length=None)"),
    "array.json": (100_000, "import polars as pl; pl.read_json(log, infer_schema_length=None)"),
    **dict.fromkeys(("can.log", "can.asc", "can.blf", "can.trc"), (100_000, _CAN)),
    "log.mf4": (500_000, "import asammdf; list(asammdf.MDF(log).iter_channels())"),
    "log.tdms": (500_000, "import nptdms; nptdms.TdmsFile.read(log)"),
    "log.ulg": (100_000, "import pyulog; pyulog.ULog(log)"),
    "log.xls": (6_500, "import xlrd; list(xlrd.open_workbook(log).sheet_by_index(0).get_rows())"),
}
_QUICK = (".tdms", ".ulg", ".xls")  # at the usual size, their time is all start-up
_READ = """from protemu.traces import ReadOptions, open_trace
with open_trace(log, ReadOptions(dbc=log[:-3] + 'dbc')) as trace:
    for batch in trace.batches(4): pass"""


def _measure(log: Path, count: int, library: str | None, repeats: int) -> None:
    # In a process of its own: a child's peak memory starts from that of its parent.
    write = f"import pathlib, bench.format_logs as f; f.WRITERS[{log.name!r}]"
    subprocess.run(
        [sys.executable, "-c", f"{write}(pathlib.Path({str(log)!r}), {count})"], check=True
    )
    replay = [*PROTEMU, "replay", str(log), "--part", "IP3255AAV", "--rsense", "5m"]
    replay += ["--dbc", str(log.with_suffix(".dbc"))]
    codes = [f"log = {str(log)!r}\n{code}" for code in (_READ, library) if code]
    whole, read, *floors = best([replay, *([sys.executable, "-c", c] for c in codes)], repeats)
    title = f"{log.name}, {count:,} in {log.stat().st_size / 1e6:.0f} MB"
    for floor in floors:
        ratio = read.cpu_s / floor.cpu_s
        measured = f"{read.cpu_s:.2f} s / {floor.cpu_s:.2f} s = {ratio:.1f}×"
        is_start_up = log.suffix in _QUICK and count == FORMATS[log.name][0]
        target = () if is_start_up else ("≤ 2×", ratio <= 2)
        print_figure(f"{title}: read / library", measured, *target)
    measured = f"{whole.cpu_s:.2f} s, {whole.peak_mb:.0f} MB"
    print_figure(f"{title}: replay", measured, "< 400 MB", whole.peak_mb < 400)
    log.unlink()


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=FORMATS, default=list(FORMATS))
    parser.add_argument("--scales", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args(argv)
    print(f"CPU time of whole processes, best of {args.repeats}")
    with tempfile.TemporaryDirectory() as folder:
        # An installed package has its bytecode; a checkout may not.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(Path(folder, "bytecode"))
        imports = "import asammdf, can, cantools, nptdms, pyulog, xlrd, protemu.replay.logs"
        subprocess.run([sys.executable, "-c", imports], check=True)
        for scale in args.scales:
            for name in args.only:
                count, library = FORMATS[name]
                _measure(Path(folder, name), count * scale, library, args.repeats)


if __name__ == "__main__":
    main()
