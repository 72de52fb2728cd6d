"""The protection engine: one step of any family's rules, in integers and without allocation.

Everything lives in one array, `m`, which `layout` describes. A caller writes the inputs and
ELAPSED, takes a step, and reads STATES, OUTPUTS and WAIT.

Each state is one bit, so all states are judged at once. A state has three paths: one in and two
out. Every fact (the zone that an input is in, the pins, the active states, the outputs) selects a
rule row, whose bits say which states have a path blocked by that fact.
"""

from . import layout as at
from .compat import inline, micropython, ptr32, view

_MOST_ROUNDS = 16
_GROUP_MASK = (1 << at.GROUP_BITS) - 1


@micropython.viper
def step(m: ptr32) -> object:
    """A step in which any input may have moved."""
    update_fractions(m)
    take_step(m, at.EVERY_INPUT, 1)
    return None  # viper has no `-> None`


@inline
def take_step(m: ptr32, moved: int, explains: int) -> None:
    """Fire the delays that ran out, take the `moved` inputs, settle, and start new delays.

    BY_SECOND_PATH is kept only if it `explains`, for which a board has neither time nor use.
    """
    states = m[at.STATES]
    timing = m[at.TIMING]
    ripe = m[at.BRIEF] & ~states  # those whose delay has run out, if the new inputs still hold it
    if m[at.ELAPSED] >= m[at.WAIT]:
        if moved & m[at.SAMPLED]:
            ripe = m[at.DUE] | ripe
        else:
            states ^= m[at.DUE]
            timing ^= m[at.DUE]

    rounds = _MOST_ROUNDS
    while True:
        no_enter, no_first, no_second, outputs = look_up_states(m, states)
        if m[at.INFERRED] and moved | (m[at.OUTPUTS] ^ outputs):
            moved = infer_vm(m, outputs, moved)
        m[at.OUTPUTS] = outputs
        if moved:
            _look_up_inputs(m, moved)
            moved = 0
        wanted, at_once = _open_paths(m, states, outputs, no_enter, no_first, no_second, explains)
        flips = (at_once | ripe) & wanted
        if not flips:
            break
        ripe = 0
        states ^= flips
        timing &= ~flips
        rounds -= 1
        if not rounds:
            m[at.OUTPUTS] = at.BOTH_OFF | at.UNSETTLED
            wanted = 0
            break

    m[at.STATES] = states
    m[at.TIMING] = wanted
    # Only now do delays start and stop, so nothing that passed while settling can break one.
    _run_timers(m, states, timing, wanted)
    m[at.ELAPSED] = 0


@inline
def window_of(m: ptr32, source: int) -> ptr32:
    return view(m, at.WINDOWS + source * at.WINDOW_WORDS)


@inline
def is_outside(window: ptr32, value: int) -> bool:
    return window[at.LOW] > value or window[at.HIGH] <= value


@inline
def timer_of(bit: int) -> int:
    """Where the timer of the state with this bit is.

    The hash is the top five bits of the product's low word, so an overflow does not change it.
    """
    return at.TIMERS + (((bit * at.DE_BRUIJN) >> 27) & 31) * at.TIMER_WORDS


@inline
def is_relative_outside(window: ptr32, value: int) -> bool:
    return is_outside(window, value - window[at.FRACTION] + at.ZERO)


@inline
def set_fraction(window: ptr32, other: int) -> None:
    """Set FRACTION to `other` * TIMES / DIVISOR, in two parts so as not to pass 32 bits."""
    whole = (other - at.ZERO) // window[at.DIVISOR]
    fraction = whole * window[at.TIMES] + at.ZERO
    if window[at.TIMES] > 1:
        rest = other - at.ZERO - whole * window[at.DIVISOR]
        fraction += rest * window[at.TIMES] // window[at.DIVISOR]
    window[at.FRACTION] = fraction


