"""Lets an emulated RP2040 change its speed, though rp2040py counts 8 ns for every cycle."""

from rp2040py.clock.simulation_clock import SimulationClock
from rp2040py.peripherals.peripheral import BasePeripheral

_RP2040PY_MHZ = 125
_CRYSTAL_MHZ = 12
_TIMERAWL = 0x28
_SPIN_NANOS, _LONGEST_SKIP_NANOS = 400, 20_000


class ScaledClock(SimulationClock):
    """Real time, for the peripherals. The CPU advances `of_cpu`, at rp2040py's fixed rate."""

    def __init__(self):
        super().__init__()
        self.of_cpu = SimulationClock()
        self.cycles_per_us = _RP2040PY_MHZ
        self.scale = 1.0  # real time for each unit of the CPU's
        self._offset_nanos = 0.0
        self._alarms = []

    @property
    def nanos(self):
        return self._offset_nanos + self.of_cpu.nanos * self.scale

    @property
    def nanos_to_next_alarm(self):
        return self.of_cpu.nanos_to_next_alarm * self.scale

    def tick(self, nanos):
        self.of_cpu.tick(nanos / self.scale)

    def create_alarm(self, callback):
        self._alarms.append(_Alarm(self, callback))
        return self._alarms[-1]

    def set_speed(self, cycles_per_us):
        now = self.nanos
        self.cycles_per_us, self.scale = cycles_per_us, _RP2040PY_MHZ / cycles_per_us
        self._offset_nanos = now - self.of_cpu.nanos * self.scale
        for alarm in self._alarms:
            if alarm.due_nanos is not None:
                alarm.schedule(max(alarm.due_nanos - now, 0))


class _Alarm:
    def __init__(self, clock, callback):
        self.due_nanos = None
        self._clock, self._callback = clock, callback
        self._on_cpu = clock.of_cpu.create_alarm(self._fire)

    def schedule(self, nanos):
        self.due_nanos = self._clock.nanos + nanos
        self._on_cpu.schedule(nanos / self._clock.scale)

    def cancel(self):
        self.due_nanos = None
        self._on_cpu.cancel()

    def _fire(self):
        self.due_nanos = None
        self._callback()


def hurry_spins(mcu):
    """Skip ahead, never past an alarm, while the foreground does nothing but poll the timer.

    `sleep_us` spins so, and every read is a slow call into Python.
    """
    read, clock, last_nanos = mcu.timer.read_uint32, mcu.clock, 0.0

    def read_and_skip(offset):
        nonlocal last_nanos
        if offset == _TIMERAWL and not mcu.core.ipsr:
            if clock.nanos - last_nanos < _SPIN_NANOS and not mcu.core.interrupts_updated:
                clock.tick(min(clock.nanos_to_next_alarm, _LONGEST_SKIP_NANOS))
            last_nanos = clock.nanos
        return read(offset)

    mcu.timer.read_uint32 = read_and_skip


class SystemPll(BasePeripheral):
    """Sets the CPU's speed when the post dividers are written, as the SDK does last.

    It reads as all ones, so it is always locked. RP2040 datasheet, section 2.18.
    """

    _CS, _FBDIV_INT, _PRIM = 0x0, 0x8, 0xC

    def __init__(self, rp2040, name):
        super().__init__(rp2040, name)
        self._written = {}

    def write_uint32(self, offset, value):
        self._written[offset] = value
        if offset == self._PRIM:
            reference_mhz = _CRYSTAL_MHZ / (self._written[self._CS] & 63)
            vco_mhz = reference_mhz * self._written[self._FBDIV_INT]
            self.rp2040.clock.set_speed(vco_mhz / ((value >> 16 & 7) * (value >> 12 & 7)))
            for channel in self.rp2040.pwm.channels:
                channel.timer.frequency = self.rp2040.clock.cycles_per_us * 1e6
