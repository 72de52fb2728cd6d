"""Turn rows as written into a batch: hold gaps, check ranges, scale, and spread stand-ins."""

import operator
from functools import reduce
from typing import cast

import polars as pl

from protemu.errors import ProtemuError
from protemu.traces.checks.dropouts import no_readings
from protemu.traces.checks.gaps import Gaps
from protemu.traces.checks.scale import MAX_CELL_V
from protemu.traces.clock.reading import Wanted
from protemu.traces.options import IS_NEW
from protemu.traces.roles.physics import PROBE_RANGE_C
from protemu.traces.roles.request import Column, option
from protemu.traces.roles.signals import Signals
from protemu.traces.roles.survey import Survey
from protemu.traces.roles.unsigned import check_unsigned
from protemu.traces.roles.voltages import Voltages
from protemu.traces.roles.volts import DEAD_V, HIGHEST_CELL_V, NO_READING, level, volts
from protemu.traces.spelling.headers import CURRENT_ROLES, LEVELS, PINS, SUBJECTS
from protemu.traces.table import Frames, Tally, column_key, median

_RANGES = {
    "cells": (-MAX_CELL_V, MAX_CELL_V, "a cell voltage"),
    "pack": (-MAX_CELL_V, 1500, "a pack voltage"),
    "temp": (-273.15, 1500, "a temperature"),
    "ntc": (0, 1e15, "a resistance"),
}
_RANGES |= dict.fromkeys(PINS, (-500, 500, "a pin voltage"))
_RANGES["sense"] = (-20, 20, "a sense voltage")
_RANGES |= dict.fromkeys(CURRENT_ROLES, (-1e6, 1e6, "a current"))
_MOST_A = 20_000  # more than the short of any pack
_HOLDS = ", so that is no reading and the one before holds: {rows}."
_SUBJECTS = SUBJECTS | dict.fromkeys(PINS, "current")


def _is_new(output: pl.Expr) -> pl.Expr:
    """Whether a row has a sample of this signal, and not just the one before it."""
    inputs = sorted({name + IS_NEW for name in output.meta.root_names()})
    return pl.any_horizontal(inputs).alias(output.meta.output_name() + IS_NEW)


