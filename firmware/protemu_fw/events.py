"""The last changes of state and of output, in a ring that is allocated once."""

import struct

_MOST = 64
_SHAPE = "<qBB"
_BYTES = 10


class Events:
    def __init__(self) -> None:
        self._numbers = bytearray(_MOST * _BYTES)
        self._names = [""] * _MOST
        self.count = 0  # since the recorder was cleared

    def note(self, time_us: int, name: str, level: int, cell: int) -> None:
        slot = self.count % _MOST
        struct.pack_into(_SHAPE, self._numbers, slot * _BYTES, time_us, level, cell)
        self._names[slot] = name
        self.count += 1

    def oldest(self) -> int:
        """The number of the oldest event that is still held."""
        return max(self.count - _MOST, 0)

    def get(self, number: int) -> tuple[int, str, int, int]:
        time_us, level, cell = struct.unpack_from(_SHAPE, self._numbers, number % _MOST * _BYTES)
        return time_us, self._names[number % _MOST], level, cell
