"""The output pins: the engine's outputs, the scope marker and balancing."""

from .. import layout as at
from ..compat import inline, ptr32, view

_MARK_TICKS = 21
_ODD_CELLS = 0b0101
_EVEN_CELLS = 0b1010


@inline
def start_mark(w: ptr32) -> None:
    w[at.MARK_LEFT] = _MARK_TICKS


@inline
def drive_pins(m: ptr32, w: ptr32) -> None:
    outputs = m[at.OUTPUTS]
    driven = outputs & (at.BALANCE - 1)
    if outputs & at.VM_RISES:
        driven |= at.PULL_UP
    if w[at.MARK_LEFT]:
        w[at.MARK_LEFT] -= 1
        if w[at.MARK_LEFT]:
            driven |= at.MARK & ~w[at.REPORTED]
    if outputs & at.BALANCE:
        balanced = _balance(w)
        driven |= balanced << at.BALANCE_SHIFT
    else:
        w[at.BALANCE_US] = 0
    driven = (driven & ~(w[at.HOLDS] >> 8)) | (w[at.HOLDS] & 255)
    if w[at.FAULT]:
        driven = at.BOTH_OFF
    _write_changes(w, driven)


@inline
def _balance(w: ptr32) -> int:
    """The cells to drain now: of those above the limit, the odd and the even in turn."""
    phase_us = w[at.BALANCE_US]
    turn_us = w[at.BALANCE_TURN_US]
    if phase_us >= turn_us * 2:
        phase_us -= turn_us * 2
    w[at.BALANCE_US] = phase_us + w[at.PERIOD]
    cells = _ODD_CELLS
    if phase_us >= turn_us:
        phase_us -= turn_us
        cells = _EVEN_CELLS
    return w[at.ABOVE] & cells if phase_us < w[at.BALANCE_ON_US] else 0


@inline
def _write_changes(w: ptr32, driven: int) -> None:
    """Only the pins that change are written, CO and DO first."""
    changed = (w[at.DRIVEN] ^ driven) & w[at.WIRED]
    w[at.DRIVEN] = driven
    pin = view(w, at.OUTPUT_WORDS)
    while changed:
        if changed & 1:
            write = view(pin, (driven & 1) * 2)
            ptr32(write[0])[0] = write[1]
        changed >>= 1
        driven >>= 1
        pin = view(pin, 4)
