"""A link that has frozen: the logger repeats its last readings while a current is said to flow."""

import polars as pl

from protemu.traces.table import Tally
from protemu.traces.table.tally import EVERYTHING

_FLOWING_UA = 100_000
_FEWEST_ROWS = 10
_TIMES_THE_USUAL, _FEWEST_CHANGES, _SHORTEST_S = 20, 5, 60
_SURE_H, _SURE_AH = 1, 5  # which would move any pack's voltage


class Frozen:
    """Warns if all readings stand still for far longer than is usual in this log."""

    def __init__(self) -> None:
        self._rows = self._stays = 0  # while a current flows
        self._longest = 0, 0, 0, 0  # rows, µs, µA and first line
        self._last: pl.DataFrame | None = None  # the first row of the stay that is under way
        self._last_rows = 0

    def see(self, batch: pl.DataFrame) -> None:
        rows = batch.select("line", "t_us", "current_ua", r"^cell\d+_uv$")
        rows = rows if self._last is None else pl.concat([self._last, rows])
        moves = _moves(rows["current_ua"])
        if moves.arg_true().diff().max() != 1 or not moves[-1]:  # most currents move on every row
            for name in rows.columns[3:]:
                moves |= _moves(rows[name])
        starts = moves.arg_true().cast(pl.Int64)
        ends = starts.shift(-1, fill_value=rows.height)
        lengths = (ends - starts).scatter(0, ends[0] + max(self._last_rows - 1, 0))
        self._last, self._last_rows = rows[starts[-1]], lengths[-1]
        lengths *= rows["current_ua"].gather(starts).abs() > _FLOWING_UA
        self._rows += int(lengths[:-1].sum())
        self._stays += int((lengths[:-1] > 0).sum())
        at = lengths.arg_max() or 0
        line, from_us, micro = rows.row(starts[at])[:3]
        lasted_us = rows["t_us"][ends[at] - 1] - from_us
        self._longest = max(self._longest, (lengths[at], lasted_us, abs(micro), line))

    def finish(self, tally: Tally) -> None:
        count, lasted_us, micro, line = self._longest
        hours, rows, stays = lasted_us / 3.6e9, self._rows + self._last_rows - count, self._stays
        is_odd = stays >= _FEWEST_CHANGES and count * stays >= _TIMES_THE_USUAL * rows
        is_odd &= lasted_us >= _SHORTEST_S * 1e6
        is_sure = hours >= _SURE_H and hours * micro >= _SURE_AH * 1e6
        if count >= _FEWEST_ROWS and (is_odd or is_sure):
            sentence = f"No reading moves though {micro / 1e6:.3g} A flows, so the link was lost"
            tally.add(sentence + " and a trip would not show: {rows}.", count, line, EVERYTHING)


def _moves(column: pl.Series) -> pl.Series:
    return column.ne_missing(column.shift(1))
