"""Turns one capture of the flight recorder into a plain trace that replays to the same trip."""

import json
from array import array
from base64 import b64decode
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from protemu.core import memory
from protemu.core.inputs import PIN_COLUMNS
from protemu.core.resume import header_comment
from protemu.core.rule_table import NTC_UNITS_PER_OHM, rule_table
from protemu.core.setup import Circuit, Setup, Start
from protemu.errors import ProtemuError
from protemu.parts import Part
from protemu_fw import layout

_CELLS = (layout.CELL_MAX, layout.CELL_MIN, layout.VDD)
_ANALOGUE = range(layout.CELL_MAX, layout.ROW_WORDS)

Entry = list[int]
Snapshot = dict[str, int]


class Capture:
    """Steps of the engine, exact to the tick, and slower snapshots of every input."""

    def __init__(self, answer: str) -> None:
        head, ring, snapshots = (b64decode(block) for block in answer.split(","))
        self.head: dict[str, Any] = json.loads(head)
        if self.head["version"] not in (1, 2):
            raise ProtemuError("the board's recorder is newer than this protemu")
        self.settings: dict[str, Any] = self.head["settings"] | {"cells": self.head["cells"]}
        entries = self._rows(ring, layout.ENTRY_WORDS, self.head["written"])
        self.entries = list(
            zip(self._times(e[layout.ENTRY_TICK] for e in entries), entries, strict=True)
        )
        rows = self._rows(snapshots, 1 + len(self.head["inputs"]), self.head["snapshots"])
        zero = 0 if self.head["version"] == 1 else layout.ZERO
        self.snapshots = [
            (t_us, dict(zip(self.head["inputs"], [word - zero for word in row[1:]], strict=True)))
            for t_us, row in zip(self._times(row[0] for row in rows), rows, strict=True)
            if not self.head["playing"]
        ]
        [self.trigger_us] = self._times(iter([self.head["trigger"]]))
        wanted_us = self.snapshots[0][0] if self.snapshots else 0
        self.start_us = max(self.entries[0][0], min(wanted_us, self.trigger_us - 1))
        self.end_us = self.entries[-1][0] if self.head["cut_short"] else self.head["end_us"]

    def trace(self, part: Part) -> Iterator[str]:
        """The lines of the file."""
        self.require_rules_of(part)
        settings = self.settings
        capacitors = {name: settings[name] / 1e12 for name in ("cct", "cdt")}
        setup = Setup(
            part, settings["cells"], settings["corner"], rth=settings["rth"], **capacitors
        )
        circuit = Circuit(high_side=part.family.terminals.high_side)
        setup = replace(setup, circuit=circuit, start=Start(changes=settings["changes"]))
        first = bisect(self.entries, self.start_us, key=lambda entry: entry[0]) - 1
        yield header_comment(setup, self._start(first), self.start_us)

        inputs = _Inputs(setup, self.head)
        inputs.take_entry(self.entries[first][1])
        moments: list[tuple[int, Entry | Snapshot]] = [*self.entries[first + 1 :], *self.snapshots]
        moments.insert(0, (self.start_us, self.snapshots[0][1] if self.snapshots else {}))
        rows = {}
        for t_us, moment in sorted(moments, key=lambda each: each[0]):
            if self.start_us <= t_us <= self.end_us:
                inputs.take_entry(moment) if isinstance(moment, list) else inputs.take_live(moment)
                rows[t_us] = inputs.columns()
        rows[self.end_us + 1] = inputs.columns()
        yield ",".join(["time_s", *inputs.columns()])
        for t_us, row in rows.items():
            yield ",".join([f"{(t_us - self.start_us) / 1e6:.6f}", *row.values()])

    def tripped(self, part: Part) -> list[str]:
        """The protections that set the capture off."""
        at = bisect(self.entries, self.trigger_us, key=lambda entry: entry[0]) - 1
        before = self.entries[at - 1][1][layout.ENTRY_STATES] if at else 0
        new = self.entries[at][1][layout.ENTRY_STATES] & ~before
        return [s.name for s in part.states if s.is_protection and new & part.family.bit(s.name)]

    def require_rules_of(self, part: Part) -> None:
        """Refuse a capture made with other rules: its state bits would mean other states."""
        names = [state.name for state in part.family.states]
        theirs = self.head["states"].split() if "states" in self.head else names
        if theirs != names or len(self.head["delays_us"]) != 3 * len(names):
            raise ProtemuError(
                f"the board has other rules for {part.family.name} than this protemu; read it with "
                "the files that it was flashed from, or run `protemu flash` again"
            )

    def _rows(self, data: bytes, width: int, written: int) -> list[list[int]]:
        """The rows of a ring, oldest first. Version 1 did not pack them."""
        words = array("i", data).tolist() if self.head["version"] == 1 else unpack(data, width)
        size = len(words) // width
        return [words[n % size * width :][:width] for n in range(max(written - size, 0), written)]

    def _start(self, first: int) -> Start:
        """The engine's state at entry `first`. What is left of a delay comes from when it ended."""
        states, timing = self.entries[first][1][layout.ENTRY_STATES : layout.ENTRY_TIMING + 1]
        # A board heeds the sample of the tick in which a delay runs out, so each takes 1 µs more.
        delays_us, remaining = [us and us + 1 for us in self.head["delays_us"]], []
        for state in range(timing.bit_length()):
            if timing >> state & 1:
                left_us = max(delays_us[3 * state : 3 * state + 3])
                for t_us, entry in self.entries[first + 1 :]:
                    if flipped := (entry[layout.ENTRY_STATES] ^ states) >> state & 1:
                        left_us = min(left_us, t_us + 1 - self.start_us)
                    if flipped or not entry[layout.ENTRY_TIMING] >> state & 1:
                        break
                remaining.append([state, left_us])
        return Start(states, remaining, delays_us, self.settings["changes"])

    def _times(self, ticks: Iterator[int]) -> list[int]:
        """Backwards from the end, since the counter wraps but no gap is as long as that."""
        times, tick, t_us = [], self.head["end_tick"], self.head["end_us"]
        for earlier in reversed(list(ticks)):
            t_us -= ((tick - earlier) & layout.FOREVER) * self.head["period_us"]
            times.append(t_us)
            tick = earlier
        return times[::-1]


