"""Keep time moving forward: skip stray rows, and run on where a clock wraps, restarts or is set."""

from datetime import datetime, timedelta
from itertools import product

import polars as pl

from protemu.errors import ProtemuError
from protemu.traces.clock.reading import Clock
from protemu.traces.roles.survey import Survey
from protemu.traces.spelling.stamps import DAY_US, HOUR_US, YEAR_US
from protemu.traces.table import Frames, Tally

_MOST_STRAYS = 3  # in a row, and then only with one and the same wrong time
_COUNTER_BITS = (16, 24, 29, 30, 31, 32)
_SUMMER_TIME_MONTHS = (3, 4, 9, 10)


class ElapsedTime:
    """Turns the `t_us` of successive frames into microseconds since the first row."""

    def __init__(self, clock: Clock, survey: Survey, tally: Tally) -> None:
        self._clock, self._survey, self._tally = clock, survey, tally
        self._period_us = clock.period_us
        self._last_us: int | None = None  # as the clock read
        self._last_wall_us: int | None = None
        self._shift_us = 0
        self._held: pl.DataFrame | None = None

    def of(self, frames: Frames) -> Frames:
        for rows, done in frames:
            if (rows := self._order(rows)).height:
                yield rows, done
        if self._last_us is None and self._held is None:
            raise ProtemuError("it has no row with both a time and a reading")
        # No later row can judge those that are still held.
        if self._held is not None and (rows := self._mend(self._held, at_end=True)).height:
            yield rows, 1.0

    def _order(self, rows: pl.DataFrame) -> pl.DataFrame:
        if self._held is not None:
            rows, self._held = pl.concat([self._held, rows.select(self._held.columns)]), None
        if self._last_us is None:
            rows = self._without_unset(rows)
            self._shift_us = -rows["t_us"][0]
            if rows.height <= _MOST_STRAYS and rows["t_us"].n_unique() == 1:
                self._held = rows  # the next row tells whether the clock was set
                return rows.clear()
            self._last_us = rows["t_us"][0]
        times = rows["t_us"]
        before = pl.Series([self._last_us], dtype=times.dtype).extend(times[:-1])
        steps = times - before  # far quicker than `diff`, which waits for Polars' threads
        odd = steps < 0 if self._survey.is_plain else (steps < 0) | (steps > YEAR_US)
        if self._clock.is_local and self._clock.epoch_us is not None:
            odd |= steps.is_between(HOUR_US, HOUR_US + 2 * int(self._period_us))
        if odd.any():
            return self._mend(rows)
        self._last_us = times[-1]
        self._last_wall_us = rows["wall_us"][-1] if self._clock.bridge else None
        return rows.with_columns(times + self._shift_us)

    def _without_unset(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Leave out first rows whose clock stood still until it was set."""
        times = rows["t_us"]
        count = (times != times[0]).arg_max() or 0
        if self._survey.is_plain or not self._clock.is_set_between(times[0], times[count]):
            return rows
        sentence = "Skipped since the clock was not yet set: {rows}."
        self._tally.lose(sentence, rows["line"][:count].to_list())
        return rows[count:]

    def _mend(self, rows: pl.DataFrame, at_end: bool = False) -> pl.DataFrame:
        times: list[int] = rows["t_us"].to_list()
        lines = rows["line"]
        walls = rows["wall_us"].to_list() if self._clock.bridge else [None] * len(times)
        mended: list[int | None] = [None] * len(times)
        last = times[0] if self._last_us is None else self._last_us
        for at, time in enumerate(times):
            if time < last:
                after = next((t for t in times[at + 1 : at + 1 + _MOST_STRAYS] if t != time), None)
                if after is None and not at_end and len(times) - at <= _MOST_STRAYS:
                    self._held = rows[at:]
                    break
                is_stray = after is not None and after >= last
                jump = 0 if is_stray else self._jump_back(last, time, lines[at])
                if not (jump or is_stray):
                    jump = self._restart(last, time, walls[at], lines[at])
                is_last = at_end and at == len(times) - 1 and not self._survey.is_plain
                if not jump and (is_stray or is_last):
                    self._tally.lose("Skipped where the clock jumps back: {rows}.", [lines[at]])
                    continue
                if not jump:
                    raise ProtemuError(
                        f"{self._survey.layout.place(lines[at], self._clock.columns[-1].at)}: the "
                        f"clock goes back by {(last - time) / 1e6:g} s and stays back; split the "
                        "log there"
                    )
                self._shift_us += jump
            elif time - last > YEAR_US and not self._survey.is_plain:
                self._leap(last, time, lines[at])
            elif time - last >= HOUR_US and self._is_spring_change(last, time):
                self._tally.add("Summer time starts; its hour is left out: {rows}.", 1, lines[at])
                self._shift_us -= HOUR_US
            last, self._last_wall_us = time, walls[at]
            mended[at] = time + self._shift_us
        self._last_us = last
        return rows.with_columns(t_us=pl.Series(mended, dtype=pl.Int64)).drop_nulls("t_us")

    def _leap(self, last: int, time: int, line: int) -> None:
        if self._clock.is_set_between(last, time):
            self._tally.add("The clock is set only here; the replay runs on: {rows}.", 1, line)
            step_us = int(self._period_us if self._period_us < YEAR_US else 1e6)
            self._shift_us -= time - last - step_us
        else:
            self._tally.add("The clock leaps by over a year, and is followed: {rows}.", 1, line)

    def _restart(self, last: int, time: int, wall: int | None, line: int) -> int:
        """How far a counter fell behind by restarting, going by the wall clock, or 0."""
        if wall is None or self._last_wall_us is None or wall < self._last_wall_us:
            return 0
        self._tally.add("The counter restarts, and the wall clock bridges it: {rows}.", 1, line)
        step = wall - self._last_wall_us
        if step <= 10**6 and not wall % 10**6:  # too short for a wall clock in whole seconds
            step = min(int(self._period_us), 10**6)
        return last - time + step

    def _wrap(self, last: int, time: int, line: int) -> int:
        """The size of the counter, if its overflow makes this a usual step, or 0."""
        for tick_us, bits in product((self._clock.columns[0].scale * 1e6, 1000, 1), _COUNTER_BITS):
            size: int = round(tick_us * 2**bits)
            if last < size and 0 < time + size - last <= min(5 * self._period_us, size / 8):
                sentence = f"The counter wraps at 2^{bits}; the replay runs on: {{rows}}."
                self._tally.add(sentence, 1, line)
                return size
        return 0

    def _jump_back(self, last: int, time: int, line: int) -> int:
        """How far a clock was set back for a known reason, or 0."""
        if not self._clock.is_local:
            return 0 if self._clock.is_wall else self._wrap(last, time, line)
        turn = {"h:m:s": DAY_US, "m:s": HOUR_US}.get(self._clock.form)
        if turn and last < turn and last - time > turn // 2:
            return turn
        step = time + HOUR_US - last
        # Clocks go back on the hour, at night.
        on_the_hour = time % HOUR_US <= step and (time // HOUR_US + 1) % 24 <= 4
        if self._clock.form != "m:s" and on_the_hour and step <= max(3 * self._period_us, 6e8):
            self._tally.add("Summer time ends; the replay runs on: {rows}.", 1, line)
            return HOUR_US
        return 0

    def _is_spring_change(self, last: int, time: int) -> bool:
        step = time - last - HOUR_US
        if not (self._clock.is_local and self._clock.epoch_us == 0 and 0 < time < 4e15):
            return False
        when = datetime(1970, 1, 1) + timedelta(microseconds=time)
        return (
            time % HOUR_US <= step <= 2 * self._period_us < HOUR_US
            and when.weekday() == 6
            and when.month in _SUMMER_TIME_MONTHS
            and 2 <= when.hour <= 4
        )
