"""Starts and stops the loop, and holds the one way to the safe state."""

import gc
import time
from array import array
from collections.abc import Callable
from typing import Any

import machine
import uctypes

from . import layout as at
from . import loop, storage
from .chip import Chip
from .compat import T
from .hardware import Hardware
from .overrides import Overrides
from .recorder import Recorder
from .run import Run
from .settings import DEFAULTS, Refused, Settings

_STALL_MS = 5
_SILENCE_MS = 5000
_SUPPLY_FALLS_MS = 1000
_READING_PERIOD_US = 100
_NO_MEMORY = ("memory", "the heap is too small")
_LOOP_FAULTS = {
    at.ADC_SILENT: ("adc", "a conversion did not finish"),
    at.ADC_WRONG: ("adc", "the reference channel is out of range"),
    at.RULES_UNSETTLED: ("rules", "the rules did not settle"),
}


class Supervisor:
    """While `fault` is set, both outputs are off and `run` is None."""

    def __init__(self) -> None:
        self.recorder = Recorder()
        self.overrides = Overrides()
        self.settings: Settings = dict(DEFAULTS)
        # Front end -> channel -> levels at counts 0 and 4096. Once saved it is read at each
        # start and not kept here, since a full one would take a quarter of a small free heap.
        self.calibration: Any = {}
        self.is_calibrated = False
        self.name = self.front_end = "unknown"
        self.fault = self.last_fault = ""
        self.booted = False
        self.run: Run | None = None
        self._memory: Any = None
        self.hardware: Any = None
        self._ticks = 0
        self._advanced_ms = self._heard_ms = time.ticks_ms()
        self._unnoted_since_ms: Any = None  # of a fault that is not yet in flash

    def boot(self) -> None:
        self.booted = True
        try:
            reason, is_new = storage.load("fault", ["", True])
        except storage.Damaged:
            reason, is_new = "", True
        self.last_fault = reason
        if is_new:
            self._note(reason, False)
        # Leaving for the REPL saves a note. If it is new, the user and not the watchdog reset us.
        self.reset(may_have_hung=not is_new)

    def reset(self, may_have_hung: bool = False) -> None:
        """Go back to the saved settings, with no override."""
        self.stop()
        if self._unnoted_since_ms is not None:
            self._note(self.fault, False)
        self.fault = ""
        self.overrides.clear()
        try:
            if self.hardware:
                storage.open_sealed("board").close()  # damage shows now, not at the next power-up
            else:
                self._take_board()
            if may_have_hung and self.hardware.reset_by_watchdog():
                self.fail("watchdog", "the firmware hung and was reset")
            self.settings = dict(DEFAULTS, **storage.load("settings"))
            self.calibration = {}
            self._channels()  # now, since a fault keeps the chip from starting
        except storage.Damaged as error:
            self.fail("damaged", error.args[0])
        except MemoryError:
            self.fail(*_NO_MEMORY)
        else:
            self.start()

    def start(self, playing: int | None = None, chip: Chip | None = None) -> None:
        """Start afresh, as a chip does when it is connected. A fault stays until `reset`."""
        self.stop()
        if self.fault:
            return
        self.check_loop()  # feeds the watchdog, since one line may ask for several starts
        try:
            self.with_room(lambda again: self._start(playing, None if again else chip))
        except storage.Damaged as error:
            self.fail("damaged", error.args[0])
        except Refused as error:
            self.fail("settings", error.args[0])
        except MemoryError:
            self.fail(*_NO_MEMORY)

    def start_reading(self) -> Any:
        """During a fault, let the loop read every channel and drive nothing. Returns its words."""
        if not self.hardware:
            raise Refused
        m, settings = self._memory, dict(DEFAULTS, part=self.settings["part"])
        self.with_room(lambda _: Chip(settings, True).read_family(m))
        w = memoryview(m)[m[at.LOOP_WORDS] :]
        w[at.FAULT], w[at.WARMING] = at.ONLY_READING, at.FOREVER
        self.hardware.start(_READING_PERIOD_US, loop.tick)
        time.sleep_us(2 * len(at.CHANNEL_NAMES) * _READING_PERIOD_US)
        return w

    def with_room(self, work: Callable[[bool], T]) -> T:
        """Old captures make way if the heap is too full. `work` is told if it is tried again."""
        again = False
        while True:
            try:
                return work(again)
            except MemoryError:
                if not self.recorder.captures:
                    raise
            self.recorder.drop_capture()
            again = True

    def stop(self) -> None:
        if self.hardware:
            self.hardware.stop()
        self.overrides.attach(None)
        self.run = None
        self.recorder.detach()

    def fail(self, code: str, detail: object) -> None:
        """Turn both outputs off and record the fault. Never raises, even on a full heap."""
        self._halt()
        if self.fault:
            return
        self.fault = code
        try:
            self.fault += ": " + (detail if isinstance(detail, str) else repr(detail))
        except MemoryError:
            pass
        if code == "adc":
            # A falling supply looks like this, and a write to flash that it cuts can ruin a FAT.
            self.last_fault, self._unnoted_since_ms = self.fault, time.ticks_ms()
        else:
            self._note(self.fault, False)

    def stand_down(self) -> None:
        """Hand the board to the REPL."""
        self._halt()
        self._note(self.fault or "repl: the firmware was stopped", True)
        if self.hardware:
            self.hardware.light(False)
            self.hardware.release_watchdog()

    def save(self, name: str, value: Any) -> None:
        """Writing flash halts interrupts, so the outputs go off for it."""
        self.stop()
        try:
            self._write(name, value)
        finally:
            self.start()

    def check_loop(self) -> None:
        """Feed the watchdog, but only while the loop advances or both outputs are off."""
        now, since = time.ticks_ms(), self._unnoted_since_ms
        if run := self.run:
            w = run.w
            if w[at.FAULT]:
                self.fail(*_LOOP_FAULTS[w[at.FAULT]])
            elif not run.noise.follow():
                self.fail("noise", "the inputs have more than 32 counts of noise")
            elif w[at.TICKS] == self._ticks:
                if time.ticks_diff(now, self._advanced_ms) <= _STALL_MS:
                    return
                self.fail("stalled", "the loop stopped")
            else:
                self._ticks, self._advanced_ms = w[at.TICKS], now
                if time.ticks_diff(now, self._heard_ms) > _SILENCE_MS:
                    self._host_fell_silent(run)
        elif since is not None and time.ticks_diff(now, since) > _SUPPLY_FALLS_MS:
            self._note(self.fault, False)
        if self.hardware:
            self.hardware.feed_watchdog()

    def show_state(self) -> None:
        """The LED winks while all is well, stays lit after a trip, and flickers during a fault."""
        now: Any = time.ticks_ms()
        is_lit = now & 128
        if run := self.run:
            is_lit = run.w[at.DRIVEN] & at.BOTH_OFF or now & 1023 < 100
        if self.hardware:
            self.hardware.light(bool(is_lit))

    def heard(self) -> None:
        """The host is still there."""
        self._heard_ms = time.ticks_ms()

    def _halt(self) -> None:
        try:
            self.stop()
        except Exception:  # the outputs are off by then; give up the recording, and its memory
            self.recorder.clear()

    def _host_fell_silent(self, run: Run) -> None:
        self.heard()
        if run.w[at.PLAYING]:
            self.start()
        self.overrides.drop_holds_on()

    def _take_board(self) -> None:
        description = storage.load("board")
        self.name, self.front_end = description["name"], description["front_end"]
        self._memory = array("I", range(description["words"]))
        loop.use(uctypes.addressof(self._memory))
        if description["mailbox"]:
            machine.mem32[description["mailbox"]] = uctypes.addressof(self._memory)
        self.hardware = Hardware(description)

    def _start(self, playing: int | None, chip: Chip | None) -> None:
        settings, m = self.settings, self._memory
        chip = chip or Chip(settings, True)
        chip.read_family(m)
        self.hardware.pull_inputs(chip.pulls)
        cells = settings["cells"] or _strapped_cells(chip, m[m[at.LOOP_WORDS] + at.PORT])
        run = Run(m, chip, cells, self._channels, settings["infer_vm"], playing)
        w = run.w
        w[at.CLOCK_PERIOD] = w[at.PERIOD] * self.hardware.clock_per_us
        w[at.EDGE_AT] = chip.edge_us * self.hardware.clock_per_us
        machine.mem32[w[at.SCAN + at.MUX_CLEAR]] = w[at.FIRST_CELL_CHANNEL + at.ADDRESS_ZEROS]
        machine.mem32[w[at.SCAN + at.MUX_SET]] = w[at.FIRST_CELL_CHANNEL + at.ADDRESS_ONES]
        chip.forget_rules()
        gc.collect()  # so that what a capture will keep lies low, and leaves the heap in one piece
        self.overrides.attach(run)
        self.recorder.attach(run, chip, settings)
        self.run = run
        self.hardware.start(w[at.PERIOD], loop.tick)
        self._ticks, self._advanced_ms = 0, time.ticks_ms()
        self.heard()

    def _channels(self) -> Any:
        channels = (self.calibration or storage.load("calibration", {})).get(self.front_end, {})
        self.is_calibrated = bool(channels)
        return channels

    def _write(self, name: str, value: Any) -> None:
        if self.hardware:
            self.hardware.slow_watchdog()
        storage.save(name, value)

    def _note(self, reason: str, is_new: bool) -> None:
        self.last_fault, self._unnoted_since_ms = reason, None
        try:
            self._write("fault", [reason, is_new])
        except (OSError, MemoryError):
            pass  # a full file system or heap must not get in the way of being safe


def _strapped_cells(chip: Chip, port_register: int) -> int:
    code = 0
    for mask in chip.select_masks:
        code = code * 2 + bool(machine.mem32[port_register] & mask)
    if code >= len(chip.cells_by_select):
        raise Refused("the SEL pins are strapped to a code that %s refuses" % chip.name)
    return chip.cells_by_select[code]
