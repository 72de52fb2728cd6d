"""Puts one part's delays and thresholds into its family's words, which the host has worked out.

It runs before the first step, on a board and on a PC, and may allocate.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from . import layout as at
from .engine import timer_of

Numbers = Sequence[int]


def comparisons(tests: Iterable[Numbers], values: Numbers, present: int) -> list[list[int]]:
    """Each comparison that the part makes, as [input, edge, holds above it, state, path]."""
    return [
        [
            source,
            at.ZERO + offset + (values[parameter] if parameter >= 0 else 0),
            above,
            state,
            path,
        ]
        for state, path, source, above, parameter, offset in tests
        if present >> state & 1
    ]


def fill_timers(m: Any, delays: Sequence[Numbers], values: Numbers, present: int) -> None:
    """Write each state's delays, and shut the way into each state that the part lacks."""
    for row in range(at.OUTPUT_ROWS, at.OUTPUT_ROWS + 4 * at.RULE_WORDS, at.RULE_WORDS):
        m[row + at.NO_ENTER] |= m[at.ALL_STATES] & ~present
    for state, parameters in enumerate(delays):
        delay, release_delay, extra = [values[p] if p >= 0 else 0 for p in parameters]
        timer = timer_of(1 << state)
        m[timer + at.DELAY] = delay
        m[timer + at.RELEASE_DELAY] = release_delay
        m[timer + at.SLOWED_DELAY] = delay + extra
        m[at.ENTER_AT_ONCE] |= (delay == 0) << state
        m[at.LEAVE_AT_ONCE] |= (release_delay == 0) << state


def delay_words(states: int) -> list[int]:
    """Where each state's three delays are."""
    fields = at.DELAY, at.RELEASE_DELAY, at.SLOWED_DELAY
    return [timer_of(1 << state) + field for state in range(states) for field in fields]


def fill_zones(m: Any, compared: list[list[int]], noise: dict[int, int]) -> list[tuple[int, int]]:
    """Cut each input's range into zones at its edges, and chain the inputs that have any.

    `noise` maps an input to the peak-to-peak noise of its readings. It becomes the input's
    hysteresis, and keeps its edges away from 0 V, where a resting input sits. Returns each edge so
    kept: where it is, and the input whose noise moved it.
    """
    zone = m[at.LAST_GROUP] + at.GROUP_WORDS
    kept_off_zero = []
    for source in range(at.SOURCES - 1, at.VM_UNDER_LOAD, -1):
        window = at.WINDOWS + source * at.WINDOW_WORDS
        noisy = at.SENSE if m[at.INFERRED] >> source & 1 else source  # an inferred VM copies sense
        is_relative = source >= at.ROW_WORDS  # its edge may be at 0, but it does not rest there
        clear = 0 if is_relative else noise.get(noisy, 0) * 3 // 2
        tests = [[_off_zero(test[1], clear)] + test[2:] for test in compared if test[0] == source]
        edges = {test[0] for test in tests}
        if source in (at.SENSE, at.VDD) and m[at.INFERRED]:
            # An inferred VM copies these, so they must ask for a step at its edges too.
            for test in compared:
                if at.VM_PINS >> test[0] & 1:
                    edges.add(_off_zero(test[1], clear))
                    if source == at.SENSE and test[1] > at.ZERO + at.VM_DIODE:  # with CO off
                        edges.add(_off_zero(test[1] - at.VM_DIODE, clear))
        if not edges:
            m[window + at.HIGH] = at.FOREVER
            continue
        m[window + at.ZONE] = zone
        m[window + at.HYSTERESIS] = noise.get(source, 0)
        bit = m[window + at.INPUT_BIT]
        chain = at.FIRST_SLOW_WINDOW if at.SLOW_INPUTS & bit else at.FIRST_WINDOW
        m[window + at.NEXT_WINDOW], m[chain] = m[chain], window
        if is_relative:
            m[window + at.NEXT_RELATIVE], m[at.FIRST_RELATIVE] = m[at.FIRST_RELATIVE], window
            if chain == at.FIRST_WINDOW:
                m[at.FIRST_OF_VM] = window
        for low in [0] + sorted(edges) + [at.FOREVER]:
            m[zone + at.EDGE] = low
            if clear and abs(low - at.ZERO) == clear:
                kept_off_zero.append((zone + at.EDGE, noisy))
            for edge, above, state, path in tests:
                if (low >= edge) != bool(above):
                    m[zone + path] |= 1 << state
            zone += at.RULE_WORDS
    return kept_off_zero


def _off_zero(edge: int, clear: int) -> int:
    return max(edge, at.ZERO + clear) if edge > at.ZERO else min(edge, at.ZERO - clear)
