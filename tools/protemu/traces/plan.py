"""Decide how a log is to be read, then read it that way."""

import re
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from protemu.errors import ProtemuError
from protemu.traces.checks.convert import Converter
from protemu.traces.checks.frozen import Frozen
from protemu.traces.checks.gaps import Gaps
from protemu.traces.checks.scale import outputs
from protemu.traces.clock.candidates import scope_step
from protemu.traces.clock.choice import choose_clock
from protemu.traces.clock.elapsed import ElapsedTime
from protemu.traces.clock.instants import Instants
from protemu.traces.clock.reading import Clock
from protemu.traces.formats import open_table
from protemu.traces.formats.can_log import refuse_other_layouts
from protemu.traces.formats.parts import Parts
from protemu.traces.formats.source import Source
from protemu.traces.options import DATE_ORDERS, ReadOptions
from protemu.traces.roles import mappings
from protemu.traces.roles.account import account_for_columns
from protemu.traces.roles.hints import cells_hint, time_hint
from protemu.traces.roles.mappings import Mapping
from protemu.traces.roles.request import KINDS, ROW_ROLES, Column, read_request, spelt_columns
from protemu.traces.roles.signals import choose_signals
from protemu.traces.roles.survey import Survey, is_plain
from protemu.traces.roles.voltages import choose_voltages
from protemu.traces.shapes.counted import ROWS, Counted
from protemu.traces.shapes.packs import OnePack, refuse_several_packs
from protemu.traces.spelling.units import UNITS
from protemu.traces.table import Frames, Table, Tally

MAX_REVERSED_BYTES = 64 * 1024**2  # such a log is held in memory
_NAMING = ("signal", "value")


