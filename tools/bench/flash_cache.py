"""A model of the RP2040's flash cache, which rp2040py lacks: 16 KiB, two ways, lines of 8 bytes."""

from functools import cache
from typing import Any

MISS_NANOS = 560
_SETS = 1024
_FLASH = 0x10  # the top byte of a cached address
_PC, _NOTHING = 15, 16


class FlashCache:
    """Sees each instruction's own fetch, and the first word that it loads."""

    def __init__(self, mcu: Any) -> None:
        self._mcu = mcu
        self._newer, self._older = [0] * _SETS, [0] * _SETS
        self._registers = mcu.core.registers
        self._decoded: dict[int, tuple[int, int, tuple[int, int, int] | None]] = {}

    def empty(self) -> None:
        self._newer, self._older = [0] * _SETS, [0] * _SETS

    def misses(self, pc: int) -> int:
        """For the instruction that is about to run."""
        try:
            line, number, load = self._decoded[pc]
        except KeyError:
            line = pc >> 3 if pc >> 24 == _FLASH else 0
            number, load = line % _SETS, _load(self._mcu.read_uint16(pc))
            self._decoded[pc] = line, number, load
        missed = self._touch(line) if line and self._newer[number] != line else 0
        if load:
            base, index, address = load
            address += pc + 4 & ~3 if base == _PC else self._registers[base]
            if index != _NOTHING:
                address = address + self._registers[index] & 0xFFFFFFFF
            if address >> 24 == _FLASH:
                missed += self._touch(address >> 3)
        return missed

    def _touch(self, line: int) -> int:
        number = line % _SETS
        if self._newer[number] == line:
            return 0
        missed = self._older[number] != line
        self._older[number], self._newer[number] = self._newer[number], line
        return missed


@cache
def _load(opcode: int) -> tuple[int, int, int] | None:
    """Base register, index register and offset, if this Thumb instruction reads memory."""
    group, base = opcode >> 11, opcode >> 3 & 7
    if group == 0b01001:  # a literal
        return _PC, _NOTHING, (opcode & 255) * 4
    if 0b0101011 <= opcode >> 9 <= 0b0101111:  # at the sum of two registers
        return base, opcode >> 6 & 7, 0
    if width := {0b01101: 4, 0b01111: 1, 0b10001: 2}.get(group):  # at a fixed offset
        return base, _NOTHING, (opcode >> 6 & 31) * width
    if group == 0b11001:  # several words
        return opcode >> 8 & 7, _NOTHING, 0
    return None
