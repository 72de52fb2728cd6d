"""What a drawn log goes through.

A fault of the judge needs several things to come together, which chance alone seldom manages. So
three stories arrange them, on a part and at levels that are still drawn. Each story chooses its
states, and `tell` then writes the log.
"""

from collections.abc import Callable
from typing import NamedTuple

from judge.logs import ALL, EDGE, FEW, VM_PINS, is_comparison


class Story(NamedTuple):
    choose: Callable  # from a part's states that turn an output off, and its others
    tell: Callable


def is_on_vm(state):
    return bool(state.turns_off) and getattr(state.enter[0], "subject", None) in VM_PINS


def _some(rng, cutting, others):
    gates = {test.name for state in cutting for test in state.enter if not is_comparison(test)}
    pool = cutting + [state for state in others if state.name in gates]
    return rng.choices(pool, k=rng.choice([1, 2, 2, 3]))


def _wander(log, states):
    rng = log.rng
    for state in states:
        log.excursion(state, rng.choice([ALL, FEW, EDGE, EDGE]), rng.choice([ALL, ALL, EDGE]))
        if rng.random() < 0.3:
            continue  # into the next one, or to the end of the log
        log.come_back(state)
        if rng.random() < 0.3:
            log.excursion(state, rng.choice([ALL, EDGE]), rng.choice([ALL, EDGE]))
            log.come_back(state)
    # Without a last row to end it, the last change may show in one row only.
    return log.rows if len(log.rows) > 1 and rng.random() < 0.4 else log.ended()


def _with_a_release(rng, cutting, _):
    released = [state for state in cutting if f"{state.name}_release" in state.parameters()]
    return [rng.choice(released[: rng.choice([1, 2, None])] or cutting)]


def _again(log, states):
    """All units trip, and few are released in time to trip again."""
    log.excursion(states[0], ALL, ALL)
    log.rest_after(states[0], released=FEW)
    log.excursion(states[0], ALL, ALL)
    return log.ended()


def _a_cell_and_a_current(rng, cutting, _):
    first = rng.choice(
        [state for state in cutting if state.name in ("overcharge", "overdischarge")]
    )
    gated = [state for state in cutting if len(state.enter) > 1 and state is not first]
    on_vm = [state for state in cutting if is_on_vm(state) and rng.random() < 0.8]
    return [first, rng.choice(on_vm or gated or cutting)]


def _one_before_another(log, states):
    """A trip that few units have, and then one that all should have."""
    first, second = states
    log.brush(first)
    if log.rng.random() < (0.2 if first.name == "overcharge" else 0.85):
        log.rest_after(first)
    log.excursion(second, ALL, ALL)
    log.rest_after(second)
    return log.ended()


def _hard_to_judge(rng, cutting, _):
    hard = [state for state in cutting if is_on_vm(state) or not state.trigger]
    return [rng.choice(hard[: rng.choice([1, None])] or cutting)]


def _brush(log, states):
    """Few units trip at all."""
    log.brush(states[0])
    log.rest_after(states[0])
    return log.ended()


WANDER = Story(_some, _wander)
AGAIN = Story(_with_a_release, _again)
ONE_BEFORE_ANOTHER = Story(_a_cell_and_a_current, _one_before_another)
BRUSH = Story(_hard_to_judge, _brush)