class Plan:
    """The clock, voltages and signals chosen for one log."""

    def __init__(self, path: str | Path, options: ReadOptions, cleanup: ExitStack) -> None:
        self.source = Source(path, cleanup)
        self._saved = mappings.load_mapping(Path(options.mapping)) if options.mapping else Mapping()
        options = replace(options, dbc=options.dbc or self._saved.dbc)
        if isinstance(opened := open_table(self.source, options), Parts):
            from protemu.traces.shapes.joined import joined  # here, since it brings in NumPy

            opened = joined(self.source, opened, options)
        self._table = opened
        if options.only and options.only.lower() != "none":
            self._table = OnePack(self._table, options.only)
            self.source.notes.append(f"only the rows with {options.only}")
        self._header = self._table.layout.names
        said = [options.columns or "", *(f"time={t}" for t in self._saved.columns.get("time", []))]
        if ROWS not in self._header and re.search(rf"time *= *{ROWS}\b", ",".join(said)):
            self._table = Counted(self._table)
        try:
            self._choose(options)
        except ProtemuError:
            if not (self._table.layout.is_merged or options.columns or options.mapping):
                refuse_other_layouts(self.source)
            raise

    def _choose(self, options: ReadOptions) -> None:
        # With one signal a row: the clock of those rows, and their columns as a mapping has them.
        self._row_clock: Clock | None = None
        self._row_roles: dict[str, list[str]] = {}
        self._saved = self._profile(options)
        survey, time_reading = self._shaped(options)
        if survey.layout.header_line is None and not survey.request.columns:
            raise ProtemuError(
                f"it has {len(survey.meanings)} columns and no header; name them by number with "
                f"{time_hint(survey)} {cells_hint(survey)}, and any current with "
                "--columns current=COLUMN. If none is a clock, time=rows:STEP counts the rows"
            )
        if not (options.only or survey.layout.is_merged):
            refuse_several_packs(survey)
        self.survey = survey
        self.clock, self.start = choose_clock(survey)
        if survey.layout.is_merged:
            survey.readings[0] = time_reading
        self.voltages = choose_voltages(survey, options.use_cells)
        self.signals = choose_signals(survey, self.voltages)
        survey.readings += self.source.notes
        self.cells_spread = self.voltages.suggested_cells or 2
        account_for_columns(survey, self._roles(), self.voltages.unused)
        if options.save_mapping:
            path = Path(options.save_mapping)
            is_profile = self._saved.logger and path.exists() and path.samefile(self._saved.path)
            if is_profile and not options.logger:
                raise ProtemuError(
                    f"{path} is the profile in use; to replace it, give --logger NAME"
                )
            mappings.save_mapping(path, self._mapping(options))

    def _profile(self, options: ReadOptions) -> Mapping:
        """The profile that the user names, or else the one that recognises the log."""
        layout, name = self._table.layout, options.logger
        if options.mapping or is_plain(layout) or (name or "").lower() == "none":
            return self._saved
        if name and not options.save_mapping:
            found: Mapping | None = mappings.named_profile(name)
        else:
            rows = self._table.excerpt(True) if layout.header_line is None else None
            first = ["".join(rows.texts(at)[:1]) for at in range(len(layout.names))] if rows else []
            found = mappings.recognised_profile(layout.names, first)
        if found:
            self.source.notes.append(f"profile: {found.path.stem} ({found.logger})")
        return found or self._saved

    def _mapping(self, options: ReadOptions) -> Mapping:
        """A mapping that reads a like log in the same way, with nothing left to a guess."""
        survey, clock, roles = self.survey, self._row_clock or self.clock, self._roles()
        if scope_step(survey) and not survey.has_given_unit(self.clock.columns[0]):
            roles["time"] = [Column(self.clock.columns[0].at)]  # each capture states its own
        roles |= {role: [] for role in KINDS if role not in roles}
        if survey.layout.is_merged:
            del roles["time"]
        name = None if (options.logger or "none").lower() == "none" else options.logger
        is_dated = clock.form in DATE_ORDERS and clock.epoch_us is not None
        is_decoded = options.dbc and survey.layout.is_merged and not self._row_clock
        return Mapping(
            logger=name,
            header=list(filter(None, self._header)) if name else [],
            columns=self._row_roles | spelt_columns(roles, survey.layout),
            current_sign=self.signals.current_sign if self.signals.is_sign_known else None,
            date_order=clock.form if is_dated else None,
            probe=self.signals.probe,
            only_changes=self._saved.only_changes,
            dbc=str(options.dbc) if is_decoded else None,
        )

    def _shaped(self, options: ReadOptions) -> tuple[Survey, str]:
        """Survey the table, reshaped to a column for each signal, and say how those are timed."""
        ask, table = partial(read_request, options, self._saved), self._table
        reading = "time: each signal's own"
        if not table.layout.is_merged:
            rows = Survey(table, ask(table.layout, _NAMING), self.source.tally)
            if rows.is_plain or not (shaped := self._reshaped(rows, options)):
                if rows.request.columns.get("signal") == []:
                    self._row_roles = {"signal": []}
                rows.request = ask(table.layout)
                return rows, ""
            table, reading = shaped, "".join(rows.readings[:1])
        request = ask(table.layout, KINDS.keys() - {"time" * table.layout.is_merged})
        if table.layout.is_merged:
            request.columns["time"] = [Column(0, UNITS["us"])]
        return Survey(table, request, self.source.tally), reading

    def _reshaped(self, rows: Survey, options: ReadOptions) -> Table | None:
        """Another table, if this has one signal a row or several readings in a field."""
        # Imported late, so that a plain trace need not load these, nor a wide table NumPy.
        from protemu.traces.shapes.naming import find_naming
        from protemu.traces.shapes.packed import unpacked

        if not (naming := find_naming(rows)):
            return unpacked(rows)
        from protemu.traces.shapes.long import gathered

        rows.request = read_request(options, self._saved, rows.layout, ROW_ROLES)
        table, self._row_clock = gathered(self.source, rows, naming, self._saved.only_changes)
        signal, value = ([Column(at) for at in each] for each in (naming.keys, naming.values))
        roles = {"time": self._row_clock.columns, "signal": signal, "value": value}
        self._row_roles = spelt_columns(roles, rows.layout)
        return table

    def read(self, cells: int, tally: Tally, healthy_v: float) -> Frames:
        """Each batch and the fraction read; `tally` gains what was met on the way."""
        if cells < 1:
            raise ProtemuError(f"a pack cannot have {cells} cells")
        self.cells_spread = cells
        if self.voltages.form == "pack":
            tally.add(
                f"The log has only the pack voltage, about {self.voltages.typical_v:.3g} V. It is "
                f"shared equally among {cells} cells (see --cells), so a trip caused by one weak "
                "cell will not show."
            )
        elif self.voltages.form == "single" and cells > 1:
            tally.add("The log has one cell voltage, which stands for every cell.")
        survey, clock = self.survey, self.clock
        gaps = Gaps(survey, clock.period_us, tally)
        converter = Converter(survey, self.voltages, self.signals, gaps, tally)
        columns = outputs(self.voltages, self.signals, cells, healthy_v)
        frames = clock.frames(survey, tally, converter.wanted, survey.is_plain)
        frames = self._reversed(frames) if survey.excerpt.is_reversed else frames
        frames = converter.of(ElapsedTime(clock, survey, tally).of(frames), columns)
        frozen, may_freeze = Frozen(), not (survey.is_plain or self._saved.only_changes)
        for batch, done in Instants(clock, survey.is_plain, tally).of(frames):
            if may_freeze and self.voltages.columns and "current_ua" in batch.columns:
                frozen.see(batch)
            yield batch, done
        gaps.finish()
        frozen.finish(tally)

    def _reversed(self, frames: Frames) -> Frames:
        if self.source.size > MAX_REVERSED_BYTES:
            raise ProtemuError(
                f"it runs newest first and is over {MAX_REVERSED_BYTES >> 20} MiB; sort it by time"
            )
        for rows, _ in reversed(list(frames)):
            yield rows.reverse(), 1.0

    def _roles(self) -> dict[str, list[Column]]:
        form, columns = self.voltages.form, self.voltages.columns
        if form == "extremes":
            voltages = {"highest": columns[:1], "lowest": columns[1:]}
        else:
            voltages = {"pack" if form in ("single", "none") else form: columns}
        return {"time": self.clock.columns} | voltages | self.signals.columns
