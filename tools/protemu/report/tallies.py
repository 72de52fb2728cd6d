"""A folder's summary in words, for the text and the index alike."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from protemu.judge.protections import Lack
from protemu.moments import moment
from protemu.quantities import format_quantity
from protemu.report.listings import WORDS, Listing
from protemu.returns.census import VERDICTS, Entry

_DOUBTS = {
    "recorded_off": "where a recorded output turned off",
    "some": "where some units trip",
    "unknown": "that cannot tell",
}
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
    logs, counts = read(summary), summary["counts"]["outcome"]
    parts = ", ".join(sorted({log["part"] for log in logs})) or summary["part"] or "No part"
    doubts = "".join(f", {counts[key]} {words}" for key, words in _DOUBTS.items() if counts[key])
    return (
        f"{parts}: {len(logs)} logs replayed, {counts['trip']} with a trip{doubts}; "
        f"{counts['not_read']} not read"
    )


def tables(counts: dict[str, Any]) -> list[Listing]:
    """By cause, by cell and by verdict, and the margins."""
    causes, cells = (
        [[key, "packs"], *([name, f"{packs:,}"] for name, packs in counts[key].items())]
        for key in ("cause", "cell")
    )
    verdicts = [["protection", *(WORDS.get(key, "not judged") for key in VERDICTS)]]
    verdicts += [[s, *(f"{n:,}" for n in each.values())] for s, each in counts["verdict"].items()]
    margins = [["protection", "packs", "past the limit", "least", "median", "most"]]
    margins += [
        [each["state"], f"{each['packs']:,}", f"{each['past']:,}"]
        + [rounded(each[key], each["unit"]) for key in ("least", "median", "most")]
        for each in counts["margins"]
    ]
    cause = "A pack's cause is its first trip that stops the current, or else its first trip."
    margin = "A margin runs from the furthest reading to the soonest limit; below 0 it is past."
    return [
        Listing("Packs by cause", causes, [cause]),
        Listing("Packs by the cell behind that cause", cells, []),
        Listing("Packs by verdict", verdicts, []),
        Listing("Margins", margins, [margin]),
    ]


def rounded(value: float, unit: str) -> str:
    return format_quantity(float(f"{value:.4g}"), unit)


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
