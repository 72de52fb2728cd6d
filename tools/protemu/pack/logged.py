"""Replays a log through each chip of a pack file, on that chip's own cells."""

import os
from typing import Any

from protemu.core.setup import QUANTITIES
from protemu.errors import ProtemuError
from protemu.pack.description import Description, Place
from protemu.pack.race import races
from protemu.pack.values import listed
from protemu.replay.choices import choices_from
from protemu.replay.logs import replay_log

_OPTIONS = (*QUANTITIES, "thermistor", "rsense_tolerance", "cap_tolerance")


def replay_pack(log: str, description: Description, options: dict[str, Any]) -> dict[str, Any]:
    """As `protemu replay --pack --json` prints it."""
    if not os.path.isfile(log) and (log == "-" or os.path.exists(log)):
        raise ProtemuError("--pack reads the log once for each chip, so it takes one file")
    with choices_from(options).open(log, description.places[0].part) as trace:
        logged, count = trace.cell_count, description.cell_count
        has_each_cell = trace.cell_form in ("cells", "taps")
        if has_each_cell and (logged or 1) != count:
            raise ProtemuError(f"the log has {logged or 1} cells, but the pack file {count}")
        if not has_each_cell and any(place.cells != count for place in description.places):
            raise ProtemuError("a cascade needs a log of every cell, to give each chip its own")
    chips = [_replayed(log, description, place, options) for place in description.places]
    cuts = [(chip["first_cut"]["t_us"], at) for at, chip in enumerate(chips) if chip["first_cut"]]
    return {
        "chips": chips,
        "first": [chips[at]["name"] for t_us, at in cuts if t_us == min(cuts)[0]],
        "secondary_can_be_first": [race._asdict() for race in races(description)],
    }


def _replayed(
    log: str, description: Description, place: Place, options: dict[str, Any]
) -> dict[str, Any]:
    own = {name: value for name, value in place.settings.items() if name in _OPTIONS}
    own["component"] = [each for each in place.settings.items() if each[0] not in _OPTIONS]
    if place.cells != description.cell_count:
        own["use_cells"] = f"{place.first + 1}-{place.first + place.cells}"
    replay = replay_log(log, place.part, cells=place.cells, **options | own)
    fuse = description.options.get("fuse") if place.role == "secondary" else None
    blows = set(listed(fuse.blown_by, 1) if fuse else ())
    # A trip that blows a fuse cuts whichever way the current flows.
    cuts = [(trip.entered.t_us, trip) for trip in replay.trips if blows & set(trip.turns_off)]
    if not blows:
        stops = (
            (t.stopped_current_us if replay.has_current else t.entered.t_us, t)
            for t in replay.trips
        )
        cuts = [(t_us, trip) for t_us, trip in stops if t_us is not None]
    first = None
    if cuts:
        t_us, trip = min(cuts, key=lambda cut: cut[0])
        cell = trip.entered.cell and place.first + trip.entered.cell
        first = {"t_us": t_us, "state": trip.entered.state, "cell": cell}
    return {
        "name": place.name,
        "part": place.part.name,
        "cells": [place.first + 1, place.first + place.cells],
        "first_cut": first,
        "on_some_units": [v.state for v in replay.verdicts if v.verdict in ("some", "every")],
        "cannot_tell": [v.state for v in replay.verdicts if v.verdict == "unknown"]
        + [*replay.not_judged],
        "warnings": replay.warnings,
        "replay": replay.as_json(),
    }
