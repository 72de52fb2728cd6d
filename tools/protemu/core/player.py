"""Plays rows of inputs through the engine, from deadline to deadline, and lists what changed.

CPython calls `Player` directly. Under the Unix port, `serve` offers it over a pipe, so this file is
built like the firmware and may use only what MicroPython has. Times take the host's 64 bits.

Rows come in two streams, which are played in order of time. A player's own rows cross its
thresholds. Shared rows change only a pin or the current's direction, and are the same for all
players. Noise around 0 A makes very many of those, so one that was seen to do nothing is skipped
until something else has happened.
"""

import json
import struct
import sys
from array import array
from typing import Any

from protemu_fw import layout as at
from protemu_fw.compat import inline, micropython, ptr32, view
from protemu_fw.engine import take_step, update_fractions

# A row is its time in two words, then the engine's row.
_TIME_WORDS = 2
_ROW_WORDS = _TIME_WORDS + at.ROW_WORDS
# A change is its time, the states, the outputs, the states left by their second path, and the
# outputs that stand in the way of the current.
_CHANGE_WORDS = _TIME_WORDS + 4
_MOST_CHANGES = 4096  # in one call

# The player's own words.
_NOW = 0
_SHOWN = 2
_STATES = 3  # these three as they were last listed
_OUTPUTS = 4
_STOPPED = 5
_OWN_AT = 6
_OWN_END = 7
_SHARED_AT = 8
_SHARED_END = 9
_ROOM = 10  # words for changes
_ERA = 11  # goes up whenever a row or a delay has done something
_IDLE = 12  # for each ATTACHED and PINS: the last era in which they were seen to do nothing
_PLAYER_WORDS = _IDLE + (16 << at.PIN_BITS)


class Player:
    def __init__(self, memory: Any, shown: int) -> None:
        """`shown` has the states that are not hidden."""
        self.memory = memory
        self._words: Any = array("I", bytes(4 * _PLAYER_WORDS))
        self._words[_SHOWN], self._words[_ERA] = shown, 1

    def play(self, own: Any, shared: Any) -> Any:
        """Yields the changes as words, in pieces. Each is overwritten by the next."""
        p = self._words
        p[_OWN_AT], p[_OWN_END], p[_SHARED_AT], p[_SHARED_END] = 0, len(own), 0, len(shared)
        p[_ROOM] = min((len(own) + len(shared)) // _ROW_WORDS + 8, _MOST_CHANGES) * _CHANGE_WORDS
        room: Any = array("I", bytes(4 * p[_ROOM]))
        while p[_OWN_AT] < len(own) or p[_SHARED_AT] < len(shared):
            yield memoryview(room)[: _play(self.memory, p, own, shared, room)]

    def infer(self, inferred: int) -> None:
        """Change which of VM, VMD and CHI are worked out rather than given."""
        self.memory[at.INFERRED] = inferred

    def status(self) -> list[int]:
        """The inputs as the engine last saw them, and its other words up to OUTPUTS."""
        return list(self.memory[: at.OUTPUTS + 1])


@micropython.viper
def _play(m: ptr32, p: ptr32, own: ptr32, shared: ptr32, changes: ptr32) -> int:
    """Until the rows or the room for changes run out. Returns the number of words written."""
    written = 0
    while written < p[_ROOM]:
        row = view(own, p[_OWN_AT])
        other = view(shared, p[_SHARED_AT])
        is_own = p[_OWN_AT] < p[_OWN_END]
        is_shared = p[_SHARED_AT] < p[_SHARED_END]
        if is_own and is_shared:
            is_own = _time(row) <= _time(other)
            is_shared = _time(other) <= _time(row)
        if not is_own:
            if not is_shared:
                break
            row = other
            if p[_IDLE + _key(view(row, _TIME_WORDS))] == p[_ERA]:
                p[_SHARED_AT] += _ROW_WORDS
                continue

        elapsed = _time(row) - _time(p)
        states = m[at.STATES]
        if m[at.WAIT] < elapsed and m[at.WAIT] != at.FOREVER:
            elapsed = m[at.WAIT]
        else:
            for word in range(at.ROW_WORDS):
                m[word] = row[word + _TIME_WORDS]
            update_fractions(m)
            p[_OWN_AT] += _ROW_WORDS if is_own else 0
            p[_SHARED_AT] += _ROW_WORDS if is_shared else 0
        _pass_time(m, p, elapsed)
        if is_own or (m[at.STATES] ^ states) | m[at.TIMING]:
            p[_ERA] += 1
        if not m[at.TIMING]:
            p[_IDLE + _key(m)] = p[_ERA]
        written = _list_change(m, p, changes, written)
    return written


@inline
def _time(words: ptr32) -> int:
    return words[0] | words[1] << 32


@inline
def _key(inputs: ptr32) -> int:
    return inputs[at.ATTACHED] << at.PIN_BITS | inputs[at.PINS]


@inline
def _pass_time(m: ptr32, p: ptr32, elapsed: int) -> None:
    now = _time(p) + elapsed
    p[_NOW + 1] = now >> 32
    p[_NOW] = now - (p[_NOW + 1] << 32)
    m[at.ELAPSED] = elapsed if elapsed < at.FOREVER else at.FOREVER
    take_step(m, at.EVERY_INPUT, 1)


@inline
def _list_change(m: ptr32, p: ptr32, changes: ptr32, written: int) -> int:
    states = m[at.STATES] & p[_SHOWN]
    outputs = m[at.OUTPUTS]
    stopped = outputs & (m[at.ATTACHED] >> at.FLOW_SHIFT)
    if (states ^ p[_STATES]) | (outputs ^ p[_OUTPUTS]) | (stopped & ~p[_STOPPED]):
        p[_STATES] = states
        p[_OUTPUTS] = outputs
        p[_STOPPED] = stopped
        change = view(changes, written)
        change[0] = p[_NOW]
        change[1] = p[_NOW + 1]
        change[2] = m[at.STATES]
        change[3] = outputs
        change[4] = m[at.BY_SECOND_PATH]
        change[5] = stopped
        written += _CHANGE_WORDS
    return written


def serve() -> None:
    """Answer requests until the input ends: a length, JSON, and the words that it counts.

    An answer is blocks of words, each after its length in bytes, and then a length of 0.
    """
    source, sink = sys.stdin.buffer, sys.stdout.buffer
    players = {}
    streams = [array("I"), array("I")]  # kept, since the next player may well get the same
    print("protemu is ready")
    while header := source.read(4):
        verb, number, argument = json.loads(source.read(struct.unpack("<I", header)[0]))
        answer = []
        if verb == "open":
            players[number] = Player(array("I", source.read(4 * argument[0])), argument[1])
        elif verb == "play":
            for stream, words in enumerate(argument):
                if words is not None:
                    streams[stream] = array("I", source.read(4 * words))
            answer = players[number].play(*streams)
        elif verb == "drop":
            del players[number]
        elif verb == "infer":
            players[number].infer(argument)
        else:
            answer = [array("I", players[number].status())]
        for block in answer:
            if block:
                sink.write(struct.pack("<I", 4 * len(block)))
                sink.write(block)
        sink.write(bytes(4))
