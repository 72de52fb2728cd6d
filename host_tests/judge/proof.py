"""Runs many seeds on all cores, and prints the tally. The exit status is 1 on a contradiction."""

import argparse
import os
import sys
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from judge.trial import run_trial

_BATCH = 40  # whole families, so that no two processes write the same one
_MOST_SEEDS_SHOWN = 8
_ROWS = (
    *("logs", "logs taken as samples", "families", "whole-chip runs"),
    *(f"verdict {kind}" for kind in ("every", "some", "none", "unknown")),
    *("every unit passes", "every unit fails", "shares", "design searches", "designs"),
    *("verdicts on which all chips agree", "  of those, unknown to the judge"),
    *("expectations that all chips meet", "  of those, failed by the judge"),
)


def run_batch(keep, seeds):
    with tempfile.TemporaryDirectory() as folder:
        return [run_trial(seed, keep or Path(folder)) for seed in seeds]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0, help="the first; each log takes the next")
    parser.add_argument("--jobs", type=int, help="processes (default one a core)")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the files, and say more")
    args = parser.parse_args()
    if args.keep:
        args.keep.mkdir(parents=True, exist_ok=True)
    end = args.seed + args.logs
    starts = range(args.seed - args.seed % _BATCH, end, _BATCH)
    batches = [range(max(start, args.seed), min(start + _BATCH, end)) for start in starts]

    os.environ["POLARS_MAX_THREADS"] = "1"  # the processes already fill the cores
    tally, families, seeds_by_kind, started = Counter(), set(), defaultdict(list), time.monotonic()
    with ProcessPoolExecutor(args.jobs, get_context("spawn")) as pool:
        for trials in pool.map(partial(run_batch, args.keep), batches):
            for trial in trials:
                tally += trial.tally
                families.add(trial.family)
                for kind in {each.kind for each in trial.contradictions}:
                    seeds_by_kind[kind].append(trial.seed)
                if args.keep and trial.contradictions:
                    print(trial)
            if sys.stderr.isatty():
                print(f"{tally['logs']:,} logs", end="\r", file=sys.stderr)
    tally["families"] = len(families)
    print(f"Seeds {args.seed} to {end - 1}, in {time.monotonic() - started:.0f} s")
    _print_tally(tally, seeds_by_kind)
    return int(bool(seeds_by_kind))


def _print_tally(tally, seeds_by_kind):
    failed = {seed for seeds in seeds_by_kind.values() for seed in seeds}
    for name in _ROWS:
        print(f"{name:40}{tally[name]:>9,}")
    print(f"{'logs with a contradiction':40}{len(failed):>9,}")
    for kind, seeds in sorted(seeds_by_kind.items()):
        print(f"  {kind:38}{len(seeds):>9,}   seeds", *seeds[:_MOST_SEEDS_SHOWN])
    if failed:
        print("To repeat one and keep its files:")
        print(f"  make judge-proof SEED={min(failed)} LOGS=1 KEEP=build/judge")


if __name__ == "__main__":
    sys.exit(main())
