"""Runs of the engine on whole units. They settle what follows a trip or turns on another state."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from random import Random

import numpy as np

from protemu.blocks.block import Blocks
from protemu.blocks.crossings import crossings
from protemu.core.rows import times_and_states
from protemu.core.runtimes import open_runtime
from protemu.judge.expectations import Entry
from protemu.judge.job import Job
from protemu.judge.protections import Scope
from protemu.judge.units import Lot, Unit

_ENGINES_AT_ONCE = 1000  # what a runtime's heap holds with room to spare
_MIXED_CORNERS = 8


def witnesses(lot: Lot, names: Iterable[str]) -> Iterator[Unit]:
    """The units most likely to differ on these states: the corners, and mixtures of them."""
    family, random = lot.setup.part.family, Random(0)
    yield from lot.corners
    for name, others in product(names, (min, max)):
        own = family.state(name).parameters()
        soonest = {each: max if family.specs[each].soonest == "max" else min for each in own}
        yield lot.picked(
            max, min, {each: soonest.get(each, others) for each in family.specs}.__getitem__
        )
    for _ in range(_MIXED_CORNERS):
        shunt, capacitors = random.choices((min, max), k=2)
        yield lot.picked(shunt, capacitors, lambda _: random.choice((min, max)))


def played(
    units: Sequence[Unit],
    scope: Scope,
    blocks: Blocks,
    runtime_name: str,
    borders_us: Sequence[int] = (),
) -> Iterator[list[Entry]]:
    """For each unit, every state's first trip, and its first from each of the borders on."""
    part, pins = scope.setup.part, scope.setup.resting_pins
    trips = {state.name: part.family.bit(state.name) for state in part.trips}
    for start in range(0, len(units), _ENGINES_AT_ONCE):
        with open_runtime(runtime_name) as runtime:
            batch = units[start : start + _ENGINES_AT_ONCE]
            jobs = [Job.of(unit, scope.given, scope.without) for unit in batch]
            players = [(runtime.open(job), crossings(job)) for job in jobs]
            found: list[dict[tuple[str, int], int]] = [{} for _ in batch]
            active = [0] * len(batch)
            for block in blocks():
                for at, (player, edges) in enumerate(players):
                    rows = block.rows_through(batch[at].circuit).pick(
                        edges, pins, not runtime.plays_fast
                    )
                    if not (words := runtime.play(player, *rows)):
                        continue
                    low, high, states = (
                        np.array(each, np.int64) for each in times_and_states(words)
                    )
                    entered, active[at] = states & ~np.append(active[at], states[:-1]), states[-1]
                    for name, bit in trips.items():
                        times = (low | high << 32)[entered & bit > 0]
                        for stretch, first in enumerate(times.searchsorted([0, *borders_us])):
                            if first < len(times):
                                found[at].setdefault((name, stretch), int(times[first]))
        yield from ([(name, t_us) for (name, _), t_us in each.items()] for each in found)
