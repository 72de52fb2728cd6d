"""What every tick reads: sense, VM and the control pins.

An input goes to the engine only when it leaves its window, so most ticks need no step.
"""

from .. import layout as at
from ..compat import inline, ptr32, view
from ..engine import is_outside, is_relative_outside, window_of
from .adc import finish_conversion, scaled, start_conversion

_PIN_MASK = (1 << at.PIN_BITS) - 1


@inline
def read_fast_inputs(m: ptr32, w: ptr32, moved: int) -> int:
    """Read the fast inputs, and return `moved` with a bit added for each that needs a step.

    To save time, the pins are read while the ADC converts sense, and sense is handled while it
    converts VM.
    """
    sense = view(w, at.SENSE_CHANNEL)
    vm = view(w, at.VM_CHANNEL)
    start_conversion(w, sense)
    pins = _read_pins(w)
    if (pins & _PIN_MASK) ^ m[at.PINS]:
        m[at.PINS] = pins & _PIN_MASK
        moved |= 1 << at.PINS
    sense_count = finish_conversion(w, sense)

    if vm[at.RESULT]:
        start_conversion(w, vm)
    sense_level = _level(sense, sense_count)
    if sense_level < w[at.FINE_HIGH] and sense_level > w[at.FINE_LOW]:
        sense_level = w[at.FINE]
    sense_value = _take_level(sense, sense_level)
    if is_outside(window_of(m, at.SENSE), sense_value):
        m[at.SENSE] = sense_value
        m[at.VM_UNDER_LOAD] = sense_value if sense_value > w[at.DROPS_VM_FROM] else at.ZERO
        moved |= 1 << at.SENSE
    if m[at.INFERRED]:
        _follow_flow(w, sense_value - at.ZERO)
        attached = w[at.FLOW] | pins >> at.PIN_BITS
        if m[at.ATTACHED] ^ attached:
            m[at.ATTACHED] = attached
            moved |= 1 << at.ATTACHED

    if vm[at.RESULT]:
        vm_count = finish_conversion(w, vm)
        vm_level = _level(vm, vm_count)
        vm_value = _take_level(vm, vm_level)
        has_moved = is_outside(window_of(m, at.VM), vm_value)
        window_at = m[at.FIRST_OF_VM]
        while window_at and not has_moved:
            window = view(m, window_at)
            has_moved = is_relative_outside(window, vm_value)
            window_at = window[at.NEXT_RELATIVE]
        if has_moved:
            m[at.VM] = vm_value
            moved |= 1 << at.VM
    return moved


@inline
def _level(channel: ptr32, count: int) -> int:
    if not channel[at.NEXT_CHANNEL]:  # or else it is on the multiplexer, and the scan has its count
        channel[at.COUNT] = count
    return scaled(channel, channel[at.COUNT])


@inline
def _take_level(channel: ptr32, level: int) -> int:
    value = channel[at.OVERRIDE] or level
    channel[at.VALUE] = value
    return value


@inline
def _read_pins(w: ptr32) -> int:
    """The bits of PIN_LEVELS, with an open tap and the overrides."""
    port = ptr32(w[at.PORT])[0] & w[at.PORT_MASK]
    if w[at.PORT_SEEN] ^ port:
        w[at.PORT_SEEN] = port
        levels = 0
        pair = view(w, at.PIN_MASKS)
        while pair[0]:
            if pair[0] & port:
                levels = pair[1] | levels
            pair = view(pair, 2)
        w[at.PIN_LEVELS] = levels
    forced = w[at.FORCED_PINS]
    return ((w[at.PIN_LEVELS] | w[at.TAP_OPEN]) & ~(forced >> 8)) | (forced & 255)


@inline
def _follow_flow(w: ptr32, sense_uv: int) -> None:
    """A current starts three bands from 0 V, so that noise fakes none, and ends within one."""
    band = w[at.FLOW_BAND]
    if sense_uv > band:
        w[at.FLOW] = at.LOAD if sense_uv > band * 3 else w[at.FLOW] & at.LOAD
    elif sense_uv + band < 0:
        w[at.FLOW] = at.CHARGER if band * 3 + sense_uv < 0 else w[at.FLOW] & at.CHARGER
    else:
        w[at.FLOW] = 0
