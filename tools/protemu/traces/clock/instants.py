"""Rows that share a time: spread over the clock's step, or in a plain trace left to the last."""

from collections import Counter

import polars as pl

from protemu.errors import ProtemuError
from protemu.traces.clock.reading import Clock
from protemu.traces.table import Frames, Tally, median
from protemu.traces.table.tally import EVERYTHING

MOST_ROWS_AN_INSTANT = 1_000_000  # they are held in memory
_STALL = 20  # times the usual number of rows with one stamp


class Instants:
    def __init__(self, clock: Clock, is_plain: bool, tally: Tally) -> None:
        self._is_plain, self._tally = is_plain, tally
        known = clock.known_us
        stamps = Counter(known)
        self._most_rows = max(_STALL * median(list(stamps.values())), _STALL)
        # Where repeats are rare, the clock is finer than the rows, whatever their distance.
        is_coarse = 4 * len(stamps) <= 3 * len(known) and clock.is_wall
        self._step_us = min(clock.step_us, 60 * 10**6 if is_coarse else 10**6)

    def of(self, batches: Frames) -> Frames:
        """Settle rows that share a time. A batch waits for the next, which may continue them."""
        rows, done = next(batches)
        for following, fraction in batches:
            next_us = following["t_us"][0]
            if rows["t_us"][-1] == next_us:
                cut = rows["t_us"].search_sorted(next_us)
                if rows.height - cut > MOST_ROWS_AN_INSTANT:
                    raise ProtemuError(f"the clock stands still from line {rows['line'][cut]}")
                rows, following = rows[:cut], pl.concat([rows[cut:], following])
            if rows.height:
                yield self._settled(rows, next_us), done
            rows, done = following, fraction
        yield self._settled(rows, rows["t_us"][-1] + self._step_us), done

    def _settled(self, rows: pl.DataFrame, next_us: int) -> pl.DataFrame:
        times = rows["t_us"]
        if not (times[1:] == times[:-1]).any():
            return rows
        if self._is_plain:
            self._note_outvoted(rows, "Of rows with one time, only the last counts")
            return rows
        runs = times.rle().struct.unnest()
        count, first = runs["len"].cast(pl.Int64), runs["value"]
        starts = count.cum_sum() - count
        span = (first.shift(-1, fill_value=next_us) - first).clip(upper_bound=self._step_us)
        run = (times.diff() > 0).fill_null(False).cum_sum()
        place = pl.int_range(rows.height, eager=True) - starts.gather(run)
        offset = place * span.gather(run) // count.gather(run)
        sentence = "Rows that share a time are spread over the clock's step: {rows}."
        self._tally.note(sentence, rows["line"].filter(offset > 0))
        stalls = rows["line"].gather(starts.filter((count > self._most_rows) & (span > count)))
        for line in stalls.head(1):
            sentence = "The clock stalls, so delays cannot be timed: {rows}."
            self._tally.add(sentence, 1, line, EVERYTHING)
        rows = rows.with_columns(times + offset)
        self._note_outvoted(rows, "Of rows within one microsecond, only the last counts")
        return rows.filter(pl.col("t_us").ne_missing(pl.col("t_us").shift(-1)))

    def _note_outvoted(self, rows: pl.DataFrame, rule: str) -> None:
        time, readings = pl.col("t_us"), pl.exclude("line", "t_us")
        is_lost = (time == time.shift(-1)) & pl.any_horizontal(readings != readings.shift(-1))
        self._tally.note(f"{rule}, and another differs: {{rows}}.", rows.filter(is_lost)["line"])
