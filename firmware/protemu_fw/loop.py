"""The control loop: each tick of a hard timer reads inputs, steps the engine and drives pins.

It allocates nothing and knows no chip or board. `m` is the engine's words and `w` the loop's, in
which the host has put register addresses and scales. The build makes the parts one function.
"""

from typing import Any

from . import layout as at
from .compat import inline, micropython, ptr32, view
from .engine import take_step
from .tick.fast_inputs import read_fast_inputs
from .tick.pins import drive_pins, start_mark
from .tick.pulse import time_pulse
from .tick.queue import take_due_rows
from .tick.ring import record_step
from .tick.scan import scan_one_channel

_MOST_SCANS_PUT_OFF = 3
_MOST_POLLS = 400  # of the clock; twice what the wait for an edge takes

address: Any = 0  # of the words: a number is quicker to cast than an array


def use(words_address: int) -> None:
    """Hand the loop its words, before the first tick."""
    # MicroPython fills a namespace to the brim, and a name that is not in its own slot can take
    # 16 µs to find. Entered first, the name that a tick looks up gets its own slot.
    names = globals()
    others = dict(names)
    for name in others:
        del names[name]
    names["address"] = others["address"] = words_address
    names.update(others)


@micropython.viper
def tick(timer: object) -> object:
    m = ptr32(address)  # first, since viper keeps only the argument and one local in registers
    w = view(m, m[at.LOOP_WORDS])
    began = ptr32(w[at.CLOCK])[0]
    w[at.TICKS] = (w[at.TICKS] + 1) & at.FOREVER
    m[at.ELAPSED] += w[at.PERIOD]
    is_due = m[at.ELAPSED] >= m[at.WAIT]
    moved = w[at.MOVED]
    w[at.MOVED] = 0

    if w[at.PLAYING]:
        moved = take_due_rows(m, w, moved)
    elif w[at.FAULT] != at.ADC_SILENT:  # waiting for it again would starve the foreground
        if w[at.SWAP_IN]:
            moved = time_pulse(m, w, moved)
        moved = read_fast_inputs(m, w, moved)
        # A tick has time for a step or a scan, not both. Steps go first, but every fourth tick
        # scans, so the cells are never starved and neither is the foreground.
        if is_due or (moved and w[at.SCANS_PUT_OFF] < _MOST_SCANS_PUT_OFF and not w[at.WARMING]):
            w[at.SCANS_PUT_OFF] += 1
        else:
            w[at.SCANS_PUT_OFF] = 0
            w[at.MOVED] = moved
            moved = 0
            scan_one_channel(m, w)
    if w[at.WARMING]:
        moved = _warm_up(w)

    steps = moved or int(is_due)
    tripped = 0
    if steps:
        tripped = _step(m, w, moved)
    if is_due:
        _await_edge(w, began)
    if steps | w[at.MARK_LEFT] | w[at.BALANCE_US] | w[at.FAULT]:
        drive_pins(m, w)
    if steps:
        record_step(m, w, tripped)
    _time_tick(w, began)
    return timer  # None would be fetched from flash


@inline
def _warm_up(w: ptr32) -> int:
    """Count down the warm-up. Returns the inputs that moved: none until all are read, then all."""
    if not w[at.SCAN + at.BAD_REFERENCES]:
        w[at.WARMING] -= 1
    return 0 if w[at.WARMING] else at.EVERY_INPUT


@inline
def _step(m: ptr32, w: ptr32, moved: int) -> int:
    """Step the engine, and return the protections that tripped."""
    armed = w[at.TRIP_STATES] & ~m[at.STATES]
    take_step(m, moved, 0)
    tripped = armed & m[at.STATES]
    if tripped:
        start_mark(w)
    if m[at.OUTPUTS] & at.UNSETTLED:
        w[at.FAULT] = at.RULES_UNSETTLED
    return tripped


@inline
def _await_edge(w: ptr32, began: int) -> None:
    """Wait for EDGE_AT. Delays allow that long for acting, so a quick step would end early."""
    polls = _MOST_POLLS
    while polls and (ptr32(w[at.CLOCK])[0] - began) & at.FOREVER < w[at.EDGE_AT]:
        polls -= 1


@inline
def _time_tick(w: ptr32, began: int) -> None:
    """Update SLOWEST and OVERRUNS. Time from when the tick was due, so a late start counts."""
    due_at = w[at.DUE_AT]
    late_by = (began - due_at) & at.FOREVER
    if late_by >= w[at.CLOCK_PERIOD]:  # a tick was lost, or this one is early and late_by wrapped
        if late_by < at.FOREVER // 2 and not w[at.WARMING]:
            w[at.OVERRUNS] += 1
        due_at = began
    w[at.DUE_AT] = (due_at + w[at.CLOCK_PERIOD]) & at.FOREVER
    took = (ptr32(w[at.CLOCK])[0] - due_at) & at.FOREVER
    if took > w[at.SLOWEST]:
        w[at.SLOWEST] = took
    if took >= w[at.CLOCK_PERIOD]:
        w[at.OVERRUNS] += 1