@inline
def update_fractions(m: ptr32) -> None:
    """Refresh each relative window's FRACTION. Call it after writing a row, before the step."""
    window_at = m[at.FIRST_RELATIVE]
    while window_at:
        window = view(m, window_at)
        set_fraction(window, m[window[at.FRACTION_OF]])
        window_at = window[at.NEXT_RELATIVE]


@inline
def look_up_states(m: ptr32, states: int) -> tuple[int, int, int, int]:
    """The paths that the active states block, and the outputs that they drive."""
    group = at.STATE_ROWS
    row = view(m, (states & _GROUP_MASK) * at.RULE_WORDS + at.STATE_ROWS)
    no_enter = row[at.NO_ENTER]
    no_first = row[at.NO_FIRST]
    no_second = row[at.NO_SECOND]
    drives = row[at.DRIVES]
    while m[at.LAST_GROUP] ^ group:
        group += at.GROUP_WORDS
        states >>= at.GROUP_BITS
        row = view(m, (states & _GROUP_MASK) * at.RULE_WORDS + group)
        no_enter = row[at.NO_ENTER] | no_enter  # quicker in viper than `|=`
        no_first = row[at.NO_FIRST] | no_first
        no_second = row[at.NO_SECOND] | no_second
        drives = row[at.DRIVES] | drives
    outputs = (drives | ((drives >> 8) & ~(drives >> 16))) & 255
    return no_enter, no_first, no_second, outputs


@inline
def infer_vm(m: ptr32, outputs: int, moved: int) -> int:
    """An unmeasured VM follows from what is attached and from the outputs."""
    vm = at.ZERO
    if m[at.ATTACHED] & at.CHARGER:
        vm = m[at.VM_UNDER_LOAD]
        if outputs & at.BOTH_OFF and vm > m[at.CHARGER_VM]:
            vm = m[at.CHARGER_VM]
        elif vm >= at.ZERO:
            vm = m[at.CHARGING_VM]
    elif m[at.ATTACHED] & at.LOAD:
        vm = m[at.VM_UNDER_LOAD]
        if outputs & at.DO_OFF:
            vm = m[at.VDD]
        elif outputs & at.CO_OFF:
            vm += at.VM_DIODE
    moved = _set_if_inferred(m, at.VMD, vm, moved)  # the chip's pull-up does not reach this pin
    if not m[at.ATTACHED] & (at.CHARGER | at.LOAD):
        if outputs & at.PULL_UP:
            vm = m[at.VDD]
        elif outputs & at.VM_RISES:
            vm = at.ZERO + at.VM_RISEN
    moved = _set_if_inferred(m, at.VM, vm, moved)
    moved = _set_if_inferred(m, at.CHI, vm, moved)
    return moved  # noqa: RET504


@inline
def _set_if_inferred(m: ptr32, source: int, value: int, moved: int) -> int:
    if m[source] ^ value and m[at.INFERRED] & (1 << source):
        m[source] = value
        moved |= 1 << source
    return moved


@inline
def _look_up_inputs(m: ptr32, moved: int) -> None:
    """Note the paths that the pins and the zones of the inputs block."""
    slow_moved = moved & at.SLOW_INPUTS
    while True:  # the slow chain if need be, then the other; two calls would be twice the code
        window_at = m[at.FIRST_SLOW_WINDOW] if slow_moved else m[at.FIRST_WINDOW]
        no_enter, no_first, no_second = _look_up_chain(m, window_at, moved)
        if not slow_moved:
            break
        m[at.SLOW_NO_ENTER] = no_enter
        m[at.SLOW_NO_FIRST] = no_first
        m[at.SLOW_NO_SECOND] = no_second
        slow_moved = 0
    row = view(m, m[at.PINS] * at.RULE_WORDS + at.PIN_ROWS)
    m[at.INPUTS_NO_ENTER] = m[at.SLOW_NO_ENTER] | row[at.NO_ENTER] | no_enter
    m[at.INPUTS_NO_FIRST] = m[at.SLOW_NO_FIRST] | row[at.NO_FIRST] | no_first
    m[at.INPUTS_NO_SECOND] = m[at.SLOW_NO_SECOND] | row[at.NO_SECOND] | no_second


