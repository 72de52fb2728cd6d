"""A batch of a trace as the engine's inputs.

The columns follow the same rules as `core.inputs`, a whole batch at a time.
"""

from collections.abc import Callable, Collection, Iterable
from functools import cached_property
from typing import Any

import polars as pl

from protemu.blocks.measures import Measure
from protemu.blocks.row_picker import LEVELS, ROW, RowPicker
from protemu.blocks.samples import Samples
from protemu.core.inputs import LARGEST_UV, PIN_COLUMNS, VM_SOURCES, inferred_pins
from protemu.core.rule_table import HIGHEST_NTC_OHM, NTC_UNITS_PER_OHM
from protemu.core.setup import FLOW_ONLY_SENSE_UV, Circuit
from protemu.core.timeline import Lookup, Sample
from protemu.traces.options import IS_NEW
from protemu_fw import layout
from protemu_fw.layout import FLOW_SHIFT

ON_SHUNT = ("sense", "vm_under_load")  # the columns that follow the sense resistor
_MOST_CIRCUITS = 3  # the log's own, and those of the two corners
# The signals that a column of the engine's may be made from, the preferred one first.
_SIGNALS = dict.fromkeys(ON_SHUNT, ("sense_uv", "current_ua"))
_SIGNALS |= {"ntc": ("ntc_ohm", "temp_c"), "vdd": ("cell1_uv", "cell2_uv")}
_WATCHED = ("cell_min", "sense", "ntc")


def given_vm_columns(signals: Collection[str]) -> dict[str, str]:
    """For each of the engine's VM pins that the trace gives, the column that gives it."""
    return {
        pin: f"{given[0]}_uv"
        for pin, sources in VM_SOURCES.items()
        if (given := [name for name in sources if f"{name}_uv" in signals])
    }


class Block(Samples):
    """`frame` has the batch's own columns, those of ROW, and one for each of `measures`."""

    def __init__(
        self,
        batch: pl.DataFrame,
        cells: int,
        circuit: Circuit,
        before: "Block | None",
        measures: Collection[Measure] = (),
    ) -> None:
        self.cell_columns = [f"cell{number}_uv" for number in range(1, cells + 1)]
        self._inputs: dict[str, pl.Expr] = (
            before._inputs if before else _inputs(batch.columns, self.cell_columns, circuit)
        )
        # Unlike the eager call, a lazy one works out shared terms once.
        self.frame = batch.lazy().with_columns(**self._inputs).collect()
        if measures:
            self.frame = self.frame.with_columns(each.of(self.frame) for each in measures)
        self.levels = [*LEVELS, *(each.name for each in measures)]
        self.ranges = {n: (self.frame[n].min(), self.frame[n].max()) for n in (*ROW, *self.levels)}
        unset_pins = sum(
            1 << bit
            for bit, name in enumerate(PIN_COLUMNS)
            if name not in (*batch.columns, "thc_dx")
        )
        before_at = (before.frame, -1) if before else (self.frame, 0)
        self.row_before = before_at[0].row(before_at[1], named=True)
        has_sense = "sense_uv" in batch.columns or bool(circuit.rsense)
        self.rows = RowPicker(self.frame, self.ranges, unset_pins, has_sense)
        self._rows_through = {circuit: self.rows}
        self._signals = batch.columns
        # For each signal on a clock of its own, the row of its last sample before this block.
        clocked = [name.removesuffix(IS_NEW) for name in batch.columns if name.endswith(IS_NEW)]
        self._before: dict[str, dict[str, Any] | None] = (
            before._last_samples() if before else dict.fromkeys(clocked)
        )
        self._own: dict[tuple[str, str], Samples | None] = {}

    def rows_through(self, circuit: Circuit) -> RowPicker:
        """The same rows with another sense resistor."""
        if circuit not in self._rows_through:
            if len(self._rows_through) > _MOST_CIRCUITS:
                self._rows_through.popitem()
            inputs = _inputs(self._signals, self.cell_columns, circuit)
            frame = self.frame.with_columns(**{name: inputs[name] for name in ON_SHUNT})
            ranges = self.ranges | {n: (frame[n].min(), frame[n].max()) for n in ON_SHUNT}
            self._rows_through[circuit] = RowPicker(frame, ranges, self.rows.unset_pins, True)
        return self._rows_through[circuit]

    def own(self, signal: str | None, column: str, name: str | None = None) -> Samples | None:
        """A column, as `name`, on the rows that sample a signal. None if there are none here."""
        if signal not in self._before:
            return self
        name = name or column
        if (signal, name) not in self._own:
            frame = self.frame[["t_us", column]].filter(self.frame[signal + IS_NEW])
            frame, found = frame.rename({column: name}), None
            if frame.height:
                row = self._before[signal]
                before = (
                    {"t_us": row["t_us"], name: row[column]} if row else frame.row(0, named=True)
                )
                ranges = {name: (frame[name].min(), frame[name].max())} if name in ROW else {}
                found = Samples(frame, ranges, before)
            self._own[signal, name] = found
        return self._own[signal, name]

    def behind(self, column: str) -> dict[str | None, Samples | None]:
        """By signal, the samples that a column is made from. Held rows are no evidence."""
        if column in ("cell_max", "cell_min") and self.cell_columns[0] in self._before:
            return {cell: self.own(cell, cell, column) for cell in self.cell_columns}
        signals = _SIGNALS.get(column) or [given_vm_columns(self._before).get(column, column)]
        signal = next((each for each in signals if each in self._before), None)
        return {signal: self.own(signal, column)}

    @cached_property
    def longest_own_gap_us(self) -> int:
        """The longest that a signal which can trip the chip went without a sample."""
        found = (each for column in _WATCHED for each in self.behind(column).items())
        gaps = [own.longest_gap_us for signal, own in found if signal and own]
        return max(gaps, default=self.longest_gap_us)

    def _last_samples(self) -> dict[str, dict[str, Any] | None]:
        rows = {signal: self.frame[signal + IS_NEW].arg_true() for signal in self._before}
        found = {s: self.frame.row(at[-1], named=True) for s, at in rows.items() if at.len()}
        return self._before | found

    def lookup(self, times_us: list[int], resting_pins: int) -> Lookup:
        """Finds the row that held at one of these times, or just before it."""
        wanted, times = pl.Series(times_us, dtype=pl.Int64), self.frame["t_us"]
        counts = [times.search_sorted(wanted, side=side) for side in ("right", "left")]
        names = ["line", *ROW, *self.cell_columns]
        at = pl.concat(counts).unique()
        at = at.filter(at > 0)
        rows = dict(zip(at, self.frame[at - 1, names].rows(), strict=True))
        rows[0] = tuple(self.row_before[name] for name in names)
        counts_at = dict(zip(times_us, zip(*counts, strict=True), strict=True))
        inferred = inferred_pins(given_vm_columns(self._signals))

        def sample(t_us: int, earlier: bool) -> Sample:
            line, pins, attached, *rest = rows[counts_at[t_us][earlier]]
            inputs = [pins | resting_pins & self.rows.unset_pins, attached]
            inputs += [level + layout.ZERO for level in rest[: len(LEVELS)]]
            return Sample(rest[len(LEVELS) :], inputs, line, inferred)

        return sample


