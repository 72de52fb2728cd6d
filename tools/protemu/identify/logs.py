"""Identifies the chip behind a log, or behind a folder of logs of one design."""

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from protemu.errors import ProtemuError
from protemu.identify.bounds import Bound, bounds_of, misfit
from protemu.identify.clues import clues_in
from protemu.identify.limits import WATCHED, limits_of
from protemu.judge.units import Tolerances
from protemu.parts import Part
from protemu.returns.folder import logs_under
from protemu.returns.workers import on_processes
from protemu.traces import ReadOptions
from protemu_fw import VERSION

FORMAT_VERSION = 1


def identify(
    source: str,
    parts: Sequence[Part],
    reading: ReadOptions,
    cells: int | None,
    any_cells: bool,
    rsense: float | None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """As `protemu identify --json` prints it."""
    logs = _read(source, partial(clues_in, cells, reading), progress)
    read = [log for log in logs.values() if "error" not in log]
    if not read:
        raise ProtemuError(f"no log could be used; {next(iter(logs.values()))['error']}")
    bounds = list(bounds_of([log["clues"] for log in read]))
    degrees = [each for log in read for each in log["temperatures_c"]]
    span = Tolerances().span_for((min(degrees), max(degrees)) if degrees else None)[0]
    counts = {log["cells"] for log in read} - {None}
    taking = [part for part in parts if any_cells or counts <= set(part.cells)]
    misfits = {part.name: misfit(limits_of(part, span, rsense), bounds) for part in taking or parts}
    ranked = sorted(misfits, key=misfits.__getitem__)
    return {
        "format": FORMAT_VERSION,
        "version": VERSION,
        "cells": sorted(counts),
        "thresholds": [_threshold(each) for each in bounds if each.span],
        "borne": [_borne(each) for each in bounds if not each.span],
        "parts": [name for name in ranked if taking and not misfits[name][0]],
        "nearest": ranked[0],
        "tried": len(taking),
        "logs": [
            {"log": name, **{key: log[key] for key in ("warnings", "error") if key in log}}
            for name, log in logs.items()
        ],
    }


def _read(
    source: str, work: Callable[[Any], dict[str, Any]], progress: Callable[[float], None] | None
) -> dict[str, dict[str, Any]]:
    if not os.path.isdir(source):
        return {os.path.basename(source): work(source)}
    root = Path(source).resolve()
    logs, _, unread = logs_under(root)
    found = {name: {"error": f"{name.name}: {why}"} for name, why in unread.items()}
    with closing(
        on_processes(work, {log: root / log for log in logs}, os.cpu_count() or 1)
    ) as done:
        for count, (log, summary) in enumerate(done, 1):
            found[log] = summary
            if progress:
                progress(count / len(logs))
    return {log.as_posix(): found[log] for log in sorted(found)}


def _threshold(bound: Bound) -> dict[str, Any]:
    assert bound.span
    low, high = bound.in_units(bound.span)
    found = {"state": bound.state, "low": low, "high": high, "unit": WATCHED[bound.state].unit}
    return found | {"stops": bound.stops, "packs_differ": not bound.agrees}


def _borne(bound: Bound) -> dict[str, Any]:
    watched = WATCHED[bound.state]
    level = bound.in_units((bound.borne, bound.borne))[watched.way < 0]
    return {
        "state": bound.state,
        "above" if watched.way > 0 else "below": level,
        "unit": watched.unit,
    }
