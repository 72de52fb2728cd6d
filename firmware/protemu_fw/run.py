"""One run of the loop, from a start to a stop: what the host could not work out for it.

That is what follows from the part, the number of cells, the settings and the calibration.
"""

from typing import Any

from . import layout as at
from . import loader
from .chip import Chip
from .engine import timer_of
from .noise import Noise
from .scale import place_of, set_scale
from .settings import Refused

_GOOD_ENOUGH_US = 10


class Run:
    """`m` is the engine's words and `w` the loop's."""

    def __init__(
        self, m: Any, chip: Chip, cells: int, calibration: Any, infer_vm: bool, playing: int | None
    ) -> None:
        """With `playing`, rows from the host replace the inputs; it is the engine's INFERRED.

        `calibration` is a function, so that what it returns is garbage before the rules need room.
        """
        self.m = m
        self.w = w = memoryview(m)[m[at.LOOP_WORDS] :]
        self.cells = cells
        self.unwired_pins = w[at.FORCED_PINS]  # the control pins that the board lacks
        if infer_vm:
            w[at.VM_CHANNEL + at.RESULT] = 0
        self.second_vm = 0  # the input that the channel vm2 feeds
        if playing is not None:
            w[at.PLAYING], m[at.INFERRED], m[at.SAMPLED] = 1, playing, 0
        elif not w[at.VM_CHANNEL + at.RESULT]:
            m[at.INFERRED] = at.VM_PINS
        else:
            self.second_vm = chip.second_vm if w[at.VM2_CHANNEL + at.GAIN] else 0
        self.inferred = m[at.INFERRED]

        bias = w[at.NTC_TABLE]  # worked out here, since a table for each family would fill a disk
        for step in range(at.NTC_STEPS + 1):
            left = at.NTC_STEPS - step
            level = bias * step // left if left else at.HIGHEST_NTC
            w[at.NTC_TABLE + step] = at.ZERO + min(level, at.HIGHEST_NTC)
        self._take_channels(chip.resting_uv, calibration())
        compared = loader.comparisons(chip.tests, chip.values, chip.present)
        if playing is None and not self.inferred:
            for test in compared:  # a VM pin with no channel of its own follows the first
                if test[0] in (at.VMD, at.CHI) and test[0] != self.second_vm:
                    test[0] = at.VM
        scanned = self._shorten_scan()
        self.noise = Noise(self)
        loader.fill_timers(m, chip.delays, chip.values, chip.present)
        self.noise.near_zero = loader.fill_zones(m, compared, self.noise.bands)
        self._fit_delays(chip, scanned)
        if chip.balance_limit >= 0 and chip.values[chip.balance_limit]:
            w[at.SCAN + at.BALANCE_LIMIT] = at.ZERO + chip.values[chip.balance_limit]

    def level(self, name: str) -> int:
        """An input as the loop has it now, in µV or 10 mΩ."""
        w, channel = self.w, self.channels[name]
        return (w[channel + at.OVERRIDE] or w[channel + at.VALUE] or at.ZERO) - at.ZERO

    def _take_channels(self, resting_uv: int, calibration: Any) -> None:
        w, trims = self.w, at.TRIM_WORDS
        unread = at.CELL_NAMES[self.cells :] + ("reference",)
        unread += ("vm",) * (not w[at.VM_CHANNEL + at.RESULT]) + ("vm2",) * (not self.second_vm)
        unread += ("sense_fine",) * (not w[at.FINE_CHANNEL + at.GAIN])
        self.channels: dict[str, int] = {}  # each input's place in `w`
        for name in at.CHANNEL_NAMES:
            if name in unread:
                continue
            channel = self.channels[name] = place_of(name)
            if not w[channel + at.BASE]:
                raise Refused("this board has no input for " + name)
            if not w[channel + at.GAIN]:
                if name in at.CELL_NAMES:
                    w[channel + at.BASE] = at.ZERO + resting_uv
            elif name in calibration:
                figures = calibration[name]
                set_scale(w, channel, figures[0], figures[1])
                if figures[2:] and not w[at.PLAYING]:
                    w[channel + at.TRIMS] = trims
                    for number, figure in enumerate(figures[2:] + [at.ZERO]):
                        w[trims] = figure + at.ZERO * (number % 2)
                        trims += 1

    def _shorten_scan(self) -> int:
        """The host's scan takes in every channel. Keep those in use, and return how many."""
        w, last, scanned = self.w, at.FIRST_CELL_CHANNEL, 1
        channel = w[last + at.NEXT_CHANNEL]
        while channel != at.FIRST_CELL_CHANNEL:
            if channel == at.REFERENCE_CHANNEL or channel in self.channels.values():
                w[last + at.NEXT_CHANNEL] = channel
                last = channel
                scanned += 1
            channel = w[channel + at.NEXT_CHANNEL]
        w[last + at.NEXT_CHANNEL] = channel
        w[at.SCAN + at.SUM] = w[at.SCAN + at.SUM_START] = at.ZERO - self.cells * at.CELL_LIFT_UV
        w[at.WARMING] = scanned + 2
        return scanned

    def _fit_delays(self, chip: Chip, scanned: int) -> None:
        """Make each delay whole ticks, less the mean time that seeing and acting take."""
        m, is_sampled, edge_us = self.m, not self.w[at.PLAYING], chip.edge_us
        timers = [timer_of(1 << state) for state in range(len(chip.delays))]
        shortest = min([m[timer + at.DELAY] for timer in timers if m[timer + at.DELAY]] or [0])

        def error_us(period: int) -> int:
            lag_us = period // 2 + edge_us
            off_us = abs(_fitted(shortest, period, lag_us) + lag_us - shortest)
            return max(off_us, min(chip.periods_us[0] // 5, _GOOD_ENOUGH_US))

        # The longest period that centres the shortest delay well enough, or failing that the best.
        self.w[at.PERIOD] = period = min(chip.periods_us, key=error_us)
        for state, timer in enumerate(timers):
            # A delay under half a tick is BRIEF, not 0: VM is stale just after a FET closes.
            m[at.BRIEF] |= (0 < m[timer + at.SLOWED_DELAY] < period // 2) << state
            lag_us = period // 2 + edge_us * is_sampled
            if is_sampled and chip.blames[state]:
                lag_us += (scanned + self.cells) * period // 2
            for delay in timer + at.DELAY, timer + at.RELEASE_DELAY, timer + at.SLOWED_DELAY:
                if m[delay]:
                    m[delay] = _fitted(m[delay], period, lag_us)


def _fitted(delay_us: int, period_us: int, lag_us: int) -> int:
    return max((delay_us - lag_us + period_us // 2) // period_us, 1) * period_us
