"""What a log can judge of a chip: each state that turns an output off, and what it watches."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction

import polars as pl

from protemu.blocks.block import given_vm_columns
from protemu.blocks.measures import Measure, Threshold
from protemu.blocks.row_picker import ROW
from protemu.core.inputs import PIN_COLUMNS, healthy_cell_v
from protemu.core.rule_table import NTC_UNITS_PER_OHM, compile_comparison
from protemu.core.setup import FLOW_ONLY_SENSE_UV, Circuit, Setup
from protemu.core.wording import shown_unit
from protemu.judge.results import Margin
from protemu.parts.conditions import INPUTS, VM_PINS, Comparison, Fact
from protemu.parts.family import PINS, State
from protemu_fw import layout


class Lack(StrEnum):
    """Why a protection is not judged."""

    CELLS = "the log has no cell voltage"
    CURRENT = "the log has no current"
    TEMPERATURE = "the log has no temperature"
    RSENSE = "needs --rsense"
    RFET = "needs --rfet"
    BOTH = "needs --rfet and --rsense"

    @property
    def is_option(self) -> bool:
        return self in (Lack.RSENSE, Lack.RFET, Lack.BOTH)


@dataclass(frozen=True)
class Protection:
    state: State
    root: State  # the state itself or, if it only follows another, that one
    measure: Measure  # what leads into the root
    above: bool
    circuit: Circuit  # with which the log is read
    signals: Collection[str]

    @property
    def column(self) -> str:
        return self.measure.name

    @property
    def has_limit(self) -> bool:
        return bool(self.root.lead) and (self.root is self.state or self.root.hidden)

    def gain(self, rsense: float | None) -> float:
        """How many times greater its input is with another sense resistor."""

        def level(ohms: float) -> float:
            sense = 1 if "sense_uv" in self.signals else ohms
            amperes = 1 if "current_ua" in self.signals else 1 / ohms
            vm: float = self.circuit.on_vm(sense) + amperes * (self.circuit.rfet or 0)
            return {"sense": sense, "vm_under_load": vm}.get(self.measure.column) or 1

        return level(rsense) / level(self.circuit.rsense) if rsense and self.circuit.rsense else 1

    def threshold(self, unit: Setup, level: int | None = None) -> Threshold:
        """Where the log, as it is read, passes this unit's limit, or that `level` on its shunt."""
        if not (test := self.root.lead):
            return Threshold(self.column, self.above, int(self.column != "pins"))
        edge = compile_comparison(unit.part.family, test)[-1]
        if test.parameter:
            level = unit.level(test.parameter) if level is None else level
            return Threshold(self.column, self.above, self._as_read(unit, level) + edge)
        return Threshold(self.column, self.above, self._as_read(unit, edge))

    def delay_us(self, unit: Setup) -> int:
        name = (self.root if self.has_limit else self.state).delays[0]
        return unit.level(name) if name else 0

    def margin(self, unit: Setup, level: int, t_us: int, cell: int | None) -> Margin:
        test = self.root.lead
        assert test
        value, limit = unit.reading(test, level), unit.limit(test)
        if (gain := self.gain(unit.circuit.rsense)) != 1:
            limit = round(limit / gain, 6)
        margin = round(limit - value if test.upward else value - limit, 6)
        return Margin(self.state.name, value, limit, margin, shown_unit(test), t_us, cell)

    def resting_level(self, setup: Setup) -> int:
        """The column on a healthy pack at rest, from which headroom is measured."""
        if self.column == "ntc":
            return round(setup.circuit.room_ohm * NTC_UNITS_PER_OHM)
        cells = {"cell_max": 1, "cell_min": 1, "vdd": setup.cells}
        column, other, fraction = self.measure
        return round(healthy_cell_v(setup) * 1e6 * (cells.get(column, 0) - cells[other] * fraction))

    def headroom(self, setup: Setup, levels: pl.Series) -> pl.Series:
        """How much is left of the way from rest to the limit: 1 at rest, 0 at the limit."""
        ends = pl.Series([self.resting_level(setup), self.threshold(setup).edge])
        if self.column == "ntc":  # ln R is close to linear in temperature
            ends, levels = ends.log1p(), levels.log1p()
        left: pl.Series = (ends[1] - levels.cast(pl.Float64)) / max(abs(ends[1] - ends[0]), 1e-9)
        return left if self.above else -left

    def _as_read(self, unit: Setup, level: int) -> int:
        return round(level / self.gain(unit.circuit.rsense))


