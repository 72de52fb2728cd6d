"""One chip as the engine takes it."""

from array import array
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from protemu.core import memory
from protemu.core.inputs import inferred_pins
from protemu.core.rule_table import rule_table
from protemu.core.setup import Setup, Start
from protemu.parts.family import Family, State
from protemu_fw import layout
from protemu_fw.engine import timer_of
from protemu_fw.loader import delay_words


@dataclass(frozen=True)
class Job:
    family: Family
    values: Sequence[int]  # of the family's parameters, in the engine's units
    present: int  # a bit for each state that the chip has
    inferred: int
    start: Start = field(default_factory=Start, hash=False)
    delays_us: Sequence[int] = ()  # in place of those in `values`: rounded to ticks by a board

    @classmethod
    def of(cls, setup: Setup, given: Collection[str], without: Collection[State] = ()) -> Self:
        chip = setup.part.family, setup.values, setup.present(without), inferred_pins(given)
        return cls(*chip, setup.start, setup.start.delays_us if setup.is_as_recorded else ())

    @classmethod
    def only(
        cls,
        family: Family,
        states: Collection[State],
        levels: Mapping[Any, int],
        given: Collection[str],
    ) -> Self:
        """A chip with just these states. Parameters that have no level are 0."""
        values = tuple(levels.get(name, 0) for name in family.specs)
        return cls(family, values, sum({family.bit(s.name) for s in states}), inferred_pins(given))

    @property
    def rules(self) -> memory.Rules:
        return rule_table(self.family)

    def comparisons(self) -> list[list[int]]:
        return memory.comparisons(self.rules, self.values, self.present)

    def words(self) -> "array[int]":
        m = memory.load(self.rules, self.values, self.present, self.inferred)
        memory.resume(m, self.start.states, self.start.remaining_us)
        for state, ran_us in enumerate(self.delays_us[2::3]):
            m[layout.BRIEF] |= (
                0 < m[timer_of(1 << state) + layout.SLOWED_DELAY] < ran_us // 2
            ) << state
        for word, delay_us in zip(
            delay_words(len(self.delays_us) // 3), self.delays_us, strict=True
        ):
            m[word] = delay_us
        return m