Blocks = Callable[[], Iterable[Block]]  # reads a log afresh


def _inputs(have: Collection[str], cells: list[str], circuit: Circuit) -> dict[str, pl.Expr]:
    drawn_ua = -pl.col("current_ua") if "current_ua" in have else pl.lit(0, pl.Int64)
    flow, band = drawn_ua, round(circuit.dead_band_a * 1e6)
    if "sense_uv" in have:
        flow, band = pl.col("sense_uv"), round(circuit.dead_band_v * 1e6)
    charging, discharging = flow < -band, flow > band
    if "sense_uv" in have:
        sense = across_shunt = flow
    elif circuit.rsense:
        sense = across_shunt = (drawn_ua * circuit.rsense).round()
    else:
        across_shunt = pl.lit(0)
        sense = _bit(discharging, FLOW_ONLY_SENSE_UV) - _bit(charging, FLOW_ONLY_SENSE_UV)
    if circuit.rsense and "current_ua" not in have:
        drawn_ua = (sense / circuit.rsense).round()
    across_fets = (drawn_ua * circuit.rfet).round() if circuit.rfet else pl.lit(0)
    closed = across_fets + circuit.on_vm(across_shunt)
    under_charger = pl.lit(0) if circuit.rfet is None else closed.clip(upper_bound=-1)

    charger = pl.col("charger") if "charger" in have else charging
    load = pl.col("load") if "load" in have else discharging
    attached = _bit(charger, layout.CHARGER) + _bit(load, layout.LOAD)
    attached += _bit(charging, layout.CO_OFF << FLOW_SHIFT)
    attached += _bit(discharging, layout.DO_OFF << FLOW_SHIFT)
    pins = {"thc_dx": charger} | {name: pl.col(name) for name in PIN_COLUMNS if name in have}

    vm_columns = given_vm_columns(have)
    # Sixteen cells of up to 130 V add up within 32 bits.
    terms = pl.col(cells) if len(cells) <= 16 else pl.col(cells).cast(pl.Int64)
    vdd = _level(pl.sum_horizontal(terms, ignore_nulls=False))
    vm_pins = {pin: circuit.turned(pl.col(name), vdd) for pin, name in vm_columns.items()}
    return {
        "pins": pl.sum_horizontal(_bit(pin, 1 << PIN_COLUMNS.index(n)) for n, pin in pins.items()),
        "attached": attached,
        "vm_under_load": _level(
            pl.when(charger).then(under_charger).when(load).then(closed).otherwise(0)
        ),
        "cell_max": pl.max_horizontal(cells),
        "cell_min": pl.min_horizontal(cells),
        "vdd": vdd,
        "sense": _level(sense),
        "ntc": _ntc(have, circuit),
        **{pin: vm_pins.get(pin, pl.lit(0)) for pin in VM_SOURCES},
    }


def _ntc(have: Collection[str], circuit: Circuit) -> pl.Expr:
    thermistor, ohms = circuit.thermistor, pl.lit(circuit.room_ohm)
    if "ntc_ohm" in have:
        ohms = pl.col("ntc_ohm").clip(0, 1e12)
    elif "temp_c" in have:
        within = pl.col("temp_c").clip(thermistor.coldest_c, thermistor.hottest_c)
        position = (within - thermistor.coldest_c) / thermistor.step_c
        index = position.cast(pl.UInt32).clip(upper_bound=len(thermistor.ohms) - 2)
        table = pl.lit(pl.Series(thermistor.log_ohms))
        low, high = table.gather(index), table.gather(index + 1)
        ohms = (low + (high - low) * (position - index)).exp()
    return _level((circuit.pin_ohm(ohms).clip(0, HIGHEST_NTC_OHM) * NTC_UNITS_PER_OHM).round())


def _bit(flag: pl.Expr, value: int) -> pl.Expr:
    return flag.cast(pl.Int32) * value


def _level(value: pl.Expr) -> pl.Expr:
    return value.clip(-LARGEST_UV, LARGEST_UV).cast(pl.Int32)
