"""Reads a board's pins through its REPL, so that it works whatever has stopped the firmware."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from protemu.deploy.repl import Repl
from protemu.errors import ProtemuError

# It reaches the ADC through the same registers as the loop.
_ON_THE_BOARD = """
import machine, time
from machine import Pin, mem32

def pin(name, *mode, **level):
    return Pin(name if isinstance(name, int) else getattr(Pin.cpu, name), *mode, **level)

def set_up_adc():
    for name in adc["pins"]:
        machine.ADC(pin(name))
    for address, word, *mask in adc["setup"]:
        mem32[address] = mem32[address] & ~mask[0] | word if mask else word

def convert(words):
    mem32[adc["select"]] = words["select"]
    mem32[adc["start"]] = words["start"]
    for _ in range(100):
        if mem32[adc["status"]] & adc["done"]:
            return mem32[words["result"]] & 4095
    return -1

def read(name, address, before, times):
    counts, words = [], adc["channels"][name]
    for _ in range(times):
        for ones, zeros in before, address:
            mem32[mux_clear], mem32[mux_set] = zeros, ones
            convert(words)  # time to settle
        counts.append(convert(words))
    return sum(counts), min(counts), max(counts)

def pulled(name):
    return [pin(name, Pin.IN, pull).value() for pull in (Pin.PULL_DOWN, Pin.PULL_UP)]

def drives(output, off, name):
    seen = []
    for level in 1 - off, off:
        pin(output, Pin.OUT, value=level)
        time.sleep_ms(10)  # through the carrier, CO takes milliseconds to fall
        seen.append(pulled(name) == [level, level])
    return all(seen)

for name, off in outputs:
    pin(name, Pin.OUT, value=off)
for name in mux_pins:
    pin(name, Pin.OUT, value=0)
set_up_adc()
"""
# For a watchdog that cannot be stopped, while the user moves a wire.
_KEEP_FEEDING = """
def feed(_):
    mem32[{}] = {}
feeder = machine.Timer(period=1000, callback=feed)
"""


class Reading(NamedTuple):
    mean: float  # counts
    noise: int  # peak to peak


class Probe:
    """Holds the outputs off, except for the moment in which `outputs_on_wire` tries each."""

    def __init__(self, repl: Repl, config: dict[str, Any]) -> None:
        self._repl, self._config, mux = repl, config, config["mux"]
        outputs = [(output["pin"], output["off_level"]) for output in config["outputs"].values()]
        repl.run(f"adc, outputs, mux_pins = {config['adc'], outputs, mux['pins']}")
        repl.run(f"mux_set, mux_clear = {mux['set'], mux['clear']}{_ON_THE_BOARD}")
        if repl.watchdog_feed and not config["watchdog"]["stop"]:
            repl.run(_KEEP_FEEDING.format(*repl.watchdog_feed))

    def read(self, pin: str, address: int = 0, after: int = 0, times: int = 8) -> Reading:
        """An ADC pin, with the multiplexer moved from `after` to `address` before each sample."""
        words = [self._config["mux"]["addresses"][each] for each in (address, after)]
        total, lowest, highest = self._repl.evaluate(f"read{pin, *words, times}")
        if lowest < 0:
            raise ProtemuError("the board's ADC does not finish a conversion; check --board")
        return Reading(total / times, highest - lowest)

    def floating_pins(self, names: Iterable[str]) -> set[str]:
        """Those of the ADC pins whose level the microcontroller's own weak pulls decide."""
        ids = dict(zip(self._config["adc"]["channels"], self._config["adc"]["pins"], strict=True))
        found = {name for name in names if self._repl.evaluate(f"pulled({ids[name]!r})") == [0, 1]}
        self._repl.run("set_up_adc()")
        return found

    def outputs_on_wire(self) -> list[str]:
        """The outputs that drive the `load` pin both ways."""
        wire = self._config["loop_back"]
        return [
            name
            for name, output in self._config["outputs"].items()
            if self._repl.evaluate(f"drives{output['pin'], output['off_level'], wire}")
        ]