@inline
def _look_up_chain(m: ptr32, window_at: int, moved: int) -> tuple[int, int, int]:
    no_enter = 0
    no_first = 0
    no_second = 0
    while window_at:
        window = view(m, window_at)
        if window[at.INPUT_BIT] & moved:
            value = m[window[at.INPUT]] - window[at.FRACTION] + at.ZERO
            if is_outside(window, value):
                _move_window(m, window, value)
        row = view(m, window[at.ZONE])
        no_enter = row[at.NO_ENTER] | no_enter
        no_first = row[at.NO_FIRST] | no_first
        no_second = row[at.NO_SECOND] | no_second
        window_at = window[at.NEXT_WINDOW]
    return no_enter, no_first, no_second


@inline
def _move_window(m: ptr32, window: ptr32, value: int) -> None:
    """Find the zone that holds `value`, and make it the window."""
    zone = window[at.ZONE]
    low = m[zone + at.EDGE]
    while low > value:
        zone -= at.RULE_WORDS
        low = m[zone + at.EDGE]
    high = m[zone + (at.RULE_WORDS + at.EDGE)]
    while high <= value:
        zone += at.RULE_WORDS
        low = high
        high = m[zone + (at.RULE_WORDS + at.EDGE)]
    # Just past an edge, the way back is longer, until the input has moved on.
    band = window[at.HYSTERESIS]
    if not band:
        pass
    elif zone > window[at.ZONE]:
        if low + band > value:
            if low + band < high:
                high = low + band
            low -= band
    elif high - band <= value and zone ^ window[at.ZONE]:
        if high - band > low:
            low = high - band
        high += band
    window[at.ZONE] = zone
    window[at.LOW] = low
    window[at.HIGH] = high


@inline
def _open_paths(
    m: ptr32, states: int, outputs: int, no_enter: int, no_first: int, no_second: int, explains: int
) -> tuple[int, int]:
    """The states that have an open path, and those that would take it without a delay."""
    row = view(m, (outputs & at.BOTH_OFF) * at.RULE_WORDS + at.OUTPUT_ROWS)
    shut_in = row[at.NO_ENTER] | m[at.INPUTS_NO_ENTER] | no_enter
    shut_first = (~shut_in & m[at.FOLLOWERS]) | row[at.NO_FIRST] | m[at.INPUTS_NO_FIRST] | no_first
    shut_second = row[at.NO_SECOND] | m[at.INPUTS_NO_SECOND] | no_second
    wanted = _pick(states, shut_first & shut_second, shut_in) ^ m[at.ALL_STATES]
    if explains:
        by_second = (m[at.SECOND_AT_ONCE] | shut_first) & ~shut_second
        m[at.BY_SECOND_PATH] = _pick(states, by_second, m[at.BY_SECOND_PATH])
    leave_at_once = (~shut_second & m[at.SECOND_AT_ONCE]) | m[at.LEAVE_AT_ONCE]
    at_once = _pick(states, leave_at_once, m[at.ENTER_AT_ONCE])
    return wanted, at_once


@inline
def _pick(states: int, if_active: int, otherwise: int) -> int:
    return (if_active ^ otherwise) & states ^ otherwise


@inline
def _run_timers(m: ptr32, states: int, running: int, wanted: int) -> None:
    """Count down the wanted delays that were running, start the rest, and find the next to end."""
    wait = at.FOREVER
    due = 0
    while wanted:
        bit = -wanted & wanted
        wanted ^= bit
        timer = view(m, timer_of(bit))
        if running & bit:
            left = timer[at.REMAINING] - m[at.ELAPSED]
        elif states & bit:
            left = timer[at.RELEASE_DELAY]
        elif states & m[at.SLOWERS]:
            left = timer[at.SLOWED_DELAY]
        else:
            left = timer[at.DELAY]
        timer[at.REMAINING] = left
        if left < wait:
            wait = left
            due = bit
        elif left == wait:
            due |= bit
    m[at.WAIT] = wait
    m[at.DUE] = due