class Scope:
    """A set-up, and how much of it a log's signals can judge."""

    def __init__(self, setup: Setup, signals: Collection[str], has_cells: bool) -> None:
        self.setup, self.signals, self._has_cells = setup, signals, has_cells
        self.given = given_vm_columns(signals)
        self.watched: list[Protection] = []  # all that can trip, judged or not
        self.not_judged: dict[str, Lack] = {}
        # These lack part of their input, such as the FETs' drop, and count if they trip anyway.
        self.understated: dict[str, Lack] = {}
        self.by_sign: dict[str, Lack] = {}  # gated by a current of which only the sign is known
        self.without: list[State] = []  # the engine would have to guess their input
        for state in setup.part.states:
            if not state.times:
                self._take(state, setup.part.root(state))
        self.protections = [p for p in self.watched if p.state.name not in self.not_judged]
        self.limits = [each for each in self.protections if each.has_limit]

    def _take(self, state: State, root: State) -> None:
        lead = root.lead
        lack = lead and self._lack(lead)
        is_too_low = lead and lack and lack.is_option and lead.upward and lead.subject in VM_PINS
        if lack and lack.is_option and not is_too_low and (state.trigger or state.turns_off):
            self.without.append(state)
        if state.hidden or not state.turns_off:
            return
        if lack:
            (self.understated if is_too_low else self.not_judged)[state.name] = lack
        for test, why in () if lack else self._lacking_gates(state, root):
            (self.by_sign if _tells_direction(test) else self.understated)[state.name] = why
        if watched := self._watched(root):
            self.watched.append(Protection(state, root, *watched, self.setup.circuit, self.signals))

    def _lacking_gates(self, state: State, root: State) -> list[tuple[Comparison, Lack]]:
        """The other tests on its way in, and on that of its helpers, that lack their input."""
        part = self.setup.part
        helpers = [each for each in part.asked_for(state.enter) if each not in part.trips]
        behind = [each for helper in helpers for each in part.behind(helper)]
        behind = [each for each in behind if each not in part.trips]
        tests = [t for each in (state, root, *behind) for t in each.enter if t is not root.lead]
        # With DO off, VM is the stack's voltage whatever the FETs would drop.
        is_open = root is not state and "do" in root.turns_off
        return [
            (test, lack)
            for test in tests
            if isinstance(test, Comparison) and not (test.subject in VM_PINS and is_open)
            if not test.sees_charger and (lack := self._lack(test)) and lack is not Lack.CURRENT
        ]

    def _lack(self, test: Comparison) -> Lack | None:
        source, circuit, signals = INPUTS[test.subject][0], self.setup.circuit, self.signals
        if source == layout.NTC:
            return None if "temp_c" in signals or "ntc_ohm" in signals else Lack.TEMPERATURE
        if test.subject not in ("sense", *VM_PINS):
            return None if self._has_cells else Lack.CELLS
        if test.subject in self.given:
            return None
        if "current_ua" not in signals and "sense_uv" not in signals:
            return Lack.CURRENT
        if test.subject == "sense":
            return None if circuit.rsense or "sense_uv" in signals else Lack.RSENSE
        has_amperes = "current_ua" in signals or circuit.rsense
        if circuit.rfet is None:
            return Lack.RFET if has_amperes else Lack.BOTH
        return None if has_amperes or circuit.rfet == 0 else Lack.RSENSE

    def _watched(self, root: State) -> tuple[Measure, bool] | None:
        """What leads into `root`, and whether by rising. None if it waits on an unlogged pin."""
        if test := root.lead:
            column = ROW[INPUTS[test.subject][0]]
            column = "vm_under_load" if column in VM_PINS and column not in self.given else column
            _, other, fraction = test.relative or (0, layout.VDD, Fraction(0))
            above = compile_comparison(self.setup.part.family, test)[1]
            return Measure(column, ROW[other], fraction), bool(above)
        for fact in root.enter:
            if isinstance(fact, Fact) and fact.name in PINS:
                if (column := PIN_COLUMNS[bit := PINS.index(fact.name)]) in self.signals:
                    return Measure(column), fact.level
                if column != "thc_dx" and self.setup.resting_pins >> bit & 1 != fact.level:
                    return None
        return Measure("pins"), True  # which every row passes


def _tells_direction(test: Comparison) -> bool:
    is_constant = test.subject == "sense" and not test.parameter
    return is_constant and abs(test.constant) * 1e6 < FLOW_ONLY_SENSE_UV
