"""The flight recorder: turns the loop's ring into events, and keeps what surrounds each trip.

The ring has an entry for each step of the engine, exact to the tick. Snapshots of every input,
taken here ten times a second, fill in what happens between steps.
"""

from array import array
from typing import Any

from . import layout as at
from .chip import Chip
from .events import Events
from .loader import delay_words
from .packing import pack
from .run import Run
from .settings import Settings

_CAPTURE_VERSION = 2
_MOST_CAPTURES = 6
_SNAPSHOT_EVERY_US = 100_000
_AFTER_TRIP_US = 200_000


class Recorder:
    """Times are µs that the loop has run since power-up."""

    def __init__(self) -> None:
        self.events = Events()
        self._run: Any = None
        self._now_us = 0
        self.turned_off = 0  # CO_OFF and DO_OFF, until whoever reads it clears it
        self.clear()

    def clear(self) -> None:
        # Each is facts of its run, facts of its own, the ring and the snapshots.
        self.captures: list[tuple[dict[str, Any], dict[str, Any], Any, Any]] = []
        self.events.count = self.trips = self.dropped_steps = self.dropped_captures = 0

    def attach(self, run: Run, chip: Chip, settings: Settings) -> None:
        """Call before the loop's first tick."""
        self._ring = run.w[at.RING : at.RING + at.RING_WORDS]
        self._snapshots = run.w[at.SNAPSHOTS :]
        self.state_names: Any = chip.state_names.split()
        self._shown = chip.shown
        self._blames = chip.blames
        names = chip.state_names  # captures share one copy
        for facts, *_ in self.captures:
            names = facts["states"] if facts["states"] == names else names
        self._facts: Any = {
            "version": _CAPTURE_VERSION,
            "settings": settings,
            "states": names,
            "cells": run.cells,
            "period_us": run.w[at.PERIOD],
            "inputs": list(run.channels),
            "second_vm": run.second_vm,
            "playing": run.w[at.PLAYING],
            "delays_us": array("i", (run.m[word] for word in delay_words(len(self.state_names)))),
        }
        self._snapshot_count = self._tick = self._read = self._trips_seen = self._dropped_seen = 0
        self._snapshot_us = self._now_us - _SNAPSHOT_EVERY_US
        self._tripped_us = self.first_step_us = -1
        self._states, self._driven = 0, at.BOTH_OFF
        self._run = run

    def detach(self) -> None:
        """Call once the loop has stopped and the outputs are off."""
        try:
            if self._run:
                self.collect()
                if self._tripped_us >= 0:
                    self._capture()
                self._note_changes(self._now_us, 0, at.BOTH_OFF, 0)
        finally:
            self._run = self._facts = self.state_names = None  # their room is needed to start again

    def drop_capture(self) -> None:
        del self.captures[0]
        self.dropped_captures += 1

    def now_us(self) -> int:
        """The time now. Call it once in each 2**30 ticks, as `collect` does, since TICKS wraps."""
        if self._run:
            tick = self._run.w[at.TICKS]
            self._now_us += ((tick - self._tick) & at.FOREVER) * self._run.w[at.PERIOD]
            self._tick = tick
        return self._now_us

    def time_us(self, tick: int) -> int:
        """The time of a tick that has passed."""
        return int(self.now_us() - ((self._tick - tick) & at.FOREVER) * self._run.w[at.PERIOD])

    def active_states(self) -> list[str]:
        states = self._run.m[at.STATES] & self._shown if self._run else 0
        names = self.state_names if states else ()
        return [name for bit, name in enumerate(names) if states >> bit & 1]

    def collect(self) -> None:
        if not self._run:
            return
        ring = self._ring
        if ring[at.WRITTEN] != self._read:
            self._read_ring()
        now = self.now_us()
        trips, dropped = ring[at.TRIPS], ring[at.DROPPED]
        self.trips += (trips - self._trips_seen) & at.FOREVER
        self.dropped_steps += (dropped - self._dropped_seen) & at.FOREVER
        self._trips_seen, self._dropped_seen = trips, dropped
        is_new = ring[at.ROOM] != at.FOREVER and self._tripped_us < 0
        if is_new:
            self._tripped_us = now
        if is_new or now - self._snapshot_us >= _SNAPSHOT_EVERY_US:
            self._snapshot()
        if self._tripped_us >= 0 and (
            not ring[at.ROOM] or now - self._tripped_us >= _AFTER_TRIP_US
        ):
            self._capture()

    def _read_ring(self) -> None:
        ring = self._ring
        for _ in range(at.RING_ENTRIES):  # bounded, since the loop may write faster than this reads
            if ring[at.WRITTEN] == self._read:
                return
            entry = at.ENTRIES + self._read % at.RING_ENTRIES * at.ENTRY_WORDS
            tick, states = ring[entry + at.ENTRY_TICK], ring[entry + at.ENTRY_STATES]
            driven, worst = ring[entry + at.ENTRY_DRIVEN], ring[entry + at.ENTRY_WORST]
            lost = ((ring[at.WRITTEN] - self._read) & at.FOREVER) - at.RING_ENTRIES
            if lost > 0:
                self.dropped_steps += lost
            else:
                time_us = self.time_us(tick)
                if self.first_step_us < 0:
                    self.first_step_us = time_us
                self._note_changes(time_us, states, driven, worst)
            self._read = (self._read + max(lost, 1)) & at.FOREVER

    def _note_changes(self, time_us: int, states: int, driven: int, worst: int) -> None:
        changed = (states ^ self._states) & self._shown
        for bit, name in enumerate(self.state_names if changed else ()):
            if changed >> bit & 1:
                source = self._blames[bit] if states >> bit & 1 and worst else 0
                cell = (worst >> 8 * (source == at.CELL_MIN) & 31) + 1 if source else 0
                self.events.note(time_us, name, states >> bit & 1, cell)
        changed = (driven ^ self._driven) & self._run.w[at.REPORTED]
        for bit, name in enumerate(at.EVENT_NAMES):
            if changed >> bit & 1:
                self.events.note(time_us, name, (driven ^ at.BOTH_OFF) >> bit & 1, 0)
        self.turned_off |= driven & ~self._driven & at.BOTH_OFF
        self._states, self._driven = states, driven

    def _snapshot(self) -> None:
        """A row of the tick, and each input plus ZERO."""
        run = self._run
        if not (run.w[at.WARMING] or run.w[at.PLAYING]):
            row = self._snapshot_count % at.SNAPSHOT_ROWS * (1 + len(run.channels))
            self._snapshot_us = self.now_us()
            self._snapshots[row] = self._tick
            for column, name in enumerate(self._facts["inputs"]):
                self._snapshots[row + 1 + column] = at.ZERO + run.level(name)
            self._snapshot_count += 1

    def _capture(self) -> None:
        run, ring = self._run, self._ring
        if len(self.captures) == _MOST_CAPTURES:
            self.drop_capture()
        while True:  # again if the loop wrote meanwhile, which after a trip it soon cannot
            written, trips = ring[at.WRITTEN], ring[at.TRIPS]
            entries = pack(ring[at.ENTRIES :], at.ENTRY_WORDS)
            if written == ring[at.WRITTEN]:
                break
        trigger, room = ring[at.TRIGGER], ring[at.ROOM]
        ring[at.ROOM] = at.FOREVER
        own = {
            "end_us": self.now_us(),
            "end_tick": self._tick,
            "trigger": trigger,
            "cut_short": not room,
            "written": written,
            "snapshots": self._snapshot_count,
            "inferred": run.m[at.INFERRED],
            "noise": run.noise.bands,
        }
        width = 1 + len(run.channels)
        taken = self._snapshots[: width * min(self._snapshot_count, at.SNAPSHOT_ROWS)]
        self.captures.append((self._facts, own, entries, pack(taken, width)))
        # A trip that slipped in between the copy and re-arming gets a capture of its own.
        self._tripped_us = self._now_us if ring[at.TRIPS] != trips else -1
