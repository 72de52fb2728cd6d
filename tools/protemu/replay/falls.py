"""Find where a current falls to nothing, in one row or over several, and measure its noise."""

from typing import cast

import polars as pl

_FALL = 20  # a stop leaves a twentieth of the current or less
_EASED = 0.9  # of the readings just before; below it, the current is falling
_JUST_BEFORE_US = 100  # a scope has many rows in this time, and any other log one
_MOST_STEPS = 10
_LONGEST_FALL_US = 3_000_000  # a slower one is a load that eases, or a charge that tapers
_FEWEST_NOISY_ROWS = 50
_NOISE_STEPS = 5  # times the upper quartile of the steps, which is about 8 standard deviations
MOST_ROWS_A_FALL = _JUST_BEFORE_US * _MOST_STEPS


def falls(times_us: pl.Series, sizes: pl.Series, least: int, first_row: int) -> pl.Series:
    """The first row of each fall from `least` or more that is complete by `first_row` or later."""
    step_us = max(int(times_us[-1] - times_us[0]) // max(len(times_us) - 1, 1), 1)
    window = max(_JUST_BEFORE_US // step_us, 1)
    before = sizes.shift(1, fill_value=0)
    recent = before if window == 1 else before.rolling_max(window, min_samples=1)
    at = ((sizes < recent * _EASED) & (recent >= least)).arg_true().cast(pl.Int64)
    row, start = pl.col("row"), pl.col("start")
    rows = pl.DataFrame({"row": at, "size": sizes.gather(at), "before": before.gather(at)})
    rows = rows.with_columns(start=pl.when(row.diff().ne_missing(1)).then(row).forward_fill())
    top = before.gather(rows["start"])
    took_us = times_us.gather(at) - times_us.gather(rows["start"] - 1)
    is_quick = (row - start < _MOST_STEPS * window) & (took_us <= _LONGEST_FALL_US)
    is_whole = is_quick & (pl.col("size") * _FALL <= top)
    is_sudden = pl.col("size") * _FALL <= pl.col("before")
    is_sudden |= (pl.col("size") < least) & (
        pl.col("size") * _FALL <= 4 * pl.col("before")
    )  # a sensor's offset may remain, so a fall to a fifth will do
    rows = rows.with_columns(first=pl.when(is_whole).then(start).when(is_sudden).then(row))
    rows = rows.drop_nulls("first").unique("start", keep="first", maintain_order=True)
    return rows.filter(row >= first_row)["first"]


def noise_reach(readings: pl.Series) -> int:
    """How far noise takes the readings near zero; 0 if they move as a load does."""
    sizes = readings.abs()
    band = cast(int, sizes.max()) // 10
    quiet = readings.filter(sizes <= band)
    reach = _reach(quiet)
    # Noise that fills the band is cut off by it, and then the readings are little else.
    is_whole = reach < band and quiet.len() >= _FEWEST_NOISY_ROWS
    is_around_zero = 10 * min((readings < 0).sum(), (readings > 0).sum()) > readings.len()
    return _reach(readings) if is_around_zero and not is_whole else reach


def _reach(readings: pl.Series) -> int:
    steps = readings.head(5000).diff()
    moves = steps.filter(steps != 0).sign()
    if moves.len() < _FEWEST_NOISY_ROWS:
        return 0
    # Noise turns round on two steps of three. A load seldom does, and a square wave always.
    turns = (moves != moves.shift(1)).sum() / moves.len()
    return round((steps.abs().quantile(0.75) or 0) * _NOISE_STEPS) if 0.55 < turns < 0.9 else 0
