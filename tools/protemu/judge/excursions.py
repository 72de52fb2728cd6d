"""For how long a log stays past each level, which answers for every limit and delay at once.

Until a protection first trips it has no effect on the chip. So it trips just if its input stays
past the limit for the delay while the rest of its condition, its gate, holds. The engine says when
the gate holds.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from protemu.blocks.block import Block
from protemu.blocks.crossings import crossings
from protemu.blocks.measures import Threshold
from protemu.core.rows import times_and_states
from protemu.core.runtimes import Runtime
from protemu.core.setup import Setup
from protemu.judge.first_trip import helpers
from protemu.judge.job import Job
from protemu.judge.protections import Protection, Scope
from protemu.judge.units import Lot, Tolerances
from protemu.parts.family import Family, State

Numbers = NDArray[np.int64]
Steps = tuple[Numbers, Numbers]  # times, and the level from each on
SHUT = -(1 << 40)  # the level while the gate does not hold: below any limit
_CHUNK = 50_000


def signed(threshold: Threshold) -> int:
    """The least level that is past the threshold. Levels are signed so that higher is further."""
    return threshold.edge if threshold.above else 1 - threshold.edge


def signed_rest(protection: Protection, setup: Setup) -> int:
    """The level on a healthy pack at rest."""
    rest = protection.resting_level(setup) if protection.root.lead else int(not protection.above)
    return rest if protection.above else -rest


def signed_steps(protection: Protection, block: Block) -> Steps:
    levels = protection.measure.of(block.frame).to_numpy().astype(np.int64)
    return block.frame["t_us"].to_numpy(), levels if protection.above else -levels


def joined(pieces: Iterable[Steps]) -> Steps:
    times, levels = zip(*pieces, strict=True)
    return np.concatenate(times), np.concatenate(levels)


def changes_only(times: Numbers, levels: Numbers) -> Steps:
    """The last row stays, since it marks the end."""
    kept = np.ones(len(times), bool)
    kept[1:-1] = levels[1:-1] != levels[:-2]
    return times[kept], levels[kept]


def gate_job(protection: Protection, unit: Setup, scope: Scope) -> Job | None:
    """A chip with no protections, in which this one's state shows whether its gate holds."""
    state, part = protection.root, unit.part
    if len(state.enter) == 1:
        return None
    family, alike = (
        _following(part.family, state),
        helpers(state, Lot(unit, Tolerances(), unit.span), scope),
    )
    kept = [family.state(state.name), *alike]
    levels = {name: unit.level(name) for each in kept for name in each.parameters()}
    return Job.only(family, kept, levels, scope.given)


@cache
def _following(family: Family, state: State) -> Family:
    gate = tuple(test for test in state.enter if test is not state.lead)
    own = State(state.name, "", False, None, gate, True, ((),), (None,) * 3)
    others = (own if each == state else replace(each, hidden=True) for each in family.states)
    return replace(family, states=tuple(others))


def gate_steps(job: Job | None, blocks: Iterable[Block], pins: int, runtime: Runtime) -> Steps:
    """Whether the gate holds, from each time on."""
    pieces: list[Steps] = [(np.array([-1]), np.array([int(job is None)]))]
    if job:
        player, edges = runtime.open(job), crossings(job)
        for block in blocks:
            words = runtime.play(player, *block.rows.pick(edges, pins, not runtime.plays_fast))
            low, high, states = (np.array(each, np.int64) for each in times_and_states(words))
            pieces.append((low | high << 32, np.sign(states & job.rules["shown"])))
        runtime.drop(player)
    return joined(pieces)


