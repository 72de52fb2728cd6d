"""`protemu spread`: how the units of several records differ."""

import argparse
import json
from pathlib import Path

from protemu.quantities import counted
from protemu.terminal import columns, show
from protemu.verify.spread import spread_of
from protemu.verify.table import figure

_KEYS = ("min", "lowest", "mean", "highest", "max", "deviation")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("records", nargs="+", type=Path, help="from `protemu verify --record`")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    found = spread_of(args.records)
    if args.json:
        print(json.dumps(found))
        return 0
    rows = [
        [each["name"], str(each["units"]), *(figure(each[key], each["unit"]) for key in _KEYS)]
        for each in found["figures"]
    ]
    show([f"{found['part']}, {counted(found['records'], 'record')}", ""])
    show(columns([["parameter", "units", *_KEYS], *rows]))
    return 0
