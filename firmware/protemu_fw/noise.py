"""Keeps the loop's allowance for noise in step with the noise that the scan measures.

SWING rises by a count for each reading that jumps further than it and comes back, and sinks by a
count in 64 scans. It so settles at about two thirds of the noise, peak to peak, and never above it.
Sense can truly jump, so there only a swing through 0 V and as far again counts, as no load has.
"""

import time
from typing import TYPE_CHECKING

from . import layout as at

if TYPE_CHECKING:
    from typing import Any, Protocol

    class _Running(Protocol):
        m: Any
        w: Any
        channels: dict[str, int]
        cells: int
        inferred: int
        second_vm: int


_MOST_COUNTS = 32
_PATIENCE_MS = 500  # longer than SWING takes to sink back after a burst
_SLACK_COUNTS = 2
_SIGNAL_COUNTS = 128  # a larger swing is no noise


class Noise:
    def __init__(self, run: "_Running") -> None:
        self._run = run
        self._bearable_ms = time.ticks_ms()
        self._sense_uv = self._sense_swing = 0
        self.near_zero: list[tuple[int, int]] = []  # from `loader.fill_zones`
        self.stated = run.w[at.SCAN + at.STATED_NOISE]
        self._allow(self.stated)

    def measured(self) -> int:
        """Counts, peak to peak."""
        return max(self._run.w[at.SCAN + at.SWING], self._sense_swing) * 3 >> at.SWING_SHIFT + 1

    def follow(self) -> bool:
        """Adjust the allowance to the measured noise. Returns whether the loop can still cope."""
        self._measure_sense()
        now, counts = time.ticks_ms(), self.measured()
        if counts > self.allowed + _SLACK_COUNTS:
            self._allow(counts)
        elif self.allowed > self.stated and counts <= max(self.allowed // 2, self.stated):
            self._allow(max(counts, self.stated))
            m = self._run.m
            window = m[at.FIRST_WINDOW]  # only those with zones: a step reopens no others
            while window:  # each may reach past an edge that has come closer
                m[window + at.HIGH] = 0
                window = m[window + at.NEXT_WINDOW]
        if counts * 2 // 3 <= _MOST_COUNTS + 1:
            self._bearable_ms = now
        return bool(time.ticks_diff(now, self._bearable_ms) < _PATIENCE_MS)

    def _measure_sense(self) -> None:
        w, before = self._run.w, self._sense_uv
        self._sense_uv = now = w[at.SENSE_CHANNEL + at.VALUE] - at.ZERO
        self._sense_swing -= self._sense_swing > 0
        if (now < 0) != (before < 0) and not w[at.SENSE_CHANNEL + at.OVERRIDE] | w[at.PLAYING]:
            swing = (min(abs(now), abs(before)) << 7) // (w[at.SENSE_CHANNEL + at.GAIN] or 1)
            so_far = self._sense_swing >> at.SWING_SHIFT
            if so_far < swing < _SIGNAL_COUNTS and so_far < at.LARGEST_SWING:
                self._sense_swing += 1 << at.SWING_SHIFT

    def _allow(self, counts: int) -> None:
        run = self._run
        m, w = run.m, run.w
        self.allowed = counts
        for channel in run.channels.values():
            measured = counts * w[channel + at.GAIN] >> 6 if counts > self.stated else 0
            w[channel + at.BAND] = max(w[channel + at.STATED_BAND], measured)
        if w[at.FINE_CHANNEL + at.BAND] and self._sense_swing >> at.SWING_SHIFT > self.stated:
            w[at.FINE_CHANNEL + at.BAND] = w[at.SENSE_CHANNEL + at.BAND]  # it is on the pin itself
        # Averaging 8, 16 or 32 readings leaves a half, a third or a quarter of the noise.
        smoothing = 3 + (counts > 2 * self.stated) + (counts > 4 * self.stated)
        w[at.SCAN + at.SMOOTHING] = smoothing
        w[at.FLOW_BAND] = w[at.SENSE_CHANNEL + at.BAND] // 2

        self.bands: dict[int, int] = {}  # each input's hysteresis
        if not w[at.PLAYING]:
            cell = w[at.FIRST_CELL_CHANNEL + at.BAND] // (smoothing - 1)
            self.bands = {at.CELL_MAX: cell, at.CELL_MIN: cell, at.VDD: cell * run.cells}
            self.bands[at.SENSE] = w[at.FINE_CHANNEL + at.BAND] or w[at.SENSE_CHANNEL + at.BAND]
            if not run.inferred:
                self.bands[at.VM] = w[at.VM_CHANNEL + at.BAND]
            if run.second_vm:
                self.bands[run.second_vm] = w[at.VM2_CHANNEL + at.BAND]
        for source, band in self.bands.items():
            m[at.WINDOWS + source * at.WINDOW_WORDS + at.HYSTERESIS] = band
        window = m[at.FIRST_RELATIVE]
        while window:
            own, other = [
                self.bands.get(m[window + each], 0) for each in (at.INPUT, at.FRACTION_OF)
            ]
            m[window + at.HYSTERESIS] = own + other * m[window + at.TIMES] // m[window + at.DIVISOR]
            window = m[window + at.NEXT_RELATIVE]
        for edge, source in self.near_zero:  # never past the next edge, which may be a trip's
            clear = self.bands[source] * 3 // 2
            if m[edge] > at.ZERO:
                m[edge] = min(at.ZERO + clear, m[edge + at.RULE_WORDS])
            else:
                m[edge] = max(at.ZERO - clear, m[edge - at.RULE_WORDS])
