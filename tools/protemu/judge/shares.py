"""The share of drawn units that each protection trips, if each row holds until the next.

The verdicts settle "none" and "every". Where the short cut holds for the whole log, its excursions
settle nearly every other unit. The rest each get an engine.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, sqrt
from statistics import NormalDist

from protemu.judge import excursions as steps
from protemu.judge.excursions import Excursions, signed
from protemu.judge.first_trip import ends, rounding
from protemu.judge.protections import Protection
from protemu.judge.results import Verdict, Yield
from protemu.judge.units import SPREADS, Unit, unit_seeds
from protemu.judge.verdicts import Case
from protemu.judge.whole_chip import played

CONFIDENCE = 0.95


def with_shares(
    case: Case, verdicts: Sequence[Verdict], count: int, seed: int, spread: str
) -> tuple[list[Verdict], Yield]:
    held = case.held
    open_ = [p for p in case.scope.protections if held[p.state.name] in ("some", "unknown")]
    tripping: dict[str, set[int]] = {each.state.name: set() for each in open_}
    quick = {p.state.name: _Quick(case, p) for p in open_ if case.sure_until[p.state.name] == inf}
    part = case.lot.setup.part
    # Where another protection may open the FET first, only the whole chip tells.
    hiders = {
        name: [each.name for each in part.trips if each.can_hide(part.family.state(name))]
        for name in tripping
    }
    doubted: list[tuple[int, list[str]]] = []
    for each in unit_seeds(count, seed) if open_ else ():
        unit = case.lot.drawn(each, spread)
        trips = {name: quick[name].trips(unit) if name in quick else None for name in tripping}
        for name in [name for name, does in trips.items() if does]:
            if all(trips.get(other, held.get(other) == "every") is False for other in hiders[name]):
                tripping[name].add(each)
            else:
                trips[name] = None
        if names := [name for name, does in trips.items() if does is None]:
            doubted.append((each, names))
    units = [case.lot.drawn(each, spread) for each, _ in doubted]
    runs = played(units, case.scope, case.judge.blocks, case.judge.runtime.name)
    for (each, names), entries in zip(doubted, runs, strict=True):
        for name in {state for state, _ in entries}.intersection(names):
            tripping[name].add(each)

    def share(states: Sequence[str]) -> tuple[float, tuple[float, float]]:
        if "every" in map(held.get, states):
            return 1.0, (1.0, 1.0)
        found = [tripping[name] for name in states if name in tripping]
        hits = len(set().union(*found))
        return hits / count, _interval(hits, count) if found else (0.0, 0.0)

    shares = (share([each.state]) for each in verdicts)
    verdicts = [
        replace(v, share=s, share_interval=i) for v, (s, i) in zip(verdicts, shares, strict=True)
    ]
    return verdicts, Yield(count, seed, spread, SPREADS[spread], CONFIDENCE, *share(list(held)))


def _interval(hits: int, count: int) -> tuple[float, float]:
    """Wilson's confidence interval, which stays sound for shares near 0 and 1."""
    z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
    middle, half = hits + z * z / 2, z * sqrt(hits * (count - hits) / count + z * z / 4)
    low, high = (round(abs(middle + way * half) / (count + z * z), 6) for way in (-1, 1))
    return low, high


class _Quick:
    """Judges drawn units on one protection from the log's excursions, with no engine for each.

    The protection's gate must be alike on every unit, and no other state may bear on it.
    """

    def __init__(self, case: Case, protection: Protection) -> None:
        judge, lot, self._protection = case.judge, case.lot, protection
        (soonest, latest), self._slack = ends(protection, lot), rounding(protection, lot)
        self._extra_us = latest.delay_us - lot.levels(protection.state.delays[0])[1]
        pieces = []
        for block in judge.blocks():
            times, levels = steps.signed_steps(protection, block)
            # Levels beyond the two ends are all alike, so a long log leaves few rows.
            levels = levels.clip(max=signed(latest.threshold))
            levels[levels < signed(soonest.threshold)] = steps.SHUT
            pieces.append(steps.changes_only(times, levels))
        job = steps.gate_job(protection, lot.setup, case.scope)
        gate = steps.gate_steps(job, judge.blocks(), lot.setup.resting_pins, judge.runtime)
        self._most, self._least = (
            Excursions(steps.joined(pieces), gate, end.survives_us) for end in (soonest, latest)
        )

    def trips(self, unit: Unit) -> bool | None:
        """None if it is too close to call."""
        edge, delay_us = signed(self._protection.threshold(unit)), self._protection.delay_us(unit)
        # A trip that is released in the same microsecond does not count, hence the 1.
        if self._least.trips(edge + self._slack, delay_us + self._extra_us + 1):
            return True
        return None if self._most.trips(edge - self._slack, delay_us) else False
