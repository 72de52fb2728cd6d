"""An open log: what it holds, how it was read, and its rows in batches."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Self

from protemu.errors import ProtemuError
from protemu.traces.options import ReadOptions

if TYPE_CHECKING:
    from datetime import datetime

    import polars as pl

    from protemu.traces.plan import Plan


class Trace:
    """A log that `open_trace` has surveyed.

    `cell_count` is None where one reading stands for all cells. `suggested_cells` is then the count
    that the usual pack voltage, `pack_v`, shows. `has_cells` is false for a log with no voltage.
    `readings` says how each column was read, and `comments` has the leading lines that start with
    `#`. `start` is the first row's date and time: UTC for epoch and zoned times.

    These are complete once the batches have run out: `warnings`; `unseen`, which has those of
    "cells", "current" and "temperature" that were missing for a while; and `lost`, which leaves out
    brief dropouts (up to 30 s or 5 rows, a tenth of the log in all, and not at its end).

    Where signals have clocks of their own, a batch has a Boolean beside each, such as
    `cell1_uv_is_new`, that is true on the rows that sample it.
    """

    def __init__(self, source: str | Path, options: ReadOptions) -> None:
        from protemu.traces.plan import Plan  # here, since it brings in Polars

        self.name = "standard input" if str(source) == "-" else Path(source).name
        with self._naming_errors(), ExitStack() as cleanup:
            self._plan: Plan = Plan(source, options, cleanup)
            self._cleanup = cleanup.pop_all()
        voltages, survey = self._plan.voltages, self._plan.survey
        self.cell_count: int | None = len(voltages.picked) if len(voltages.picked) > 1 else None
        self.suggested_cells: int | None = voltages.suggested_cells
        self.pack_v: float | None = voltages.typical_v or None
        self.has_cells: bool = bool(voltages.columns)
        self.cell_form: str = voltages.form
        self.is_plain: bool = survey.is_plain
        self.signals: frozenset[str] = self._plan.signals.names()
        self.readings: list[str] = survey.readings
        self.warnings: list[str] = survey.tally.warnings()
        self.unseen: set[str] = survey.tally.unseen | survey.tally.patchy
        self.lost: set[str] = set(survey.tally.unseen)
        self.start: datetime | None = self._plan.start
        self.comments: list[str] = survey.layout.comments

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def cell_label(self, number: int) -> str:
        """The source column behind a cell, counted from 1."""
        voltages, names = self._plan.voltages, self._plan.survey.layout.names
        if not self.has_cells:
            return "taken as healthy"
        if voltages.form == "extremes" and 1 < number < self._plan.cells_spread:
            return "midway between highest and lowest"
        picked = voltages.picked or [0, -1]
        at = voltages.columns[picked[min(number, len(picked)) - 1]].at
        return "".join(filter(str.isprintable, names[at])) or f"column {at + 1}"

    def sha256(self) -> str:
        """The hash of the source's bytes, before any unpacking."""
        with self._naming_errors():
            return self._plan.source.sha256()

    def batches(
        self, cells: int, progress: Callable[[float], None] | None = None, healthy_v: float = 3.5
    ) -> Iterator[pl.DataFrame]:
        """The log from its start, for a pack of `cells`. `progress` gets the fraction read.

        A log without a voltage gets cells of `healthy_v`.
        """
        from protemu.traces.table.tally import Tally

        with self._naming_errors():
            tally = Tally()
            for batch, done in self._plan.read(cells, tally, healthy_v):
                yield batch
                if progress:
                    progress(done)
            self.warnings[:] = self._plan.survey.tally.warnings() + tally.warnings()
            self.unseen |= tally.unseen | tally.patchy
            self.lost |= tally.unseen

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except ProtemuError as error:
            raise ProtemuError(f"{self.name}: {error}") from error
        except OSError as error:
            name = error.filename or self.name
            raise ProtemuError(f"cannot read {name}: {error.strerror or error}") from error
