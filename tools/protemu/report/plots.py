"""What the page's script draws: curves, limits and lanes. No text from a log gets into them."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import polars as pl

from protemu.blocks.block import given_vm_columns
from protemu.replay.recorded import NEVER, Off, Recorded, off_times
from protemu.replay.result import Replay
from protemu.report.thinning import Curves

MOST_BARS = 5000
_NAMES = {"cell_max": "highest cell", "cell_min": "lowest cell", "current_ua": "current"}
_NAMES |= {"sense_uv": "sense", "temp_c": "temperature", "ntc_ohm": "temperature"}
_FORMS = {"pack": "pack voltage per cell", "single": "cell"}
_SHUNT_ALONE = "drawn for the shunt alone. The FETs make it trip sooner; give --rfet."
_SPANS = ((86400, "days"), (3600, "h"), (60, "min"), (1, "s"))
Drawn = dict[str, Any]


def plots(replay: Replay, curves: Curves, recorded: Recorded) -> Drawn:
    vm_pins = given_vm_columns(curves.vm)
    is_current = curves.flow == ["current_ua"]
    flow = ("Current, + while charging", "A") if is_current else ("Sense", "V")
    panels: list[tuple[str, str, str, Sequence[str], dict[str, float]]] = [
        ("cells", "Cells", "V", curves.cells, {"cell_max": 1.0, "cell_min": 1.0}),
        ("current", *flow, curves.flow, _flow_scales(replay, is_current, "vm" in vm_pins)),
        ("vm", "VM", "V", curves.vm, dict.fromkeys(vm_pins, 1.0)),
        ("temperature", "Temperature", "°C", curves.temperature, {"temp": 1.0, "ratio": 1.0}),
    ]
    start = replay.start
    return {
        "start": start and (start - datetime(1970, 1, 1)) // timedelta(microseconds=1),
        "duration": replay.duration_us,
        "stretch": curves.stretch_us,
        "gaps": [] if replay.basis and replay.basis.rows_hold else _gaps(curves),
        "panels": [
            {"name": name, "title": title, "unit": unit, "limits": list(_limits(replay, scales))}
            | {"curves": [_curve(replay, curves, column) for column in columns]}
            for name, title, unit, columns, scales in panels
            if columns
        ],
        "lanes": list(_lanes(replay, recorded)),
    }


def _gaps(curves: Curves) -> list[Drawn]:
    return [
        {"from": start_us, "to": end_us, "words": f"no rows for {_roughly(end_us - start_us)}"}
        for start_us, end_us in curves.gaps()
    ]


def _roughly(length_us: int) -> str:
    seconds = length_us / 1e6
    size, unit = next(each for each in _SPANS if seconds >= 2 * each[0])
    return f"{round(seconds / size, 1):g} {unit}"


def _curve(replay: Replay, curves: Curves, column: str) -> Drawn:
    points = curves.points(column)
    values = points["value"].cast(pl.Float64)
    if column == "ntc_ohm":
        thermistor = replay.setup.circuit.thermistor
        values = pl.Series([thermistor.temperature_c(ohms) for ohms in values]).round(2)
    elif column != "temp_c":
        values /= 1e6
    name = _NAMES.get(column, column.removesuffix("_uv").upper())
    if column.startswith("cell") and column not in _NAMES:
        number = column.removeprefix("cell").removesuffix("_uv")
        name = _FORMS.get(replay.cell_form, f"cell {number}")
    skips = points["row"].diff().shift(-1) > 1
    return {
        "name": name,
        "steps": points["t_us"].diff().fill_null(points["t_us"][0]).to_list(),  # as differences
        "values": values.round(6).to_list(),
        "skips": "".join("1" if skip else "0" for skip in skips) if skips.any() else "",
    }


def _flow_scales(replay: Replay, is_current: bool, has_vm: bool) -> dict[str, float]:
    """The plot's units per volt of each input. VM follows the current unless it is logged."""
    circuit = replay.setup.circuit
    rsense, rfet = circuit.rsense or 0, circuit.rfet or 0
    vm_ohms = 0 if has_vm else circuit.on_vm(rsense) + rfet
    if is_current:
        return {name: -1 / ohms for name, ohms in (("sense", rsense), ("vm", vm_ohms)) if ohms}
    if has_vm or (rfet and not rsense) or (circuit.high_side and not rfet):
        return {"sense": 1}
    return {"sense": 1, "vm": rsense / vm_ohms if rfet else 1}


def _limits(replay: Replay, scales: Mapping[str, float]) -> Iterator[Drawn]:
    bands = {verdict.state: verdict.limits for verdict in replay.verdicts}
    for state in replay.setup.part.states:
        test = state.trigger
        if not test or test.subject not in scales or not state.turns_off or state.hidden:
            continue
        is_bound = test.subject == "vm" and "sense" in scales
        is_bound = is_bound and test.upward and replay.setup.circuit.rfet is None
        if (band := bands.get(state.name)) or is_bound:
            scale, limit = scales[test.subject], replay.setup.limit(test)
            yield {
                "name": state.name,
                "note": _SHUNT_ALONE if is_bound else "",
                "value": round(limit * scale, 6),
                "band": sorted(round(end * scale, 6) for end in band or (limit, limit)),
            }


def _lanes(replay: Replay, recorded: Recorded) -> Iterator[Drawn]:
    lanes = {}
    for name in ("co", "do"):
        lanes[name.upper()] = off_times(replay.timeline.edges, name)
        if name in recorded.outputs:
            lanes[f"recorded {name.upper()}"] = off_times(recorded.edges, name)
    outputs = list(lanes)
    for trip in replay.timeline.trips:
        stay = Off(trip.entered.t_us, trip.left.t_us if trip.left else NEVER)
        lanes.setdefault(trip.entered.state, []).append(stay)
    for name, stays in lanes.items():
        bars = list(_bars(stays, replay.duration_us))
        yield {"name": name, "isOutput": name in outputs, "bars": bars}


def _bars(stays: list[Off], duration_us: int) -> Iterator[list[int]]:
    """Each bar's start, end and count of stays. After MOST_BARS, close stays are joined."""
    bar: list[int] = []
    for at, (start_us, end_us) in enumerate(stays):
        if at >= MOST_BARS and start_us - bar[1] <= duration_us / MOST_BARS:
            bar[1:] = min(end_us, duration_us), bar[2] + 1
        else:
            yield (bar := [start_us, min(end_us, duration_us), 1])
