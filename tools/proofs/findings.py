"""Prints true against found, for simulated packs that are logged at several rates."""

import argparse
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from proofs.fleets import PARTS, STORIES, live, write_log
from protemu import replay_log
from protemu.replay.result import KINDS
from protemu.terminal import columns

PERIODS_S = (0.1, 1, 10, 60)
UNSEEN = "is shorted"  # which fits between any two rows, so it has a row of its own


def trials(seeds: range, periods_s: Sequence[float]) -> Iterator[tuple[float, str, str, str]]:
    """Each log's period, its story, what is true and what was found."""
    with tempfile.TemporaryDirectory() as scratch:
        for seed in seeds:
            part = [*PARTS][seed % len(PARTS)]
            for story in STORIES:
                life = live(story, part, seed, Path(scratch))
                options = {"rsense": life.rsense, "rfet": 0, "current_sign": "charge-positive"}
                for period_s in periods_s:
                    log = write_log(life, Path(scratch, "log.csv"), period_s, seed)
                    found = replay_log(log, part, runtime="cpython", **options).finding
                    assert found
                    is_other = found.kind == life.kind == "cut_out" and found.state != life.state
                    yield period_s, story, life.kind, "other cause" if is_other else found.kind


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packs", type=int, default=24, help="of each story")
    parser.add_argument("--seed", type=int, default=100)
    args = parser.parse_args()
    tally = Counter(
        (period_s, "short" if story == UNSEEN else true, found)
        for period_s, story, true, found in trials(
            range(args.seed, args.seed + args.packs), PERIODS_S
        )
    )
    kinds = [*KINDS, "other cause"]
    for period_s in PERIODS_S:
        own = {key[1:]: n for key, n in tally.items() if key[0] == period_s and key[1] != "short"}
        right = sum(n for (true, found), n in own.items() if true == found)
        print(f"A row every {period_s:g} s: {right} of {sum(own.values())} right, shorts apart")
        trues = [kind for kind in (*KINDS, "short") if kind != "unclear"]
        rows = [[true, *(str(tally[period_s, true, found]) for found in kinds)] for true in trues]
        print(*columns([["true / found", *kinds], *rows]), "", sep="\n")


if __name__ == "__main__":
    main()
