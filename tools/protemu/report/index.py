"""The index of a folder's pages: the counts, the spread of the margins, and a row for each pack."""

import os
from collections import Counter
from math import floor, log10
from typing import Any, NamedTuple, TextIO
from urllib.parse import quote

from protemu.replay.result import KINDS
from protemu.report import tallies
from protemu.report.templating import render
from protemu.returns import census

_MOST_BINS = 20


class Bin(NamedTuple):
    low: str
    high: str
    packs: int
    is_past: bool


def write_index(file: TextIO, name: str, summary: dict[str, Any]) -> None:
    logs, counts = tallies.read(summary), summary["counts"]
    margins = census.margins(logs, in_amperes=True)
    causes, cells, verdicts, spreads = tallies.tables(counts)
    logs.sort(key=lambda log: KINDS.index(log["finding"]["kind"]))
    page = render(
        "index.html",
        title=f"Packs in {name}",
        headline=tallies.headline(summary),
        counts=counts,
        causes=causes,
        cells=cells,
        verdicts=verdicts,
        spreads=spreads,
        histograms=[
            _bins(margins[m["state"], m["unit"]], m["unit"]) for m in counts["shown_margins"]
        ],
        unread=tallies.unread(summary),
        notes=list(tallies.notes(summary)),
        has_many_parts=len({log["part"] for log in logs}) > 1,
        packs=[_pack(log) for log in logs],
    )
    file.write(page)


def _bins(margins: list[float], unit: str) -> list[Bin]:
    """A histogram's bins, of a round width. Zero is an edge, so none is partly past the limit."""
    low, high = min(*margins, 0), max(*margins, 0)
    least = (high - low or 1) / (_MOST_BINS - 1)
    widths = (step * 10.0 ** floor(log10(least)) for step in (1, 2, 5, 10))
    width = next(each for each in widths if each >= least)
    packs = Counter(floor(round(margin / width, 9)) for margin in margins)
    places = range(min(*packs, -1), max(*packs, 0) + 2)
    edges = {at: tallies.rounded(at * width, unit) for at in places}
    return [Bin(edges[at], edges[at + 1], packs[at], at < 0) for at in places[:-1]]


def _pack(log: census.Entry) -> dict[str, Any]:
    cause = log["cause"] or {}
    groups = [f"finding {log['finding']['kind']}", f"cause {cause.get('state')}"]
    verdicts = census.verdicts_of(log).items()
    groups += [f"{verdict} {state}" for state, verdict in verdicts if state not in log["too_slow"]]
    groups += [cause["cell"]] if cause.get("cell") else []
    finding = log["finding"]
    is_told = not cause or cause["state"] == finding.get("state")
    trip = [] if is_told else [f"{cause['state']} at {tallies.when(log, cause['t_us'])}"]
    facts = {
        "Trip in the replay": trip,
        "Active at the end": log["held_until"],
        "Also at or near a limit": [n for n in log["near"] if n != finding.get("state")],
    }
    remarks = [f"{label}: {', '.join(names)}" for label, names in facts.items() if names]
    return log | {
        "link": quote(os.fsencode(log["page"])),
        "groups": groups,
        "remarks": [*remarks, *tallies.falls(log)],
    }
