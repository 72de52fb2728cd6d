"""A folder's summary in words, for the text and the index alike."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from protemu.judge.protections import Lack
from protemu.moments import moment
from protemu.quantities import counted, either
from protemu.report.listings import FINDINGS, WORDS, Listing
from protemu.report.listings import rounded as rounded
from protemu.returns.census import VERDICTS, Entry

_MOST_NAMED = 20


def read(summary: dict[str, Any]) -> list[Entry]:
    return [log for log in summary["logs"] if "error" not in log]


def unread(summary: dict[str, Any]) -> list[tuple[str, str]]:
    return [
        (log["log"], log["error"].removeprefix(f"{log['log'].rpartition('/')[2]}: "))
        for log in summary["logs"]
        if "error" in log
    ]


def headline(summary: dict[str, Any]) -> str:
    logs, counts = read(summary), summary["counts"]
    parts = ", ".join(sorted({log["part"] for log in logs})) or summary["part"] or "No part"
    kinds = [f"{n:,} {FINDINGS[kind]}" for kind, n in counts["finding"].items() if n]
    said = ", ".join([f"{counted(len(logs), 'log')} replayed", *kinds])
    if any(log["finding"]["kind"] == "healthy" and log["outcome"] != "clear" for log in logs):
        said += " as far as can be told"  # healthy comes last
    not_read = counts["outcome"]["not_read"]
    return f"{parts}: {said}" + f"; {not_read:,} not read" * bool(not_read)


def tables(counts: dict[str, Any], fold: bool = True) -> list[Listing]:
    """By cause, by cell and by verdict, and the margins."""
    too_slow = counts["too_slow"] if fold else {}
    causes, cells = (
        [[key, "packs"], *([name, f"{packs:,}"] for name, packs in counts[key].items())]
        for key in ("cause", "cell")
    )
    verdicts = [["protection", *(WORDS.get(key, "not judged") for key in VERDICTS)]]
    for state, packs in counts["verdict"].items():
        left = packs | {"unknown": packs["unknown"] - too_slow.get(state, 0)}
        verdicts += [[state, *(f"{n:,}" for n in left.values())]] * any(left.values())
    margins = [["protection", "packs", "past the limit", "least", "median", "most"]]
    margins += [
        [each["state"], f"{each['packs']:,}", f"{each['past']:,}"]
        + [rounded(each[key], each["unit"]) for key in ("least", "median", "most")]
        for each in counts["shown_margins"]
    ]
    cause = "The cause is this unit's first trip that stops the current, or else its first trip."
    margin = "A margin runs from the furthest reading to the soonest limit; below 0 it is past."
    return [
        Listing("Packs by cause", causes, [cause]),
        Listing("Packs by the cell behind that cause", cells, []),
        Listing("Packs by verdict", verdicts, _too_slow(too_slow)),
        Listing("Margins", margins, [margin]),
    ]


def _too_slow(packs: dict[str, int]) -> list[str]:
    by_count = defaultdict(list)
    for state, count in packs.items():
        by_count[count].append(state)
    said = "; ".join(f"{either(names)} in {counted(n, 'log')}" for n, names in by_count.items())
    line = f"Left out, as no reading comes close: the rows are too slow to show a brief {said}."
    return [line] * bool(packs)


def when(log: Entry, t_us: int) -> str:
    return moment(log["start"] and datetime.fromisoformat(log["start"]), t_us)


def states(log: Entry, verdict: str) -> list[str]:
    return [each["state"] for each in log["verdicts"] if each["verdict"] == verdict]


def falls(log: Entry) -> Iterator[str]:
    for fall in log["recorded_falls"]:
        yield f"the recorded {fall['output'].upper()} turned off at {when(log, fall['t_us'])}"


def notes(summary: dict[str, Any]) -> Iterator[str]:
    lacking = dict.fromkeys(each for log in read(summary) for each in log["not_judged"].items())
    yield from (f"Not judged ({why}): {state}" for state, why in lacking if Lack(why).is_option)
    if skipped := summary["skipped"]:
        more = f" and {len(skipped) - _MOST_NAMED:,} more" if skipped[_MOST_NAMED:] else ""
        yield f"Not taken for logs: {', '.join(skipped[:_MOST_NAMED])}{more}"
    yield from (f"Warning: {warning}" for warning in summary["warnings"])
