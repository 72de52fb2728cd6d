"""Voltages that no battery can have, which a logger writes while it has no reading."""

import polars as pl

from protemu.traces.checks.scale import MAX_CELL_V
from protemu.traces.roles.volts import DEAD_V, HIGHEST_CELL_V, USUAL_CELL_V

_HALF_A_CELL_V = 1.5


def no_readings(volts: pl.DataFrame, are_cells: bool, pack: pl.Series | None) -> pl.DataFrame:
    """For each of the columns, the rows that are no reading.

    A dead cell takes the pack voltage down with it and stays dead. An open tap moves one cell's
    voltage onto its neighbour. Both are real. `pack` is what the cells should add up to.
    """
    is_low, is_high = pl.all().abs() < DEAD_V, pl.all() > HIGHEST_CELL_V
    is_blank = pl.all_horizontal(is_low)
    before = pl.when(~is_blank).then(pl.max_horizontal(pl.all())).forward_fill()
    is_blank &= (before > _HALF_A_CELL_V).fill_null(True)  # or else it was run down to nothing
    if not are_cells:
        return volts.select(is_low & is_blank)
    low_v, high_v = USUAL_CELL_V
    is_open_tap = pl.any_horizontal(pl.all() > high_v) & pl.any_horizontal(pl.all() < low_v)
    comes_back = pl.all().is_between(low_v, HIGHEST_CELL_V).cum_sum(reverse=True) > 0
    is_lost = ((is_high | is_low) & comes_back | (pl.all() > MAX_CELL_V)) & ~is_open_tap
    if pack is not None:
        # A pack that reads next to nothing is behind an open FET, and says nothing of the cells.
        whole = pl.lit(pack.set((pack < USUAL_CELL_V[0]).fill_null(True), None))
        is_belied = (pl.sum_horizontal(pl.all()) - whole).abs() > _HALF_A_CELL_V
        is_lost = ((is_low | is_high) & is_belied & ~is_open_tap).fill_null(is_lost)
    return volts.select(is_lost | is_blank)