class _Inputs:
    """The inputs as the engine took them, freshened by snapshots that it would have taken alike.

    A snapshot may lie just across a threshold, in the noise that the board's hysteresis ignores.
    """

    def __init__(self, setup: Setup, head: dict[str, Any]) -> None:
        self._head, self._pins = head, setup.part.family.pin_levels("runs")
        self._setup = setup
        self._edges = defaultdict(list)
        rules = rule_table(setup.part.family)
        self._relatives = dict(enumerate(setup.part.family.relatives, layout.ROW_WORDS))
        for source, edge, *_ in sorted(memory.comparisons(rules, setup.values, setup.present())):
            self._edges[source].append(edge - layout.ZERO)
        self._noise = dict(head["noise"])
        self._entry: Entry = [-1] * layout.ENTRY_WORDS
        self._levels = dict.fromkeys(_ANALOGUE, 0)
        self._cells = [0] * setup.cells

    def take_entry(self, entry: Entry) -> None:
        moved = [source for source in _ANALOGUE if entry[source] != self._entry[source]]
        self._entry = entry
        levels = self._levels
        levels |= {source: self._clean(source, entry[source] - layout.ZERO) for source in moved}
        if layout.VDD in moved and layout.CELL_MAX not in moved and len(self._cells) > 1:
            others = (levels[layout.VDD] - levels[layout.CELL_MIN]) // (len(self._cells) - 1)
            self._cells = [others] * len(self._cells)
            self._freshen(layout.CELL_MAX, others)
        if any(source in moved for source in _CELLS):
            self._fit_cells(entry[layout.ENTRY_WORST] & 31, entry[layout.ENTRY_WORST] >> 8 & 31)

    def take_live(self, snapshot: Snapshot) -> None:
        sources = {"sense": layout.SENSE, "ntc": layout.NTC, "vm": layout.VM}
        for name, source in (sources | {"vm2": self._head["second_vm"]}).items():
            if name in snapshot:
                self._freshen(source, self._clean(source, snapshot[name]))
        if snapshot:
            cells = self._cells = [snapshot[f"cell{n + 1}"] for n in range(len(self._cells))]
            self._freshen(layout.CELL_MAX, max(cells))
            self._freshen(layout.CELL_MIN, min(cells))
            self._fit_cells(cells.index(max(cells)), cells.index(min(cells)))

    def columns(self) -> dict[str, str]:
        levels, entry = self._levels, self._entry
        volts = {f"cell{n}_v": uv for n, uv in enumerate(self._cells, 1)}
        volts["sense_v"] = levels[layout.SENSE]
        flags = {
            name: entry[layout.PINS] >> bit & 1
            for bit, name in enumerate(PIN_COLUMNS)
            if name in (*self._pins, "open_wire")
        }
        if self._head["inferred"]:
            flags["charger"] = bool(entry[layout.ATTACHED] & layout.CHARGER)
            flags["load"] = bool(entry[layout.ATTACHED] & layout.LOAD)
        else:
            turned = partial(self._setup.circuit.turned, vdd=sum(self._cells))
            volts["vm_v"] = turned(levels[layout.VM])
            for name, source in (("vmd_v", layout.VMD), ("chi_v", layout.CHI)):
                if self._edges[source] and (
                    self._head["second_vm"] or "vm" not in self._head["inputs"]
                ):
                    volts[name] = turned(levels[source])
        return {
            **{name: f"{uv / 1e6:.6f}" for name, uv in volts.items()},
            "ntc_ohm": f"{levels[layout.NTC] / NTC_UNITS_PER_OHM:.2f}",
            **{name: str(int(level)) for name, level in flags.items()},
        }

    def _clean(self, source: int, level: int) -> int:
        """The level, or 0 if it is within the noise of 0 V, which the board treats as 0 V."""
        is_quiet = source not in _CELLS and 2 * abs(level) < 3 * self._noise.get(source, 0)
        return 0 if is_quiet else level

    def _freshen(self, source: int, level: int) -> None:
        if self._zones(self._levels | {source: level}) == self._zones(self._levels):
            self._levels[source] = level

    def _zones(self, levels: dict[int, int]) -> list[int]:
        relatives = self._relatives.items()
        levels = levels | {
            n: int(levels[a] - levels[b] * fraction) for n, (a, b, fraction) in relatives
        }
        return [bisect(self._edges[source], level) for source, level in levels.items()]

    def _fit_cells(self, highest: int, lowest: int) -> None:
        if len(self._cells) == 1:  # one cell is highest and lowest, and one of the two is stale
            self._freshen(layout.CELL_MAX, self._levels[layout.CELL_MIN])
        self._freshen(layout.CELL_MAX, max(self._levels[source] for source in _CELLS[:2]))
        self._freshen(layout.CELL_MIN, min(self._levels[source] for source in _CELLS[:2]))
        high, low = (self._levels[source] for source in _CELLS[:2])
        cells = self._cells = [min(max(uv, low), high) for uv in self._cells]
        cells[lowest if lowest != highest else highest - 1] = low
        cells[highest] = high


def unpack(data: bytes, width: int) -> list[int]:
    """Undoes the firmware's `packing.pack`."""
    words, stream = [0] * width, iter(data)
    for byte in stream:
        change, shift = byte & 127, 7
        while byte > 127:
            byte = next(stream)
            change, shift = change | (byte & 127) << shift, shift + 7
        for _ in range(1 if change else 1 + next(stream)):
            words.append(words[-width] ^ change)
    return words[width:]
