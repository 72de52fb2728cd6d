"""Enters the tick straight from an RP2040's vector table, which the SDK keeps in RAM.

The timer is a PWM slice that drives no pin (RP2040 datasheet, 4.5). It reloads by itself. At a soft
reset MicroPython 1.28 stops the slices 0 to 3, but no others, before it frees the tick's code.
"""

import struct
from typing import Any

_SLICE, _IRQ = 3, 4
_CSR, _DIV, _CTR, _, _TOP = range(0x40050000 + 20 * _SLICE, 0x40050014 + 20 * _SLICE, 4)
_INTR, _INTE = 0x400500A4, 0x400500A8
_ISER, _ICER, _ICPR, _IPR1, _VTOR = 0xE000E100, 0xE000E180, 0xE000E280, 0xE000E404, 0xE000ED08

# Calls a viper function as MicroPython does, with its object, one argument and no keywords. The
# firmware appends the last two of the four words that follow the code.
_STUB = (
    0xB510,  # push {r4, lr}
    0x4805,  # ldr  r0, INTR
    0x4905,  # ldr  r1, the slice's bit
    0x6001,  # str  r1, [r0]
    0x4805,  # ldr  r0, the function's object
    0x2101,  # movs r1, #1
    0x2200,  # movs r2, #0
    0x466B,  # mov  r3, sp, since any argument will do
    0x4C04,  # ldr  r4, the function's code
    0x47A0,  # blx  r4
    0xBD10,  # pop  {r4, pc}
    0x46C0,  # nop
)


def pwm_vector(cycles_per_us: int) -> dict[str, Any]:
    """`start` and `stop` are addresses and words, with perhaps a mask."""
    quiet = [[_INTR, 1 << _SLICE], [_ICPR, 1 << _IRQ]]
    first = [[_IPR1, 0, 0xFF], [_ISER, 1 << _IRQ]]  # so that a tick breaks into USB's handler
    return {
        "stub": [*struct.unpack("<6I", struct.pack("<12H", *_STUB)), _INTR, 1 << _SLICE],
        "table": _VTOR,
        "slot": 4 * (16 + _IRQ),
        "top": _TOP,
        "per_us": cycles_per_us,
        "start": [[_DIV, 1 << 4], [_CTR, 0], *quiet, [_INTE, 1 << _SLICE], *first, [_CSR, 1]],
        "stop": [[_ICER, 1 << _IRQ], [_CSR, 0], [_INTE, 0]],
    }
