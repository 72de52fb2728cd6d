"""The firmware on an emulated Pico, stepped one instruction at a time to count its cycles."""

import random
from collections.abc import Callable, Mapping
from pathlib import PurePosixPath
from typing import Any

from littlefs import LittleFS

from bench.flash_cache import MISS_NANOS, FlashCache
from emulators.pico import EmulatedPico
from protemu.boards import load_board
from protemu.core.inputs import healthy_cell_v
from protemu.core.setup import Setup
from protemu.image.bundle import layouts, main_script
from protemu.image.compiler import compile_modules
from protemu.image.files import board_files

_STACKING_CYCLES = 30  # a Cortex-M0+ enters and leaves an exception in 15 each; rp2040py in none
_TICK_EXCEPTION = 20  # PWM_IRQ_WRAP
_BLOCK_BYTES, _BLOCKS = 4096, 352


def firmware_files(config: Mapping[str, Any], setup: Setup) -> dict[str, bytes]:
    """What `protemu flash` puts on a Pico."""
    sealed = next(layouts(compile_modules("armv6m"), board_files(config, setup)))
    return {"main.py": main_script(), **{f"protemu/{name}": data for name, data in sealed.items()}}


class TimedPico(EmulatedPico):  # type: ignore[misc]
    """Runs the real firmware on a healthy pack, with noise on every conversion.

    While `counting`, which is slow, a flash cache miss stalls it and `ticks_us` gets each tick.
    """

    def __init__(self, setup: Setup, front_end: str = "drop-in") -> None:
        super().__init__(load_board("pico", front_end).firmware_config())
        self.setup = setup
        self.ticks_us: list[float] = []
        self.before_tick: Callable[[int], None] | None = None  # gets the tick's number
        self.counting = self.empties_cache = False  # the latter, before each tick
        self._cache = FlashCache(self.mcu)
        self._tick_began = 0.0
        self._random = random.Random(0)
        self.write_disk(_disk(firmware_files(self.config, setup)))
        self.rest()
        self.boot()
        while not self.levels["do"]:
            if self.time_us > 5e6:
                raise TimeoutError(f"the outputs did not come on: {self.ask('SYST:FAUL?')}")
            self.run_for(1000)

    def rest(self) -> None:
        cells = {f"cell{n + 1}": healthy_cell_v(self.setup) for n in range(self.setup.cells)}
        quiet = dict.fromkeys(("sense", "vm", "vm2"), 0)
        pins = self.setup.part.family.pin_levels("runs")
        self.set(**cells, **quiet, **pins, ntc=self.setup.circuit.room_ohm)

    def set(self, **inputs: float) -> None:
        """Inputs that the front end lacks are left out."""
        for name, value in inputs.items():
            if name in self.config["inputs"]["pins"]:
                self.set_input(name, value)
            elif name in self.config["wiring"]:
                self.set_ntc(value) if name == "ntc" else self.set_volts(name, value)
                self.counts[name] = lambda count=self.counts[name]: min(
                    max(count + round(self._random.triangular(-3, 3)), 0), 4095
                )

    def ask(self, query: str) -> str:
        self.received.clear()
        self.write(query.encode() + b"\n")
        return str(self.read_until(b"\n").decode().strip())

    def next_ticks_us(self, count: int) -> list[float]:
        self.ticks_us.clear()
        while len(self.ticks_us) < count:
            self.run_for(25)
        return self.ticks_us[:count]

    def _run_slice(self, duration_us: float) -> None:
        if not self.counting:
            super()._run_slice(duration_us)
            self._tick_began = -1.0 * (self.mcu.core.ipsr == _TICK_EXCEPTION)  # not to be timed
            return
        self._answer_read()
        core, clock, misses = self.mcu.core, self.mcu.clock.of_cpu, self._cache.misses
        scale = self.mcu.clock.scale  # the CPU's own clock counts 8 ns for a cycle at any speed
        end = clock.nanos + duration_us * 1000 / scale
        execute, tick, miss = core.execute_instruction, clock.tick, MISS_NANOS / scale
        exception = -1
        while clock.nanos < end:
            if core.waiting:
                tick(max(min(clock.nanos_to_next_alarm or 1000, end - clock.nanos), 1))
                continue
            tick(misses(core.pc) * miss + execute() * 8)
            if core.ipsr != exception:
                exception = core.ipsr
                if (exception == _TICK_EXCEPTION) != bool(self._tick_began):
                    self._on_timer_interrupt(clock)

    def _on_timer_interrupt(self, clock: Any) -> None:
        """As it begins, and as it ends."""
        clock.tick(_STACKING_CYCLES * 8 / 2)
        if not self._tick_began:
            self._tick_began = clock.nanos - _STACKING_CYCLES * 8 / 2
            if self.empties_cache:
                self._cache.empty()
            return
        cycles = (clock.nanos - self._tick_began) / 8 * (self._tick_began > 0)
        self._tick_began = 0
        if cycles:
            self.ticks_us.append(cycles / self.cycles_per_us)
            if self.before_tick:
                self.before_tick(len(self.ticks_us))


def _disk(files: Mapping[str, bytes]) -> bytes:
    disk = LittleFS(block_size=_BLOCK_BYTES, block_count=_BLOCKS, prog_size=256)
    for path, data in files.items():
        if "/" in path:
            disk.makedirs(str(PurePosixPath(path).parent), exist_ok=True)
        with disk.open(path, "wb") as file:
            file.write(data)
    return bytes(disk.context.buffer)
