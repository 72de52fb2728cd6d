"""Many parts against one log, and many logs against their parts, as text."""

from collections.abc import Iterator, Sequence
from textwrap import wrap
from typing import Any

from protemu.design.ranking import Ranked, warnings
from protemu.judge.results import Yield
from protemu.parts.filters import lacks
from protemu.quantities import counted, format_duration
from protemu.report import tallies
from protemu.report.listings import FINDINGS, WORDS, assumption, margin_words, share_words
from protemu.report.text import extent
from protemu.returns.census import Entry
from protemu.terminal import columns
from protemu_fw import VERSION

_WIDTH = 100


def ranking(ranked: Sequence[Ranked], most: int | None) -> Iterator[str]:
    first = ranked[0].replay
    by_edges = first.comparison is not None
    yield f"{first.trace_name}: {extent(first)}"
    yield from (f"  {reading}" for reading in first.readings)
    yield ""
    order = "how well they explain the recorded outputs" if by_edges else "false trips and margin"
    fit = "fit" if ranked[1:] else "fits"
    yield f"{counted(len(ranked), 'part')} {fit}, ranked by {order}:"
    header = ["false trips", "other trips", "tightest margin", "false trips on some unit"]
    if by_edges:
        header = ["edges in tolerance", "outside", "mean error"]
    rows = [
        [
            str(at),
            each.replay.setup.part.name,
            *(_edges(each) if by_edges else _trips(each)),
            ", ".join(lacks(each.replay.setup.part)),
        ]
        for at, each in enumerate(ranked[:most], 1)
    ]
    yield from (f"  {line}" for line in columns([["", "part", *header, "lacks"], *rows]))
    if len(rows) < len(ranked):
        yield f"  and {len(ranked) - len(rows)} more (--all lists each)"
    yield ""
    if not by_edges:
        yield "A false trip stops the logged current; the others had no current to stop."
        yield "Wide limits rank high: check that a part's limits also protect your cells."
        yield "Parts that lack a protection for which the log has data come after the others."
    yield f"protemu {VERSION}; SHA-256 of the log {first.sha256}"
    yield from (f"Warning: {warning}" for warning in warnings(ranked))


def _edges(each: Ranked) -> list[str]:
    error = "-" if each.error_us is None else format_duration(each.error_us)
    return [*map(str, each.edges), error]


def _trips(each: Ranked) -> list[str]:
    tightest = [f"{v.state}, {margin_words(each.replay, v)}" for _, v in each.headrooms[:1]]
    others = each.trips - each.false_trips
    return [str(each.false_trips), str(others), "".join(tightest), ", ".join(each.at_risk)]


def _packs(logs: list[Entry]) -> Iterator[str]:
    """Gravest first, each with its sentence below it."""
    has_parts = len({log["part"] for log in logs}) > 1
    logs = sorted(logs, key=lambda log: list(FINDINGS).index(log["finding"]["kind"]))
    for log in logs:
        facts = [log["part"]] * has_parts + [counted(log["samples"], "row")]
        said = [log["finding"]["text"]]
        if first := log["first_trip"]:
            facts += [counted(log["trips"], "trip")]
            facts += [f"{log['harmful_trips']:,} with current flowing"] * bool(log["harmful_trips"])
            if first["state"] != log["finding"].get("state"):
                when = tallies.when(log, first["t_us"])
                said.append(f"This unit's first trip is {first['state']} at {when}.")
        for verdict in ("every", "some"):
            states = tallies.states(log, verdict)
            if states and states != [log["finding"].get("state")]:
                said.append(f"{WORDS[verdict].capitalize()}: {', '.join(states)}.")
        yield f"{log['log']}: {FINDINGS[log['finding']['kind']]} ({', '.join(facts)})"
        yield from _wrapped(" ".join(said), "    ")


def _wrapped(text: str, indent: str) -> list[str]:
    return wrap(
        text, _WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


def folder(summary: dict[str, Any], fold: bool = True) -> Iterator[str]:
    read = tallies.read(summary)
    yield f"{tallies.headline(summary)} (protemu {summary['version']})"
    yield ""
    yield from _packs(read)
    for table in tallies.tables(summary["counts"], fold):
        if table.rows[1:]:
            yield from ("", f"{table.title}:")
            yield from (f"  {line}" for line in (*columns(table.rows), *table.notes))
    yield ""
    alike: dict[tuple[str, ...], list[str]] = {}
    for log in read:
        alike.setdefault(tuple(log["columns"]), []).append(log["log"])
    for readings, names in alike.items():
        yield f"Columns of {names[0]}" + (f" and {len(names) - 1} more:" if names[1:] else ":")
        yield from (f"  {reading}" for reading in readings)
    yield from (f"{log['log']}: {fall}" for log in read for fall in tallies.falls(log))
    drawn = [log for log in read if log["units"]]
    for log in drawn:
        units = log["units"]
        share = share_words(units["share"], units["share_interval"])
        yield f"{log['log']}: of {counted(units['count'], 'unit')}, {share} trip"
    yield from dict.fromkeys(assumption(Yield(**log["units"])) for log in drawn)
    yield from tallies.notes(summary)
    for key, word in (("warnings", "Warning"), ("failures", "FAILED")):
        yield from (f"{word}: {log['log']}: {text}" for log in read for text in log[key] or ())
    yield from (f"NOT READ: {name}: {why}" for name, why in tallies.unread(summary))
