"""The fault table, for a terminal, as JSON and as a page."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import groupby, pairwise
from typing import Any, TextIO

from protemu.pack.abuse import ABUSES
from protemu.pack.description import Description
from protemu.pack.watch import Outcome
from protemu.quantities import counted, format_duration
from protemu.terminal import columns

_MARKS = {"inside": "ok", "outside": "OUT", "unknown": "?"}
_CAVEAT = "A simulation, with every chip at its late corner. It shows conformity with no standard."
_WIDTH, _HEIGHT = 300, 70
_AFTER_THE_END = 1.25  # the quiet that follows a cut would squeeze it out of the plot


def as_json(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    runs = [{k: v for k, v in vars(each).items() if k != "points"} for each in outcomes]
    return {"runs": runs, "counts": dict.fromkeys(_MARKS, 0) | Counter(r["result"] for r in runs)}


def fault_lines(description: Description, outcomes: Sequence[Outcome], fold: bool) -> Iterator[str]:
    yield _headline(description, outcomes)
    yield ""
    grid = [[name, *(_MARKS[each.result] for each in row)] for name, row in _rows(outcomes)]
    yield from columns([["fault", *ABUSES], *grid])
    for abuse in ABUSES:
        alike: dict[object, list[Outcome]] = {}
        for each in (each for each in outcomes if each.abuse == abuse):
            key = (each.result, each.stopped_by, each.why and each.fault) if fold else id(each)
            alike.setdefault(key, []).append(each)
        rows = [[_names(own), _MARKS[own[0].result], _story(own)] for own in alike.values()]
        yield from ("", *columns([[f"under {abuse}", "", "what happens"], *rows]))
    yield from ("", _CAVEAT + " --all lists every run." * fold)


def write_fault_page(file: TextIO, description: Description, outcomes: Sequence[Outcome]) -> None:
    from protemu.report.templating import render

    assert description.limits
    rows = [
        (name, [{"run": each, "story": _story([each]), **_plots(each)} for each in row])
        for name, row in _rows(outcomes)
    ]
    values = {"headline": _headline(description, outcomes), "caveat": _CAVEAT, "marks": _MARKS}
    facts = {"places": description.places, "limits": asdict(description.limits), "abuses": ABUSES}
    title = f"Single faults of {description.path.name}"
    file.write(render("faults.html", title=title, rows=rows, **values, **facts))


def _headline(description: Description, outcomes: Sequence[Outcome]) -> str:
    counts = Counter(each.result for each in outcomes)
    text = f"the cells stay inside their limits in {counts['inside']} of {len(outcomes)} runs"
    text += f", and leave them in {counts['outside']}" * bool(counts["outside"])
    text += f"; {counted(counts['unknown'], 'run')} cannot be told" * bool(counts["unknown"])
    return f"{description.path.name}: {text}."


def _name(outcome: Outcome) -> str:
    return ", ".join(filter(None, [outcome.fault or "no fault", outcome.where]))


def _names(alike: Sequence[Outcome]) -> str:
    return _name(alike[0]) + f" and {len(alike) - 1} more" * (len(alike) > 1)


def _rows(outcomes: Sequence[Outcome]) -> list[tuple[str, list[Outcome]]]:
    return [(name, list(row)) for name, row in groupby(outcomes, _name)]


def _story(alike: Sequence[Outcome]) -> str:
    """What happened, in words. For several runs, it gives the latest time and widest range."""
    first, when = alike[0], _time(max(each.t_us for each in alike))
    if first.result != "inside":
        return first.why + f", at {when}" * (first.result == "outside")
    low, high = min(each.lowest_v for each in alike), max(each.highest_v for each in alike)
    after = f"{'within' if len(alike) > 1 else 'after'} {when}" if alike[-1].t_us else "at once"
    return f"stopped {after} by {first.stopped_by}; cells from {low:.3f} to {high:.3f} V"


def _time(t_us: int) -> str:
    return format_duration(round(float(f"{t_us:.3g}")))


def _plots(outcome: Outcome) -> dict[str, Any]:
    flowing = [after[0] for before, after in pairwise(outcome.points) if before[3]]
    end_us = max(outcome.t_us, *flowing[-1:], 1000) * (_AFTER_THE_END if outcome.stopped_by else 1)
    points = [point for point in outcome.points if point[0] <= end_us]
    times, highest, lowest, amps = zip(*points, (end_us, *points[-1][1:]), strict=True)

    def plot(unit: str, *curves: Sequence[float]) -> dict[str, Any]:
        low, high = min(map(min, curves)), max(map(max, curves))
        if high - low < 1e-4:
            low, high = low - 0.01, high + 0.01
        xs = [round(t_us / end_us * _WIDTH) for t_us in times]
        ys = ([round((high - each) / (high - low) * _HEIGHT) for each in own] for own in curves)
        lines = [dict.fromkeys(map("{},{}".format, xs, own)) for own in ys]
        ends = (f"{each + 0.0:.4g} {unit}" for each in (high, low))
        return {"lines": [" ".join(line) for line in lines], "ends": [*ends]}

    return {"plots": [plot("V", highest, lowest), plot("A", amps)], "end": _time(round(end_us))}
