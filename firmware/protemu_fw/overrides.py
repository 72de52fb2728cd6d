"""Faults that the host injects. They live in RAM, so a reset ends them."""

from collections.abc import Iterator

from . import layout as at
from .run import Run


class Overrides:
    def __init__(self) -> None:
        self.inputs: dict[str, int] = {}  # µV, 10 mΩ, or a pin's level
        self.holds: dict[str, bool] = {}
        self._run: Run | None = None

    def attach(self, run: Run | None) -> None:
        self._run = run
        for name in list(self.inputs):
            if run and name[:4] == "cell" and name not in run.channels:
                del self.inputs[name]  # the chip now has fewer cells
        self.apply()

    def clear(self) -> None:
        self.inputs.clear()
        self.holds.clear()
        self.apply()

    def drop_holds_on(self) -> None:
        for name in ("co", "do"):
            if self.holds.get(name):
                del self.holds[name]
                self.apply()

    def apply(self) -> None:
        """Hand the overrides to the loop, and end any pulse.

        Each override is one word, so the loop never sees half of one.
        """
        run = self._run
        if not run:
            return
        w, holds = run.w, 0
        words = list(_words(run, self.inputs))  # first, so no garbage collection splits the writes
        for bit, name in enumerate(at.MAIN_OUTPUTS):
            if name in self.holds:
                holds |= (1 if self.holds[name] == (name == "pso") else 0x100) << bit
        w[at.SWAP_IN] = 0
        for place, word in words:
            run.m[place] = word
        w[at.HOLDS], w[at.MOVED] = holds, at.EVERY_INPUT

    def pulse(self, run: Run, inputs: dict[str, int], ticks: int) -> None:
        """The loop takes `inputs` in place of the standing ones, from its next tick."""
        w, swap = run.w, at.SWAPS
        if w[at.SWAP_IN]:
            self.apply()
        standing = dict(_words(run, self.inputs))
        for place, word in _words(run, inputs):
            if standing.get(place) != word:
                w[swap], w[swap + 1] = place, word
                swap += 2
        w[swap], w[at.PULSE_TICKS], w[at.SWAP_IN] = 0, ticks, 1


def _words(run: Run, inputs: dict[str, int]) -> Iterator[tuple[int, int]]:
    """Each place in `m` that these overrides set, and its word."""
    loop_at, pins = run.m[at.LOOP_WORDS], run.unwired_pins
    for name, channel in run.channels.items():
        level = inputs.get(name, inputs.get("vm") if name == "vm2" else None)
        yield loop_at + channel + at.OVERRIDE, 0 if level is None else at.ZERO + level
    for bit, name in enumerate(at.INPUT_PINS):
        if name in inputs:
            pins = pins & ~(1 << bit) | (0x100 | inputs[name]) << bit
    yield loop_at + at.FORCED_PINS, pins
    if "vm" not in run.channels and not run.w[at.PLAYING]:
        yield at.INFERRED, 0 if "vm" in inputs else run.inferred
        if "vm" in inputs:
            for source in at.VMD, at.CHI:
                yield source, at.ZERO + inputs.get("vm2", inputs["vm"])
            yield at.VM, at.ZERO + inputs["vm"]
