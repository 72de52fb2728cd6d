"""What a folder's summary keeps of each pack, and the counts over all of them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import median
from typing import Any

from protemu.replay.result import KINDS, Replay

OUTCOMES = ("trip", "recorded_off", "some", "unknown", "clear", "not_read")  # gravest first
VERDICTS = ("every", "some", "unknown", "none", "not_judged")
_KEPT = ("part", "sha256", "samples", "start", "duration_us", "columns", "verdicts", "not_judged")
_KEPT_TOO = ("held_until", "failures", "warnings", "units", "finding", "near")
Entry = dict[str, Any]
Margins = dict[tuple[str, str], list[float]]


def entry(replay: Replay) -> Entry:
    whole = replay.as_json()
    return {key: whole[key] for key in _KEPT + _KEPT_TOO} | {
        "trips": len(replay.trips),
        "harmful_trips": len(replay.harmful_trips),
        "first_trip": next(iter(whole["trips"]), None),
        "recorded_falls": [vars(edge) for edge in replay.recorded_falls],
        "outcome": _outcome(replay),
        "cause": _cause(replay),
        "too_slow": replay.too_slow,
        "amperes_per_volt": {
            each.state: factor
            for each in replay.verdicts
            if (factor := replay.amperes_per_volt(each.state))
        },
    }


def counts(logs: Sequence[Entry]) -> dict[str, Any]:
    read = [log for log in logs if "error" not in log]
    outcomes = Counter(log.get("outcome", "not_read") for log in logs)
    causes = [log["cause"] for log in read if log["cause"]]
    verdicts: dict[str, dict[str, int]] = defaultdict(lambda: dict.fromkeys(VERDICTS, 0))
    for log in read:
        for state, verdict in verdicts_of(log).items():
            verdicts[state][verdict] += 1
    gravest_first = sorted(verdicts, key=lambda state: [-n for n in verdicts[state].values()][:3])
    kinds = Counter(log["finding"]["kind"] for log in read)
    return {
        "finding": {kind: kinds[kind] for kind in KINDS},
        "outcome": {name: outcomes[name] for name in OUTCOMES},
        "cause": dict(Counter(cause["state"] for cause in causes).most_common()),
        "cell": dict(Counter(cause["cell"] for cause in causes if cause["cell"]).most_common()),
        "verdict": {state: verdicts[state] for state in gravest_first},
        "too_slow": dict(Counter(state for log in read for state in log["too_slow"])),
        "margins": _spreads(margins(read), gravest_first),
        "shown_margins": _spreads(margins(read, in_amperes=True), gravest_first),
    }


def _spreads(margins: Margins, order: list[str]) -> list[dict[str, Any]]:
    return [
        {"state": state, "unit": unit, "packs": len(found), "past": sum(m < 0 for m in found)}
        | {"least": min(found), "median": round(median(found), 7), "most": max(found)}
        for (state, unit), found in sorted(margins.items(), key=lambda m: order.index(m[0][0]))
    ]


def verdicts_of(log: Entry) -> dict[str, str]:
    judged = {each["state"]: each["verdict"] for each in log["verdicts"]}
    return dict.fromkeys(log["not_judged"], "not_judged") | judged


def margins(logs: Sequence[Entry], in_amperes: bool = False) -> Margins:
    """By state and unit, since two families may give one protection different units."""
    found = defaultdict(list)
    for log in logs:
        for verdict in (each for each in log["verdicts"] if "margin" in each):
            state, margin = verdict["state"], verdict["margin"]
            if in_amperes and (factor := log["amperes_per_volt"].get(state)):
                found[state, "A"].append(round(margin * factor, 6))
            else:
                found[state, verdict["unit"]].append(margin)
    return found


def _outcome(replay: Replay) -> str:
    verdicts = {each.verdict for each in replay.verdicts}
    lacks_option = any(lack.is_option for lack in replay.not_judged.values())
    some, unknown = verdicts & {"every", "some"}, "unknown" in verdicts or lacks_option
    found = zip(OUTCOMES, (replay.trips, replay.recorded_falls, some, unknown, True), strict=False)
    return next(name for name, holds in found if holds)


def _cause(replay: Replay) -> dict[str, Any] | None:
    """The first trip that stopped the current, or failing that the first trip."""
    if not replay.trips:
        return None
    event = (replay.harmful_trips or replay.trips)[0].entered
    cell = None
    if event.cell and replay.cell_form not in ("pack", "single"):
        # The chip's number alone, so that logs which name their columns differently add up.
        cell = replay.cell(event.cell) if replay.cell_form == "extremes" else f"cell {event.cell}"
    return {"state": event.state, "t_us": event.t_us, "cell": cell}
