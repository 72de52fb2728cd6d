"""Where the logged current stops abruptly, which limit was nearest, and whether it was reached."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from math import inf
from typing import Any, NamedTuple

import polars as pl

from protemu.blocks.block import Block
from protemu.judge.first_trip import ends
from protemu.judge.protections import Protection
from protemu.judge.units import Lot
from protemu.replay.flow import Flow, Watch
from protemu.replay.result import Stop

MOST_KEPT = 50


class Approach(NamedTuple):
    """How one protection stood at one stop. `stop.nearest` is the further reading beside it."""

    protection: Protection
    stop: Stop
    level: int  # that reading, in the engine's units
    reach: int  # how far it may have got before the current stopped
    had_time: bool  # whether the soonest unit's delay could have run out
    is_off: bool | None  # whether the FET was recorded as off, if it was recorded


class Stops:
    """`lot` has the widest tolerances that the log may turn out to need."""

    def __init__(self, lot: Lot, protections: Sequence[Protection], signals: frozenset[str]):
        self._setup = setup = lot.setup
        self._protections = {each.state.name: each for each in protections}
        self._ends = {name: ends(each, lot) for name, each in self._protections.items()}
        self._watches = {
            name: Watch(
                each.column,
                each.above,
                self._ends[name][1].delay_us,
                *(output in each.state.turns_off for output in ("co", "do")),
            )
            for name, each in self._protections.items()
        }
        self._unit = "A" if "current_ua" in signals else "V"
        self._flow = None
        if "current_ua" in signals:
            self._flow = Flow("current_ua", setup.circuit.dead_band_a)
        elif "sense_uv" in signals:
            self._flow = Flow("sense_uv", setup.circuit.dead_band_v)
        self._sizes = pl.Series(dtype=pl.Int64)
        self._kept: pl.DataFrame | None = None
        self._cells: list[str] = []
        # For each protection, the furthest that it went for its longest delay with current flowing.
        self.borne = {name: -inf if w.above else inf for name, w in self._watches.items()}
        self.flowing = dict(self.borne)  # the furthest NTC level on any row with current flowing
        self.attached: tuple[int, str] | None = None  # first stop with load or charger attached

    def see(self, block: Block) -> None:
        if not (flow := self._flow):
            return
        flow.see(block.frame)
        for name, watch in self._watches.items() if flow.frame.height else ():
            further = max if watch.above else min
            if self._ends[name][0].threshold.is_met_in(block):
                self.borne[name] = flow.borne(watch, self.borne[name])
            if watch.column == "ntc" and len(own := flow.frame["ntc"].filter(flow.flows(watch))):
                self.flowing[name] = further(self.flowing[name], own.min(), own.max())  # type: ignore[type-var,assignment]
        if flow.at.is_empty():
            return
        frame, at = flow.frame, flow.at
        rows, stop_us = frame[at - 1], frame["t_us"].gather(at)
        left, more = {}, {}
        for name, each in self._protections.items():
            cannot = ~flow.flows(self._watches[name]).gather(at - 1)
            left[name] = each.headroom(self._setup, rows[each.column]).set(cannot, None)
            to_run = self._delay_left(each, frame, at).set(cannot, None)
            # Past a limit too briefly, it is as far from a trip as its delay has left to run.
            left[name] = to_run.zip_with((to_run > 0).fill_null(False), left[name])
            soonest = self._ends[name][0]
            past = soonest.threshold.passing(frame[each.column])
            more[f"{name} reach"] = flow.reach(self._watches[name])
            more[f"{name} had time"] = _since_clear_us(frame, past, at) >= soonest.delay_us
            more[f"{name} after"] = frame[each.column].gather(at)
        charging = flow.signed.gather(at - 1) > 0
        more |= {f"{name} after": frame[name].gather(at) for name in block.cell_columns}
        for output in {"co", "do"} & set(frame.columns):  # which may be logged a row late
            more[f"{output} off"] = ~frame[output].gather(at) | ~frame[output].shift(-1).gather(at)
        for name, way in (("load", ~charging), ("charger", charging)):
            if name in frame.columns and not self.attached:
                stays = frame[name].gather(at) & way & ~flow.has_tapered()
                times = stop_us.filter(stays & (flow.sizes.gather(at) < flow.floor))
                self.attached = (times[0], name) if len(times) else None
        rows = rows.with_columns(
            stop_us=stop_us, size=flow.sizes.gather(at - 1), charging=charging, **left, **more
        ).with_columns(headroom=pl.min_horizontal(None, *left))
        self._sizes = self._sizes.filter(self._sizes >= flow.least).extend(rows["size"])
        rows = rows if self._kept is None else pl.concat([self._kept, rows])
        rows = rows.filter(pl.col("size") >= flow.floor).sort(
            "headroom", "stop_us", nulls_last=True
        )
        place = pl.int_range(pl.len()).over(pl.col("size") >= flow.least)
        self._kept = rows.filter(place < MOST_KEPT)
        self._cells = block.cell_columns

    def _delay_left(self, protection: Protection, frame: pl.DataFrame, at: pl.Series) -> pl.Series:
        """For each stop, how much of the soonest unit's delay is still to run; null if not past."""
        past = protection.threshold(self._setup).passing(frame[protection.column])
        delay_us = protection.delay_us(replace(self._setup, corner="early"))
        if not (delay_us and past.gather(at - 1).any()):
            return pl.repeat(None, len(at), dtype=pl.Float64, eager=True)
        return (1 - _since_clear_us(frame, past, at) / delay_us).set(~past.gather(at - 1), None)

    @property
    def count(self) -> int:
        return int((self._sizes >= self._flow.least).sum()) if self._flow else 0

    def nearest_first(self) -> list[Stop]:
        least = self._flow.least if self._flow else 0
        return [self._stop(row, self._nearest(row)) for row in self._rows() if row["size"] >= least]

    def _nearest(self, row: dict[str, Any]) -> Protection | None:
        left = {name: row[name] for name in self._protections if row[name] is not None}
        if not left:
            return None
        name = min(left, key=left.__getitem__)
        if left[name] > 1:  # past rest, the nearer of two limits on a column has more headroom
            alike = (each for each in left if self._watches[each][:2] == self._watches[name][:2])
            name = max(alike, key=left.__getitem__)
        return self._protections[name]

    def approaches(self) -> Iterator[Approach]:
        """For each stop that was kept, the protections that could have caused it."""
        for row, (name, each) in product(self._rows(), self._protections.items()):
            if (reach := row[f"{name} reach"]) is not None:
                after, own = row[f"{name} after"], row
                if each.column.startswith("cell") and (after > row[each.column]) == each.above:
                    own = row | {cell: row[f"{cell} after"] for cell in self._cells}
                    own[each.column] = after
                is_off = row.get("co off" if row["charging"] else "do off")
                stop, had_time = self._stop(own, each), row[f"{name} had time"]
                yield Approach(each, stop, own[each.column], round(reach), had_time, is_off)

    def _rows(self) -> list[dict[str, Any]]:
        if self._kept is None or not self._flow:
            return []
        return self._kept.filter(pl.col("size") >= self._flow.floor).to_dicts()

    def _stop(self, row: dict[str, Any], protection: Protection | None) -> Stop:
        nearest = None
        if protection:
            level, cells = row[protection.column], [row[name] for name in self._cells]
            cell = cells.index(level) + 1 if protection.column.startswith("cell") else None
            nearest = protection.margin(self._setup, level, row["t_us"], cell)
        direction = "charge" if row["charging"] else "discharge"
        return Stop(row["stop_us"], direction, row["size"] / 1e6, self._unit, nearest)


def _since_clear_us(frame: pl.DataFrame, past: pl.Series, at: pl.Series) -> pl.Series:
    """For each stop, the longest that the limit can have been passed: since the last clear row."""
    times = frame["t_us"]
    if past.gather(at - 1).any():
        return times.gather(at) - times.set(past, None).forward_fill().gather(at - 1).fill_null(0)
    return times.gather(at) - times.gather(at - 1)
