"""What the firmware asks of `machine`: the clock, pins, the ADC's set-up, timer and watchdog."""

import time
from array import array
from collections.abc import Callable, Sequence
from typing import Any

import machine
import uctypes

_WATCHDOG_MS = 4000
_REGULATOR_SETTLES_US = 1000
_CODE_OF_FUNCTION = 12  # bytes into mp_obj_fun_bc_t
_PUSH = 0xB500  # of registers and lr, with which viper begins a function


class Hardware:
    def __init__(self, description: dict[str, Any]) -> None:
        """Takes hold of the outputs first, at their off levels."""
        self._outputs = [
            (_pin(name, machine.Pin.OUT, value=off), off) for name, off in description["outputs"]
        ]
        self._leds = [(_pin(name, machine.Pin.OUT), dark) for name, dark in description["leds"]]
        self._inputs = [_pin(name, machine.Pin.IN) for name in description["inputs"]]
        for name in description["mux"]:
            _pin(name, machine.Pin.OUT, value=0)
        for name in description["adc"]:
            machine.ADC(_pin(name))
        if description["hz"]:
            _write(description["regulator"])
            time.sleep_us(_REGULATOR_SETTLES_US)
            machine.freq(description["hz"])
        _write(description["setup"])
        _turn_usb_drive_off()
        self.clock_per_us: int = description["per_us"] or clock_hz() // 1_000_000
        self._timer_number, self._vector = description["timer"], description["vector"]
        self._stop_watchdog, self._mark, self._longest_ms = description["watchdog"]
        self._timer: Any = None
        self._watchdog: Any = None
        self._watchdog_ms = 0

    def pull_inputs(self, pulls: bytes) -> None:
        """For each control input: 0 for no pull, 1 for down and 2 for up."""
        for pin, pull in zip(self._inputs, pulls):
            pin.init(machine.Pin.IN, (None, machine.Pin.PULL_DOWN, machine.Pin.PULL_UP)[pull])

    def start(self, period_us: int, tick: Callable[[object], object]) -> None:
        timer: Any = machine.Timer
        if self._vector:
            self._enter_by_vector(period_us, tick)
        elif self._timer_number is None:
            self._timer = timer(period=period_us, tick_hz=1_000_000, callback=tick, hard=True)
        else:
            timer = __import__("pyb").Timer
            self._timer = timer(
                self._timer_number, period=period_us, tick_hz=1_000_000, callback=tick
            )

    def _enter_by_vector(self, period_us: int, tick: object) -> None:
        """Have the interrupt call the tick's machine code, past MicroPython's own in slow flash."""
        vector, memory = self._vector, machine.mem32
        entry = memory[id(tick) + _CODE_OF_FUNCTION]
        if entry >> 24 != id(tick) >> 24 or memory[entry & ~3] >> 8 * (entry & 2) & 0xFF00 != _PUSH:
            raise OSError("this MicroPython lays its functions out in an unknown way")
        self._timer = array("I", vector["stub"] + [id(tick), entry | 1])
        memory[memory[vector["table"]] + vector["slot"]] = uctypes.addressof(self._timer) | 1
        memory[vector["top"]] = period_us * vector["per_us"] - 1
        _write(vector["start"])

    def stop(self) -> None:
        if self._vector:
            _write(self._vector["stop"])
        elif self._timer:
            self._timer.deinit()
            self._timer = None
        for pin, off_level in self._outputs:
            pin.value(off_level)

    def light(self, is_lit: bool) -> None:
        for pin, dark_level in self._leds:
            pin.value(dark_level ^ is_lit)

    def feed_watchdog(self, timeout_ms: int = _WATCHDOG_MS) -> None:
        if timeout_ms != self._watchdog_ms:
            self._watchdog, self._watchdog_ms = machine.WDT(timeout=timeout_ms), timeout_ms
        self._watchdog.feed()

    def slow_watchdog(self) -> None:
        """Give the watchdog longer, until the next feed. An STM32 takes seconds to save a file."""
        self.feed_watchdog(self._longest_ms or _WATCHDOG_MS)

    def release_watchdog(self) -> None:
        """Stop it, or where that cannot be done, slow it and feed it until the next soft reset."""
        self.slow_watchdog()
        _write(self._stop_watchdog)
        if not self._stop_watchdog:
            timer: Any = machine.Timer
            self._timer = timer(period=1000, callback=lambda _: self._watchdog.feed())

    def reset_by_watchdog(self) -> bool:
        """Whether the watchdog caused the last reset. Ask before the first feed.

        An RP2040 also reboots through its watchdog on purpose, but then leaves no mark.
        """
        is_marked = not self._mark or machine.mem32[self._mark[0]] == self._mark[1]
        return bool(is_marked and machine.reset_cause() == machine.WDT_RESET)


def clock_hz() -> int:
    clocks: Any = machine.freq()  # an STM32 lists its buses' clocks after the processor's
    return int(clocks if isinstance(clocks, int) else clocks[0])


def serial_number() -> str:
    return str(machine.unique_id().hex())


def _pin(name: int | str, *mode: int, **level: int) -> Any:
    """An STM32's pins go by the CPU's names: a board's own may mean other pins, or be missing."""
    pin: Any = machine.Pin
    return pin(name if isinstance(name, int) else getattr(pin.cpu, name), *mode, **level)


def _write(words: Sequence[Sequence[int]]) -> None:
    """Each is an address and a word, and perhaps a mask of the bits to change."""
    for address, word, *mask in words:
        machine.mem32[address] = machine.mem32[address] & ~mask[0] | word if mask else word


def _turn_usb_drive_off() -> None:
    """Turn the USB drive off, in case our boot.py is gone.

    A host's write to the drive would freeze the loop with the outputs on.
    """
    try:
        usb_mode = __import__("pyb").usb_mode
    except (ImportError, AttributeError):
        return
    if "MSC" in (usb_mode() or ""):
        usb_mode(None)  # a mode is taken only while USB is down
        usb_mode("VCP")