class Excursions:
    """One input of a log, behind a gate, with breaks shorter than `survives_us` filled in."""

    def __init__(self, steps: Steps, gate: Steps, survives_us: int = 0, end_us: int | None = None):
        times, levels = steps
        end_us = int(times[-1]) if end_us is None else min(end_us, int(times[-1]))
        at = np.sort(np.concatenate([times, gate[0][1:], [end_us]]), kind="stable")
        at = at[(at <= end_us) & (np.diff(at, prepend=-1) > 0)]
        holds = gate[1][gate[0].searchsorted(at, "right") - 1]
        steps = changes_only(at, np.where(holds, levels[times.searchsorted(at, "right") - 1], SHUT))
        self._times, self._levels = _filled(steps, survives_us) if survives_us else steps
        self._longest_yet: dict[float, Steps] = {}  # by edge: each such excursion, and its start

    @cached_property
    def records(self) -> Steps:
        """Rising durations, each with the highest level that the input keeps for that long."""
        times = np.concatenate([[0], self._times, self._times[-1:]])
        lasted_us, levels = joined(_stays(times, np.concatenate([[SHUT], self._levels, [SHUT]])))
        highest_first = np.argsort(-levels)
        lasted_us, levels = lasted_us[highest_first], levels[highest_first]
        is_record = np.diff(np.maximum.accumulate(lasted_us), prepend=-1) > 0
        return lasted_us[is_record], levels[is_record]

    def trips(self, edge: float, delay_us: int) -> bool:
        lasted_us, levels = self.records
        at = lasted_us.searchsorted(delay_us)
        return bool(at < len(levels) and levels[at] >= edge)

    def first_trip_us(self, edge: float, delay_us: int) -> float:
        """When the input has first stayed at or past `edge` for the delay; infinite if never."""
        if not self.trips(edge, delay_us):
            return np.inf
        if edge not in self._longest_yet:
            turns = np.flatnonzero(np.diff(self._levels >= edge, prepend=False, append=False))
            times = self._times[turns.clip(max=len(self._times) - 1)]
            lasted_us, at = np.unique(
                np.maximum.accumulate(times[1::2] - times[::2]), return_index=True
            )
            self._longest_yet[edge] = lasted_us, times[::2][at]
        lasted_us, starts_us = self._longest_yet[edge]
        return float(starts_us[lasted_us.searchsorted(delay_us)] + delay_us)


def _stays(times: Numbers, levels: Numbers) -> Iterator[Steps]:
    """The length and level of every stay at or above a level. The steps begin and end at SHUT."""
    # Noise is mostly peaks of one row, which can be taken off many at a time.
    while True:
        turns = np.diff(levels, prepend=0) != 0
        times, levels = times[turns], levels[turns]
        peaks = np.flatnonzero((levels[1:-1] > levels[:-2]) & (levels[1:-1] > levels[2:])) + 1
        if len(peaks) * 30 < len(levels):
            break
        yield times[peaks + 1] - times[peaks], levels[peaks]
        levels[peaks] = np.maximum(levels[peaks - 1], levels[peaks + 1])
    found: list[int] = []
    begun = [(0, SHUT)]  # since when the input has kept each level, up to now
    for t_us, level in _rows(times, levels):
        since_us = t_us
        while begun[-1][1] > level:
            since_us, left = begun.pop()
            found += t_us - since_us, left
        if begun[-1][1] < level:
            begun.append((since_us, level))
    yield np.array(found[::2], np.int64), np.array(found[1::2], np.int64)


def _filled(steps: Steps, survives_us: int) -> Steps:
    """Each dip that is over in time is raised to the lower of its two sides."""
    kept: list[tuple[int, int]] = []
    for t_us, level in _rows(*steps):
        while (
            kept[1:2] and kept[-1][1] < min(level, kept[-2][1]) and t_us - kept[-1][0] < survives_us
        ):
            dip_us, _ = kept.pop()
            if kept[-1][1] > level:
                t_us = dip_us
        if not kept or kept[-1][1] != level:
            kept.append((t_us, level))
    times, levels = np.array([*kept, (steps[0][-1], kept[-1][1])], np.int64).T
    return times, levels


def _rows(times: Numbers, levels: Numbers) -> Iterator[tuple[int, int]]:
    for at in range(0, len(times), _CHUNK):
        yield from zip(
            times[at : at + _CHUNK].tolist(), levels[at : at + _CHUNK].tolist(), strict=True
        )
