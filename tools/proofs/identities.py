"""Prints how often `identify` holds the true threshold, and names the true part, on fleets."""

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from proofs.fleets import PARTS, live, write_log
from protemu import all_parts, find_part
from protemu.identify.limits import WATCHED
from protemu.identify.logs import identify
from protemu.terminal import columns
from protemu.traces import ReadOptions

FLEET = ["runs flat"] * 4 + ["is overcharged", "stalls"] * 2
FLEET += ["is used", "is charged", "is stopped just in time"]


class Trial(NamedTuple):
    period_s: float
    found: dict[str, Any]
    true: dict[str, float]  # the part's typical thresholds


def trials(part: str, seed: int, is_typical: bool, periods_s: Sequence[float]) -> Iterator[Trial]:
    with tempfile.TemporaryDirectory() as scratch:
        seeds = range(100 * seed, 100 * seed + len(FLEET))
        lives = [live(FLEET[n % 100], part, n, Path(scratch), is_typical) for n in seeds]
        (folder := Path(scratch, "logs")).mkdir()
        rsense, own = lives[0].rsense, find_part(part).parameters
        true = {name: own[f"{name}_limit"].typ for name in WATCHED if f"{name}_limit" in own}
        true |= {name: abs(true[name]) / rsense for name in true if WATCHED[name].unit == "A"}
        for period_s in periods_s:
            for number, life in zip(seeds, lives, strict=True):
                write_log(life, folder / f"{number}.csv", period_s, number)
            reading = ReadOptions(current_sign="charge-positive")
            found = identify(str(folder), all_parts(), reading, None, False, rsense)
            yield Trial(period_s, found, true)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fleets", type=int, default=6, help="of typical chips, and of drawn ones")
    parser.add_argument("--seed", type=int, default=10)
    args = parser.parse_args()
    held, widths, named = defaultdict(list), defaultdict(list), defaultdict(list)
    for seed in range(args.seed, args.seed + args.fleets):
        part = [*PARTS][seed % len(PARTS)]
        for chips in ("typical", "drawn"):
            for period_s, found, true in trials(part, seed, chips == "typical", (1, 10)):
                named[chips, period_s].append(part in found["parts"])
                for each in found["thresholds"]:
                    key = chips, period_s, each["state"], each["unit"]
                    held[key].append(each["low"] <= true.get(each["state"], -1e9) <= each["high"])
                    widths[key].append(each["high"] - each["low"])
    rows = [["chips", "a row every", "threshold", "bounded", "holds typical", "median width"]]
    for key, own in sorted(held.items()):
        width = f"{median(widths[key]):.3g} {key[3]}"
        rows.append([key[0], f"{key[1]} s", key[2], str(len(own)), str(sum(own)), width])
    print(*columns(rows), sep="\n")
    for (chips, period_s), own in named.items():
        print(f"{chips} chips, every {period_s} s: the true part fits in {sum(own)} of {len(own)}")


if __name__ == "__main__":
    main()
