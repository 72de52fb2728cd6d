"""What both circuits' simulations are judged with."""

from dataclasses import replace
from typing import NamedTuple

from front_ends.circuits.ngspice import Simulation
from protemu.boards import FrontEnd
from protemu.boards.front_end import kind_of
from protemu.boards.mcus import COUNTS

FET_OFF_V = 0.7  # well under a power FET's threshold


class Check(NamedTuple):
    what: str
    value: float
    lowest: float
    highest: float

    @property
    def passed(self) -> bool:
        return self.lowest <= self.value <= self.highest


def near(what: str, value: float, wanted: float, slack: float) -> Check:
    return Check(what, value, wanted - slack, wanted + slack)


def adc_v(rig: Simulation, circuit: FrontEnd, name: str) -> float:
    if name in circuit.slots:
        return replace(rig, slot=circuit.slots[name]).voltages("adc_mux")[0]
    return rig.voltages(f"adc_{name}")[0]


def reading(circuit: FrontEnd, name: str, pin_v: float) -> float:
    """What the firmware makes of a voltage at the ADC's pin, before calibration."""
    first_v, last_v = circuit.channels[kind_of(name)].range_v
    return first_v + (last_v - first_v) * pin_v / circuit.reference_v


def reads(rig: Simulation, circuit: FrontEnd, name: str, true_v: float) -> Check:
    """To half a count."""
    read_v = reading(circuit, name, adc_v(rig, circuit, name))
    slack_v = circuit.channels[kind_of(name)].count_v / 2
    return near(f"{name} at {true_v} V, V", read_v, true_v, slack_v)


def reads_ntc(rig: Simulation, circuit: FrontEnd, ohms: float) -> Check:
    fraction = adc_v(rig, circuit, "ntc") / circuit.reference_v
    read_ohm = circuit.ntc_bias_ohm * fraction / (1 - fraction)
    return near(f"NTC at {ohms:g} Ω, Ω", read_ohm, ohms, ohms / 1000)


def half_count_v(circuit: FrontEnd) -> float:
    return circuit.reference_v / COUNTS / 2
