"""The chip that the settings choose, read from the tables in flash.

The host's `image/tables.py` writes them, and gives their format.
"""

import struct
from array import array
from collections.abc import Iterator
from typing import Any

import deflate

from . import layout as at
from . import storage
from .settings import Refused, Settings


class Chip:
    """A part's values. With `to_run`, the tables stay open for `read_family`."""

    def __init__(self, settings: Settings, to_run: bool = False) -> None:
        self.values: Any  # each parameter's, in the engine's units
        self._file = storage.open_sealed("tables")
        self._start = self._file.tell()
        try:
            number, parts = _find(self._file, settings["part"])
            stream = deflate.DeflateIO(self._file, deflate.ZLIB)
            self._stream: Any = stream
            row = bytearray(array("i", _block(stream))[0])
            other_row = bytearray(row)
            for each in range(parts):
                stream.readinto(row if each == number else other_row)
            self._read_part(bytes(row), stream, settings)
        except Exception:
            to_run = False
            raise
        finally:
            if not to_run:
                self._file.close()

    def index(self, name: str) -> int:
        """The parameter's number, or -1 if the part lacks it."""
        number = self._number(name)
        return number if number >= 0 and self.values[number] != at.ABSENT else -1

    def read_family(self, memory: Any) -> None:
        """Read the rest of the tables, and fill `memory` with the words that a run starts from."""
        stream = self._stream
        del self._names, self.units
        self.values = array("i", (0 if value == at.ABSENT else value for value in self.values))
        self.state_names = _block(stream).decode()
        self.tests = _records(stream, "<BBBBhi")
        self.delays = list(_records(stream, "<hhh"))
        self.blames = _block(stream)  # for each state: CELL_MAX or CELL_MIN, if one trips it
        self.pulls = _block(stream)
        self.select_masks = array("I", _block(stream))
        self.periods_us = _block(stream)
        facts = array("i", _block(stream))
        self.shown, self.second_vm, self.balance_limit, self.edge_us = facts
        differences = _records(stream, "<HI")
        stream.readinto(memory)
        self._stream = stream = None  # a small heap has room for only one decompressor
        w = memoryview(memory)[memory[at.LOOP_WORDS] :]
        with self._file as file:
            file.seek(self._start)
            file.readline()
            deflate.DeflateIO(file, deflate.ZLIB).readinto(w)
        for place, word in differences:
            w[place] = word

    def forget_rules(self) -> None:
        """Free the rules once they are in the engine's words. Keep what the recorder needs."""
        del self.tests, self.delays, self.values

    def _read_part(self, row: bytes, stream: Any, settings: Settings) -> None:
        self.present, counts, resting_mv, length = struct.unpack_from("<I16sHB", row)
        self.cells_by_select = [count for count in counts if count]
        self.resting_uv: int = resting_mv * 1000  # of a cell that is not wired
        picks = iter(row[23 + length :])
        self.name = row[23 : 23 + length].decode()
        if settings["cells"] and settings["cells"] not in self.cells_by_select:
            raise Refused("%s takes %s cells" % (self.name, sorted(self.cells_by_select)))

        corner = at.CORNERS.index(settings["corner"])
        self._names = _block(stream)  # between spaces; a list of them would take far more heap
        self.units = _block(stream)
        changes = {self._number(name): value for name, value in settings["changes"].items()}
        self.values = array("i")
        for number in range(len(self.units)):
            figures = array("i", _block(stream))  # component, lowest, highest, then the choices
            value = figures[3 + corner + (3 * next(picks) if len(figures) > 6 else 0)]
            if value != at.ABSENT:
                component, tabled_at = at.COMPONENTS[figures[0]]
                if component:
                    value = (value * settings[component] + tabled_at // 2) // tabled_at
                value = changes.get(number, value)
                if not figures[1] <= value <= figures[2]:
                    raise Refused(self._name(number) + " is out of range")
            self.values.append(value)
        if any(self.index(name) < 0 for name in settings["changes"]):
            raise Refused("%s has no such parameter" % self.name)
        ordered = _block(stream)
        for pair in range(0, len(ordered) if changes else 0, 2):
            lower, upper = ordered[pair], ordered[pair + 1]
            is_changed = lower in changes or upper in changes
            if is_changed and self.values[lower] > self.values[upper] != at.ABSENT:
                raise Refused("%s cannot be above %s" % (self._name(lower), self._name(upper)))

    def _number(self, name: str) -> int:
        found = self._names.find((" %s " % name).encode())
        return -1 if found < 0 or " " in name else self._names[:found].count(b" ")

    def _name(self, number: int) -> str:
        return self._names.split()[number].decode()


def _find(file: Any, wanted: str) -> tuple[int, int]:
    """Seek to the part's family. Returns its number there, and how many parts that has."""
    name = wanted.upper().replace("-", "").replace(" ", "")
    while line := file.readline().decode():
        size, suffix, prefix, names = line.split(" ")
        rest = name[len(prefix) :]
        bare = rest[: -len(suffix)] if suffix and rest.endswith(suffix) else rest
        found = max(names.find("," + rest + ","), names.find("," + bare + ","))
        if found >= 0 and name.startswith(prefix):
            return names[:found].count(","), names.count(",") - 1
        file.seek(int(size), 1)
    raise Refused("unknown part")


def _block(stream: Any) -> bytes:
    size = stream.read(2)
    block: bytes = stream.read(size[0] | size[1] << 8)
    return block


def _records(stream: Any, shape: str) -> Iterator[tuple[int, ...]]:
    block, size = _block(stream), struct.calcsize(shape)
    return (struct.unpack_from(shape, block, start) for start in range(0, len(block), size))
