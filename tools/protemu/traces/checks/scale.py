"""The columns of a batch, as expressions over the columns of a log."""

import polars as pl

from protemu.errors import ProtemuError
from protemu.traces.roles.request import Column
from protemu.traces.roles.signals import Signals, batch_name
from protemu.traces.roles.voltages import Voltages
from protemu.traces.spelling.headers import CURRENT_ROLES, LEVELS, PINS
from protemu.traces.spelling.values import DISCHARGING
from protemu.traces.table import column_key

MAX_CELL_V = 50


def outputs(voltages: Voltages, signals: Signals, cells: int, healthy_v: float) -> list[pl.Expr]:
    each = _cell_volts(voltages, cells) or [pl.lit(healthy_v)] * cells
    micro = [_micro(volts, pl.Int32).alias(f"cell{n}_uv") for n, volts in enumerate(each, 1)]
    return micro + _signal_outputs(signals)


def _value(column: Column) -> pl.Expr:
    """A column in its base unit."""
    value = pl.col(column_key(column.at))
    value = value if column.scale == 1 else value * column.scale
    return value + column.unit.offset if column.unit and column.unit.offset else value


def _micro(value: pl.Expr, kind: type[pl.DataType]) -> pl.Expr:
    return (value * 1e6).round().cast(kind, wrap_numerical=True)


def _cell_volts(voltages: Voltages, cells: int) -> list[pl.Expr]:
    volts = [_value(column) for column in voltages.columns]
    if (count := len(voltages.picked)) not in (0, 1, cells):
        raise ProtemuError(f"it has {count} cells, not {cells}; pick some with --use-cells")
    if voltages.form == "taps":
        belows = [*volts[1:], pl.lit(0.0)] if voltages.top_first else [pl.lit(0.0), *volts[:-1]]
        steps = [above - below for below, above in zip(belows, volts, strict=True)]
        volts = [step.clip(-MAX_CELL_V, MAX_CELL_V) for step in steps]
    if voltages.picked:
        return [volts[at] for at in voltages.picked] * (cells // count)
    if voltages.form == "extremes":
        if cells < 2:
            raise ProtemuError("a highest and a lowest cell need --cells 2 or more")
        return [volts[0], *[(volts[0] + volts[1]) / 2] * (cells - 2), volts[1]]
    if voltages.form == "pack":
        if not 1.5 <= voltages.typical_v / cells <= 5:
            raise ProtemuError(
                f"a pack of {voltages.typical_v:g} V cannot be {cells} cells of "
                f"{voltages.typical_v / cells:.2f} V; give the count with --cells COUNT, and add "
                "--any-cells if the part does not take it"
            )
        return [volts[0] / cells] * cells
    return volts * cells


def _signal_outputs(signals: Signals) -> list[pl.Expr]:
    outputs = []
    for role, columns in signals.columns.items():
        value = _value(columns[0])
        if role in ("direction", "discharge_current"):
            continue
        if role in CURRENT_ROLES:
            value = _micro(_amperes(signals), pl.Int64)
        elif role in PINS:
            value = _micro(value, pl.Int32)
        elif role in LEVELS:
            value = value > signals.thresholds.get(role, 0.5)
        elif signals.probe:
            pick = pl.max_horizontal if signals.probe == "hottest" else pl.min_horizontal
            value = pick(map(_value, columns))
        outputs.append(value.alias(batch_name(role)))
    return outputs


def _amperes(signals: Signals) -> pl.Expr:
    value = {role: _value(columns[0]) for role, columns in signals.columns.items()}
    if "current" not in value:
        return value["charge_current"].abs() - value["discharge_current"].abs()
    if "direction" in value:
        discharging = value["direction"].cast(pl.String).str.strip_chars().str.contains(DISCHARGING)
        return pl.when(discharging).then(-value["current"].abs()).otherwise(value["current"])
    return -value["current"] if signals.current_sign == "discharge-positive" else value["current"]
