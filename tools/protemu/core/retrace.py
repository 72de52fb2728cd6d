"""Works out what the engine had before it when a state changed.

An inferred VM follows the outputs, so by the end of an instant it is no longer what caused a trip.
"""

from array import array
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from protemu.core import memory
from protemu.core.rule_table import compile_comparison, compile_fact, rule_table
from protemu.core.setup import Setup
from protemu.parts.conditions import Fact, Test
from protemu.parts.family import Family, State
from protemu_fw import engine, layout
from protemu_fw.compat import ptr32

# Outputs that between them give every VM that one row can have.
_MOVE_VM = layout.CO_OFF, layout.DO_OFF | layout.PULL_UP, layout.VM_RISES, 0


class Seen(NamedTuple):
    """The engine's words in one round of a step."""

    inputs: Sequence[int]
    states: int
    outputs: int

    def holds(self, setup: Setup, test: Test) -> bool:
        if isinstance(test, Fact):
            fact, level = compile_fact(setup.part.family, test)
            facts = self.states | (self.outputs & layout.BOTH_OFF) << layout.OUTPUT_FACTS
            return (facts | self.inputs[layout.PINS] << layout.PIN_FACTS) >> fact & 1 == level
        _, above, parameter, offset = compile_comparison(setup.part.family, test)
        edge = offset + (setup.values[parameter] if parameter >= 0 else 0)
        return (test.level_in(self.inputs) >= edge) == bool(above)


def with_vm(
    family: Family, row: Sequence[int], outputs: int, inferred: int = layout.VM_PINS
) -> list[int]:
    """The row, once the engine has worked out its `inferred` pins for these outputs."""
    words = [*row, *_words(family)[len(row) : layout.SAMPLED]]
    words[layout.INFERRED] = inferred
    engine.infer_vm(ptr32(words), outputs, 0)
    return words[: layout.ROW_WORDS]


def rounds(
    setup: Setup, row: Sequence[int], inferred: int, states: int, at_once: dict[int, State]
) -> Iterator[tuple[int, Seen]]:
    """Settle into `states` again: the bits of `at_once` that flip in each round, and its words.

    The other states are taken as they end up. If then none can flip, one of those came and went
    within the instant, and moved VM while it lasted.
    """
    family, waiting = setup.part.family, sum(at_once)
    while waiting:
        before = states ^ waiting
        for outputs in outputs_of(family, before), *_MOVE_VM:
            seen = Seen(with_vm(family, row, outputs, inferred), before, outputs)
            if flips := sum(
                b for b, s in at_once.items() if b & waiting and _flips(setup, s, b, seen)
            ):
                break
        yield flips or waiting, seen
        waiting ^= flips or waiting


def _flips(setup: Setup, state: State, bit: int, seen: Seen) -> bool:
    enters = all(seen.holds(setup, test) for test in state.enter)
    if not seen.states & bit:
        return enters
    ways = state.leave[state.follows :]
    is_released = any(all(seen.holds(setup, test) for test in way) for way in ways)
    return is_released or (state.follows and not enters)


@cache
def outputs_of(family: Family, states: int) -> int:
    return engine.look_up_states(ptr32(_words(family)), states)[-1]


@cache
def _words(family: Family) -> "array[int]":
    return memory.family_words(rule_table(family))