class Converter:
    """Converts the successive frames of one pass over a log."""

    def __init__(
        self, survey: Survey, voltages: Voltages, signals: Signals, gaps: Gaps, tally: Tally
    ) -> None:
        self._gaps = gaps
        self._survey, self._voltages, self._signals, self._tally = survey, voltages, signals, tally
        self._last: dict[str, float] = {}
        self._is_odd = False  # whether this frame has a voltage that no battery has
        is_stack = voltages.form in ("taps", "pack")
        used = [voltages.columns[at] for at in voltages.picked] if voltages.form == "cells" else []
        self._inputs = [("pack" if is_stack else "cells", c) for c in used or voltages.columns]
        for role, columns in signals.columns.items():
            self._inputs += [(role, column) for column in columns if role != "direction"]
        self._levels_v = {} if survey.is_plain else {c: volts(survey, c) for c in voltages.columns}
        self._pack = voltages.pack if len(used) == len(voltages.columns) else None
        self._may_wrap = set()  # roles that may show an unsigned wrap in rows not surveyed
        if not (survey.is_plain or survey.excerpt.is_whole):
            self._may_wrap = {"temp"} if "direction" in signals.columns else {"temp", "current"}
        levels = {column.at for role, column in self._inputs if role in LEVELS}
        numbers = {column.at for _, column in self._inputs}
        numbers |= {column.at for column in (*voltages.unused, self._pack) if column}
        self.wanted = Wanted(numbers, levels, [c.at for c in signals.columns.get("direction", [])])
        sparse = (gaps.is_sparse(column) for _, column in self._inputs)
        self._has_own_clocks = survey.layout.is_merged or (not survey.is_plain and any(sparse))

    def of(self, frames: Frames, outputs: list[pl.Expr]) -> Frames:
        marks = [_is_new(each) for each in outputs if each.meta.root_names()]
        columns = outputs + marks if self._has_own_clocks else outputs
        return ((self._whole(rows).select("line", "t_us", *columns), done) for rows, done in frames)

    def _whole(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows, checked and with their gaps filled."""
        for column in self._voltages.unused:
            self._check_still_unused(rows, column)
        self._gaps.between_rows(rows)
        self._report_blanks(rows)
        self._is_odd, checked = False, {}
        raws = {column: self._checked(rows, role, column) for role, column in self._inputs}
        if self._is_odd:
            self._without_dropouts(rows, raws)
        for role, column in self._inputs:
            raw = raws[column]
            if self._has_own_clocks:
                checked[raw.name + IS_NEW] = is_new = raw.is_not_null()
                if role in _SUBJECTS:
                    self._gaps.on_own_clock(column, _SUBJECTS[role], rows, is_new)
            elif role in _SUBJECTS and not self._survey.is_plain:
                self._gaps.in_column(column, _SUBJECTS[role], rows["line"], raw)
            checked[raw.name] = self._held(rows, column, raw)
        for key in map(column_key, self.wanted.texts if self._has_own_clocks else ()):
            checked[key + IS_NEW] = pl.repeat(False, rows.height, eager=True)
        return rows.with_columns(**checked)

    def _report_blanks(self, rows: pl.DataFrame) -> None:
        columns = (rows[column_key(column.at)] for _, column in self._inputs)
        blanks = [raw.is_null() for raw in columns if raw.null_count()]
        if blanks and self._has_own_clocks:
            sentence = "The signals are sampled at different times; each holds until its next."
            self._tally.add(sentence)
        elif blanks and not self._survey.is_plain:
            sentence = "A reading is missing, so the one before holds: {rows}."
            self._note(sentence, rows, reduce(operator.or_, blanks))

    def _without_dropouts(self, rows: pl.DataFrame, raws: dict[Column, pl.Series]) -> None:
        """Make gaps of the voltages that are no readings, and of the junk that comes with them."""
        own = [column for role, column in self._inputs if role in ("cells", "pack")]
        frame = pl.DataFrame([self._filled(raws[each]) * each.scale for each in own])
        pack = self._pack and self._filled(rows[column_key(self._pack.at)]) * self._pack.scale
        lost = no_readings(frame, self._inputs[0][0] == "cells", pack).fill_null(False)
        is_blank = lost.select(pl.all_horizontal(pl.all())).to_series()
        is_new = raws[own[0]].is_not_null()
        self._note(f"No cell has a possible voltage{_HOLDS}", rows, is_blank & is_new, "cells")
        for column, is_lost in zip(own, lost, strict=True):
            label = self._survey.layout.label(column.at)
            is_alone = is_lost & raws[column].is_not_null() & ~is_blank
            self._note(f"Column {label} has no possible voltage{_HOLDS}", rows, is_alone, "cells")
            raws[column] = raws[column].set(is_lost, None)
            is_dead = (raws[column] * column.scale).abs() < DEAD_V
            sentence = f"Column {label} falls to about 0 V, as a dead cell or an open tap does"
            self._note(f"{sentence}, and is replayed so: {{rows}}.", rows, is_dead)
        for role, column in self._inputs:
            raw = raws[column]  # a true short also takes the voltage down, so its current stays
            if role == "temp" or role in CURRENT_ROLES:
                is_junk = raw == 0 if role == "temp" else raw.abs() * column.scale > _MOST_A
                raws[column] = raw.set(is_blank & is_junk.fill_null(False), None)

    def _filled(self, raw: pl.Series) -> pl.Series:
        """With each gap filled by the value before it, where there is one."""
        before, raw = self._last.get(raw.name), raw.fill_null(strategy="forward")
        return raw if before is None else raw.fill_null(before)

    def _checked(self, rows: pl.DataFrame, role: str, column: Column) -> pl.Series:
        """A column with its no-reading marks as gaps, once it is known to be in range."""
        raw = rows[column_key(column.at)]
        if raw.null_count() == raw.len() or role in self._signals.thresholds:
            return raw
        if role in LEVELS:
            self._refuse(rows, column, ~raw.is_in([0.0, 1.0]), "is not 0 or 1")
            return raw
        if column.unit and (wrap := column.unit.wrap):
            raw = (raw - wrap * (raw >= wrap / 2).cast(pl.Float64)).round(9)
        elif role in self._may_wrap:
            check_unsigned(self._survey, role, column, raw)
        scale, offset = (column.unit.scale, column.unit.offset) if column.unit else (1, 0)
        least, most = sorted(cast(float, end) * scale + offset for end in (raw.min(), raw.max()))
        low, high, what = _RANGES[role]
        label = f"Column {self._survey.layout.label(column.at)}"
        if not self._survey.is_plain:
            lost = None
            if role in ("cells", "pack"):
                may_be_high = role == "cells" and self._levels_v[column] < HIGHEST_CELL_V
                self._is_odd |= least < DEAD_V or (may_be_high and most > HIGHEST_CELL_V)
                high = most if may_be_high else high
                if most > HIGHEST_CELL_V and self._voltages.typical_v < 45:
                    lost = raw.is_in(NO_READING[: 1 if role == "pack" else None])
            elif role == "temp" and not PROBE_RANGE_C[0] <= least <= most <= PROBE_RANGE_C[1]:
                lost = ~(raw * scale + offset).is_between(*PROBE_RANGE_C)
                lost = lost if self._last or not lost.all() else None
            if lost is not None:
                sentence = f"{label} drops out, so the reading before holds: {{rows}}."
                self._note(sentence, rows, lost, _SUBJECTS[role])
                raw = raw.set(lost.fill_null(False), None)
        if least < low or most > high:
            hint = ""
            is_milli = role == "cells" and level(self._survey, column) > 1000
            if column.symbol == "V" and (is_milli or role in PINS):
                named = ("cells", self._voltages.columns) if is_milli else (role, [column])
                hint = f"; if these are millivolts, say so with {option(*named, 'mV')}"
            outside = ~(raw * scale + offset).is_between(low, high)
            self._refuse(rows, column, outside, f"{column.symbol} is not {what}{hint}")
        return raw

    def _held(self, rows: pl.DataFrame, column: Column, raw: pl.Series) -> pl.Series:
        if raw.null_count() and (raw := self._filled(raw))[0] is None:
            raw = raw.fill_null(self._opening(rows, column, raw))
        self._last[raw.name] = raw[-1]
        return raw

    def _opening(self, rows: pl.DataFrame, column: Column, raw: pl.Series) -> float:
        """The value for the rows before a column's first reading."""
        layout = self._survey.layout
        present = self._survey.present(column)
        usual = level(self._survey, column) if column in self._levels_v else median(present)
        known = raw.drop_nulls().head(1).to_list() or [usual] * bool(present)
        if self._survey.is_plain or not known:
            place = layout.place(rows["line"][0], column.at)
            raise ProtemuError(f"{place} is empty, and there is no value before it to hold")
        sentence = f"Column {layout.label(column.at)} starts empty and takes its first reading"
        if rows[raw.name][0] is None and not self._has_own_clocks:  # or else it has its warning
            self._note(sentence + ": {rows}.", rows, raw.is_null())
        return float(known[0])

    def _check_still_unused(self, rows: pl.DataFrame, column: Column) -> None:
        raw = rows[column_key(column.at)]
        alive = ((raw * column.scale).abs() >= DEAD_V) & ~raw.is_in(NO_READING)
        pick = option("cells", self._voltages.columns)
        why = f"is in a slot that is unused elsewhere; to leave the slot out, use {pick}"
        self._refuse(rows, column, alive, why)

    def _refuse(self, rows: pl.DataFrame, column: Column, wrong: pl.Series, why: str) -> None:
        for index in wrong.arg_true().head(1):
            place = self._survey.layout.place(rows["line"][index], column.at)
            raise ProtemuError(f"{place}: {rows[column_key(column.at)][index]:g} {why}")

    def _note(self, sentence: str, rows: pl.DataFrame, which: pl.Series, *patchy: str) -> None:
        self._tally.note(sentence, rows["line"].filter(which), *patchy)
