"""Every reading that a diagnosis needs, taken in one go."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from protemu.boards import FrontEnd
from protemu.boards.front_end import CELLS, kind_of
from protemu.boards.mcus import COUNTS
from protemu.deploy.selftest.probe import Probe, Reading

_NOISE_SAMPLES = 64
_CARRIED_COUNTS = 100  # a driven slot does not move this far with the slot that was read before it


class Problem(NamedTuple):
    kind: str
    where: tuple[str, ...]
    text: str


@dataclass(frozen=True)
class Inspection:
    circuit: FrontEnd
    cells: int
    applied_v: Sequence[float]  # on each cell, if the user has said
    readings: Mapping[str, Reading]  # of the inputs in use
    by_address: Sequence[float]  # the count at every address of the multiplexer
    floating: frozenset[str]  # the names of the inputs that float

    def level(self, name: str, count: float) -> float:
        """Volts at the input's terminal, or ohms, if the front end is as described."""
        if name == "ntc":
            return self.circuit.ntc_bias_ohm * count / (COUNTS - count)
        if name == "reference":
            return self.circuit.reference_v * count / COUNTS
        first_v, last_v = self.circuit.channels[kind_of(name)].range_v
        return (first_v + (last_v - first_v) * count / COUNTS) / self._gain()

    def _gain(self) -> float:
        """The ADC's gain, from the reference slot: an STM32's own reference may be 2 % off."""
        (low, high), reading = self.circuit.check_counts, self.readings.get("reference")
        if not reading or "reference" in self.floating or not low <= reading.mean <= high:
            return 1
        return 2 * reading.mean / (low + high)


def take_inspection(
    probe: Probe, circuit: FrontEnd, cells: int, applied_v: Sequence[float]
) -> Inspection:
    slots, wiring = circuit.slots, circuit.wiring
    addresses = range(1 << max(slots.values()).bit_length() if slots else 0)
    by_address = [probe.read("mux", address).mean for address in addresses]
    # A slot that floats copies the one before it, so of the two highest one at least is driven.
    ranked = sorted(addresses, key=by_address.__getitem__)
    floating_pins = probe.floating_pins(pin for name, pin in wiring.items() if name not in slots)
    readings, floating = {}, set()
    for name in (name for name in wiring if name not in CELLS[cells:]):
        address = slots.get(name, 0)
        readings[name] = probe.read(wiring[name], address, address, _NOISE_SAMPLES)
        if name in slots:
            counts = [probe.read("mux", address, other).mean for other in ranked[:2] + ranked[-2:]]
            if max(counts) - min(counts) > _CARRIED_COUNTS:
                floating.add(name)
        elif wiring[name] in floating_pins:
            floating.add(name)
    return Inspection(circuit, cells, applied_v, readings, by_address, frozenset(floating))
