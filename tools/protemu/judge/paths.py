"""Which paths into and out of a lot's states are open: on some unit, and on all of them."""

from collections.abc import Sequence
from functools import cache
from math import inf
from typing import Any, NamedTuple

from protemu.judge.job import Job
from protemu.parts.family import OUTPUTS
from protemu_fw import engine, layout


class Open(NamedTuple):
    may_flip: int  # the states that change at once on some unit
    must_flip: int  # and on all
    delays: list[tuple[int, int, float]]  # a state's bit, shortest, longest; infinite if it may not
    stopping: int  # the active states that stand in the way of the current


class Paths:
    """Every unit's limits and delays lie between those of the `jobs`."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self._job, self._rules = jobs[0], jobs[0].rules
        self._comparisons = [
            (alike[0], min(each[1] for each in alike), max(each[1] for each in alike))
            for alike in zip(*(job.comparisons() for job in jobs), strict=True)
        ]
        words, can_slow = [job.words() for job in jobs], self._rules["slowers"] & self._job.present
        ways_in = layout.DELAY, layout.SLOWED_DELAY if can_slow else layout.DELAY
        self._delays = {
            (1 << state, is_active): [
                m[engine.timer_of(1 << state) + f] for m in words for f in fields
            ]
            for state in range(len(self._job.family.states))
            for is_active, fields in enumerate((ways_in, [layout.RELEASE_DELAY]))
        }
        self._m: Any = words[0]  # no state changes in it, so a step only gives outputs and VM
        for word in layout.ENTER_AT_ONCE, layout.LEAVE_AT_ONCE, layout.SECOND_AT_ONCE:
            self._m[word] = 0
        self._rows: list[Sequence[Sequence[int]]] = []
        self.open = cache(self._open)

    def add(self, rows: Sequence[Sequence[int]]) -> int:
        """Takes one row of a log, as read with the least and the greatest shunt, and numbers it."""
        self._rows.append(rows)
        return len(self._rows) - 1

    def _open(self, states: int, row: int) -> Open:
        rules, m = self._rules, self._m
        seen = [self._seen(states, inputs) for inputs in self._rows[row]]
        # For the way in and the two ways out: the states that have it open on some unit; on all.
        may = [self._job.present, ~rules["latches"], rules["has_second"]]
        facts = states | (m[layout.OUTPUTS] & layout.BOTH_OFF) << layout.OUTPUT_FACTS
        facts |= m[layout.PINS] << layout.PIN_FACTS
        for state, path, fact, level in rules["facts"]:
            may[path] &= ~((facts >> fact & 1 != level) << state)
        must = list(may)
        for (source, _, above, state, path), lowest, highest in self._comparisons:
            can_be_above = max(levels[source] for levels in seen) >= lowest
            can_be_below = min(levels[source] for levels in seen) < highest
            may[path] &= ~((not (can_be_above if above else can_be_below)) << state)
            must[path] &= ~((can_be_below if above else can_be_above) << state)
        may[1] &= ~(rules["followers"] & must[0])
        must[1] &= ~(rules["followers"] & may[0])

        may_flip, must_flip = (states & each[2] & rules["second_at_once"] for each in (may, must))
        may_go, must_go = (
            states & (first | second) | ~states & in_ for in_, first, second in (may, must)
        )
        delays = []
        for (bit, is_active), us in self._delays.items():
            if bit & may_go and is_active == bool(bit & states):
                may_flip |= bit * (not min(us))
                must_flip |= bit & must_go * (not max(us))
                delays += [(bit, min(us), max(us) if bit & must_go else inf)] if max(us) else []
        stopped = m[layout.OUTPUTS] & m[layout.ATTACHED] >> layout.FLOW_SHIFT
        stopping = sum(
            1 << at
            for at, state in enumerate(self._job.family.states if stopped else ())
            if any(stopped & OUTPUTS[name] for name in state.turns_off)
        )
        return Open(may_flip, must_flip, delays, states & stopping)

    def _seen(self, states: int, inputs: Sequence[int]) -> dict[int, int]:
        """Each input as the engine compares it while these states are active."""
        m = self._m
        for word, value in enumerate(inputs):
            m[word] = value
        m[layout.STATES], m[layout.WAIT] = states, layout.FOREVER
        engine.step(m)
        windows = ((s, engine.window_of(m, s)) for s in range(layout.CELL_MAX, layout.SOURCES))
        return {s: m[w[layout.INPUT]] - w[layout.FRACTION] + layout.ZERO for s, w in windows}
