"""Rows for a player and changes from it, as the words that `player` lays down."""

from array import array
from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

from protemu_fw.layout import ROW_WORDS, UNSETTLED

_TIMED_ROW_WORDS = 2 + ROW_WORDS
_CHANGE_WORDS = 6


class Change(NamedTuple):
    t_us: int
    states: int
    outputs: int
    by_second_path: int  # of the states that were left
    stopped: int  # outputs that stand in the way of the current


def timed_row(t_us: int, inputs: Sequence[int]) -> "array[int]":
    return array("I", [t_us & 0xFFFF_FFFF, t_us >> 32, *inputs])


def rows_in(words: "array[int]") -> Iterator[tuple[int, list[int]]]:
    for start in range(0, len(words), _TIMED_ROW_WORDS):
        low, high, *inputs = words[start : start + _TIMED_ROW_WORDS]
        yield low | high << 32, inputs


def changes_in(words: "array[int]") -> list[Change]:
    columns = [words[column::_CHANGE_WORDS] for column in range(_CHANGE_WORDS)]
    return [Change(low | high << 32, *rest) for low, high, *rest in zip(*columns, strict=True)]


def first_stay(words: "array[int]", bit: int) -> tuple[float, float]:
    """When a state is first active, and for how long. Rules that do not settle count as 0 µs."""
    since_us = None
    for start in range(0, len(words), _CHANGE_WORDS):
        low, high, states, outputs = words[start : start + 4]
        if since_us is None and (states & bit or outputs & UNSETTLED):
            since_us = low | high << 32
        if since_us is not None and (outputs & UNSETTLED or not states & bit):
            return since_us, (low | high << 32) - since_us
    return inf if since_us is None else since_us, inf


def times_and_states(words: "array[int]") -> "list[array[int]]":
    """Three columns of the changes: the time's low word, its high word, and the states."""
    return [words[column::_CHANGE_WORDS] for column in range(3)]


def states_and_stops(words: "array[int]") -> Iterator[tuple[int, int]]:
    """Each change's `states` and `stopped`. It is far quicker than `changes_in`."""
    return zip(words[2::_CHANGE_WORDS], words[5::_CHANGE_WORDS], strict=True)
