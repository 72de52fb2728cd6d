"""The carrier's circuit. Its netlist, parts list, schematic and deck all come from here."""

from front_ends.circuits import blocks, parts
from front_ends.circuits.design import GROUND as VSS
from front_ends.circuits.design import Design
from front_ends.circuits.parts import array, precise, resistor

TAPS = range(1, 6)  # from the bottom of the stack
BALANCED = range(1, 5)  # from its top, as IP3255 counts
CONTROLS = ("ctl", "ctld", "psi", "thc_dx", "sel1", "sel2", "load")
HIGH, LOW = "+26V", "-5V"  # the rails of all that the stack can reach
TEST_POINTS = ("+5V", HIGH, LOW, "VG", "VREF", "ADC_SENSE", "ADC_VM", "ADC_MUX", VSS)

# No two have the same number of pins, so no plug fits another's header. The order is such that
# a jumper link on any two neighbours harms nothing.
TERMINALS = {
    "cells": (VSS, *(f"B{n}" for n in TAPS), "VDD"),
    "fets": ("DOP", "COP", "DO", "CO", VSS, "VM", "CHI", "SENSE"),
    "control": ("PSO", VSS, "TRIP", *(name.upper() for name in CONTROLS)),
    "ntc": ("NTC", VSS),
    "balance": tuple(f"BAL{n}" for n in range(5)),
}
# Each is one row, and only an input or a resistor's end stands beside a rail.
JUMPERS = {
    "vm_side": ("VDD", "VM_PLUS", "VM", "VM_MINUS", VSS),
    "vm_range": ("VM_MIDDLE", VSS, "VM_WIDE"),
    "pull_down": ("DOWN_STRONG", "DOWN_SWITCHED"),
    "gate_rail": ("VG", "VG_LOWERED"),
    "open_ctl": ("+3V3", "CTL_PULL", VSS),
}
_PICO = {
    "pico_left": """>GPIO_CO >GPIO_DO VSS >GPIO_PSO >GPIO_TRIP >GPIO_PULL_UP >GPIO_PULL_DOWN VSS
        >GPIO_BAL1 >GPIO_BAL2 >GPIO_BAL3 >GPIO_BAL4 VSS <GPIO_CTL <GPIO_CTLD <GPIO_PSI
        <GPIO_THC_DX VSS <GPIO_SEL1 <GPIO_SEL2""",
    "pico_right": """NC <GPIO_LOAD VSS >A0 >A1 >A2 >A3 VSS NC NC <ADC_SENSE <ADC_VM VSS <ADC_MUX
        VREF *+3V3 NC *VSS NC *+5V""",
}
_ARRAYS = {
    **dict.fromkeys(("low_taps", "high_taps", "vm"), "100k"),
    "logic": "4.7k",
    "gates": "10k",
    **dict.fromkeys(("pulls", "balance"), "390"),
    **dict.fromkeys(("first_controls", "last_controls"), "470k"),
    "resting": "1M",
}


def describe() -> Design:
    design = Design("carrier", links=5)
    _connectors(design)
    for role, value in _ARRAYS.items():
        design.add(f"arrays.{role}", array(value))
    _supplies(design)
    _amplifiers(design)
    _cells(design)
    _sense(design)
    _vm(design)
    _multiplexer(design)
    _low_side_drivers(design)
    _high_side_drivers(design)
    _small_outputs(design)
    _pulls(design)
    _balancing(design)
    _control_inputs(design)
    _references(design)
    for net in TEST_POINTS:
        design.add(f"test_points.{net}", parts.TEST_POINT, net)
    return design


def _connectors(design: Design) -> None:
    for role, text in _PICO.items():
        design.add_connector(f"connectors.{role}", parts.socket("Pico", text.split()), text.split())
    for role, nets in TERMINALS.items():
        design.add(f"connectors.{role}", parts.keyed_header("Terminals", nets), *nets)
    for role, nets in JUMPERS.items():
        design.add(f"jumpers.{role}", parts.pin_header("JP", "Jumper", nets), *nets)


def _supplies(design: Design) -> None:
    """Each converter's ripple is filtered by a resistor and the amplifiers' bypass capacitors."""
    on_usb = {"VIN": "+5V", "EN": "+5V", "GND": VSS}
    design.add("boost.switch", parts.TPS61040, SW="BOOST_SWITCH", FB="BOOST_BACK", **on_usb)
    design.add("boost.before", parts.C4U7, "+5V", VSS)
    design.add("boost.coil", parts.L10U, "+5V", "BOOST_SWITCH")
    design.add("boost.diode", parts.PMEG6010, A="BOOST_SWITCH", K="BOOSTED")
    design.add("boost.after", parts.C4U7, "BOOSTED", VSS)
    design.add("boost.feedback", resistor("1M"), "BOOSTED", "BOOST_BACK")
    design.add("boost.lead", parts.C22P, "BOOSTED", "BOOST_BACK")
    design.add("boost.foot", resistor("48.7k"), "BOOST_BACK", VSS)
    design.add("boost.filter", resistor("47"), "BOOSTED", HIGH)

    design.add("pump.switch", parts.LM2776, VOUT="PUMPED", **on_usb)
    design.connect("pump.switch", {"C1+": "PUMP_PLUS", "C1-": "PUMP_MINUS"})
    design.add("pump.before", parts.C4U7, "+5V", VSS)
    design.add("pump.flying", parts.C1U, "PUMP_PLUS", "PUMP_MINUS")
    design.add("pump.after", parts.C4U7, "PUMPED", VSS)
    # With USB off, a reversed stack drags this rail down through the inputs' clamps.
    design.add("pump.bleed", resistor("3.3k"), "PUMPED", VSS)
    design.add("pump.filter", resistor("47"), "PUMPED", LOW)
    design.mark_as_supply(HIGH, LOW)


def _on_the_rails(design: Design, role: str, kind: parts.Kind, high: str, low: str) -> None:
    design.add(role, kind)
    design.connect(role, {high: HIGH, low: LOW})
    design.add(f"{role}_high_bypass", parts.C1U, HIGH, VSS)
    design.add(f"{role}_low_bypass", parts.C1U, LOW, VSS)


def _amplifiers(design: Design) -> None:
    for role in "lower", "upper":
        _on_the_rails(design, f"amplifiers.{role}", parts.OPA4196, "V+", "V-")
    for role in "cell", "vm":
        _on_the_rails(design, f"amplifiers.{role}", parts.INA821, "V+", "V-")
    design.add("amplifiers.adc", parts.OPA4376)
    design.connect("amplifiers.adc", {"V+": "+3V3", "V-": VSS})
    design.add("amplifiers.adc_bypass", parts.C100N, "+3V3", VSS)


def _buffer(design: Design, block: str, series: str, chip: str, unit: str) -> str:
    """It takes picoamperes from its terminal, and the resistor saves it from any mistake there."""
    limited, buffered = f"{block.upper()}_LIMITED", f"{block.upper()}_BUFFERED"
    design.add_element(f"{block}.limit", f"arrays.{series}", block.upper(), limited)
    blocks.amplifier(design, chip, unit, limited, buffered, buffered)
    return buffered


def _cells(design: Design) -> None:
    """One amplifier takes the difference across each cell in turn."""
    levels = [VSS]
    for n, unit in zip(TAPS, "ABCDA", strict=True):
        series, chip = ("low_taps", "lower") if n < 5 else ("high_taps", "upper")
        levels.append(_buffer(design, f"b{n}", series, chip, unit))
        design.add(f"b{n}.open_tap", resistor("22M"), f"B{n}", LOW)
    pairs = [(levels[n], levels[n - 1]) for n in TAPS]
    pairs += [("CHECK", VSS), (_buffer(design, "chi", "high_taps", "upper", "B"), VSS), (VSS, VSS)]
    _on_the_rails(design, "mux.pairs", parts.MUX36D08, "VDD", "VSS")
    design.connect("mux.pairs", {"DA": "PAIR_PLUS", "DB": "PAIR_MINUS", "EN": "+3V3", "GND": VSS})
    design.connect("mux.pairs", {f"A{bit}": f"A{bit}" for bit in range(3)})
    for number, (plus, minus) in enumerate(pairs, 1):
        design.connect("mux.pairs", {f"S{number}A": plus, f"S{number}B": minus})
    pins = {"+IN": "PAIR_PLUS", "-IN": "PAIR_MINUS", "REF": VSS, "OUT": "CELL_LEVEL"}
    design.connect("amplifiers.cell", pins)
    design.leave_open("amplifiers.cell", "RG1", "RG2")
    # This range keeps the RP2040's four wide codes clear of every listed threshold.
    blocks.shift(design, "cell", "CELL_LEVEL", "10k", "68.1k", "12.7k")


def _sense(design: Design) -> None:
    buffered = _buffer(design, "sense", "high_taps", "upper", "C")
    shifted = blocks.shift(design, "sense", buffered, "10k", "82.5k")
    back = blocks.gain(design, "sense", "ADC_SENSE", "10k", "10k")
    blocks.amplifier(design, "adc", "A", shifted, back, "ADC_SENSE")
    back = blocks.gain(design, "fine", "FINE_OUT", "20k", "9.53k")
    design.add("fine.lower", precise("90.9k"), back, "VREF")
    blocks.amplifier(design, "adc", "D", "ADC_SENSE", back, "FINE_OUT")


def _vm(design: Design) -> None:
    """VM above VSS, or VDD above VM, as the links choose."""
    for pin, side in ("+IN", "plus"), ("-IN", "minus"):
        net = f"VM_{side.upper()}"
        design.add_element(f"vm.{side}_limit", "arrays.vm", net, f"{net}_LIMITED")
        design.connect("amplifiers.vm", {pin: f"{net}_LIMITED"})
    design.connect(
        "amplifiers.vm", {"RG1": "VM_RG1", "RG2": "VM_RG2", "REF": VSS, "OUT": "VM_LEVEL"}
    )
    design.add("vm.gain", precise("75k"), "VM_RG1", "VM_RG2")
    shifted = blocks.clamp(design, "vm", blocks.shift(design, "vm", "VM_LEVEL", "20k", "36.5k"))
    design.add("vm.middle", precise("14.3k"), shifted, "VM_MIDDLE")
    design.add("vm.wide", precise("4.87k"), shifted, "VM_WIDE")
    blocks.amplifier(design, "adc", "B", shifted, "ADC_VM", "ADC_VM")


def _multiplexer(design: Design) -> None:
    """Slots 0 to 6 are the pairs of the first multiplexer, which shares the low address lines."""
    slots = (*["CELL_SHIFTED"] * 7, VSS, "NTC_LIMITED", "FINE_OUT", *[VSS] * 6)
    _on_the_rails(design, "mux.slots", parts.MUX36S16, "VDD", "VSS")
    design.connect("mux.slots", {f"S{number}": net for number, net in enumerate(slots, 1)})
    design.connect("mux.slots", {f"A{bit}": f"A{bit}" for bit in range(4)})
    design.connect("mux.slots", {"D": "COMMON", "EN": "+3V3", "GND": VSS})
    blocks.amplifier(design, "adc", "C", blocks.clamp(design, "mux", "COMMON"), *["ADC_MUX"] * 2)


def _hold_off(design: Design, block: str) -> str:
    """Low means off, also while the Pico is in reset or out of its socket."""
    design.add_element(f"{block}.off", "arrays.logic", f"GPIO_{block.upper()}", VSS)
    return f"GPIO_{block.upper()}"


def _low_side_drivers(design: Design) -> None:
    design.add("gates.feed", resistor("3.3k", "1206"), "BOOSTED", "VG")
    design.add("gates.twelve", parts.BZX84C12, A=VSS, K="VG")
    design.add("gates.six", parts.BZX84C6V2, A=VSS, K="VG_LOWERED")
    design.add("gates.bypass", parts.C1U, "VG", VSS)
    inputs = {"INA": _hold_off(design, "co"), "INB": _hold_off(design, "do")}
    design.add("gates.driver", parts.UCC27524, VDD="VG", GND=VSS, **inputs)
    design.connect("gates.driver", {"OUTA": "CO_DRIVEN", "OUTB": "DO_DRIVEN"})
    design.leave_open("gates.driver", "ENA", "ENB")  # they pull themselves up
    design.add("do.series", resistor("1k", "1206"), "DO_DRIVEN", "DO")
    design.add_element("do.unpowered", "arrays.gates", "DO_DRIVEN", VSS)
    # With its base at VSS the transistor passes a high, but lets CO follow VM below VSS.
    # A MOSFET here could leak enough to turn the charge FET on.
    design.add("co.pass", parts.BC856B, B="CO_PASS_BASE", E="CO_DRIVEN", C="CO_HIGH")
    design.add_element("co.series", "arrays.gates", "CO_HIGH", "CO_FED")
    design.add("co.diodes", parts.BAV199, A="CO_FED", COM="CO_BASE", K="CO")
    blocks.gate_emptier(design, parts.BC856B, "VM")


def _high_side_drivers(design: Design) -> None:
    """COP is an open drain, as on the chip. DOP's NPN multiplies a pull-up that costs 17 µA."""
    for block, to in ("cop", "COP"), ("dop", "DOP_BASE"):
        gpio, drain = f"GPIO_{block[:2].upper()}", f"{block.upper()}_LOW"
        design.add(f"{block}.low", parts.BSS123, G=gpio, S=VSS, D=drain)
        design.add_element(f"{block}.series", "arrays.gates", drain, to)
    design.add("dop.base", resistor("1M"), "DOP_BASE", "VDD")
    design.add("dop.empty", parts.BC846B, B="DOP_BASE", E="DOP", C="VDD")
    design.add("dop.fill", parts.BAS21, A="DOP", K="DOP_BASE")


def _small_outputs(design: Design) -> None:
    """PSO is as weak as the chip's."""
    blocks.amplifier(design, "upper", "D", _hold_off(design, "pso"), "PSO_BACK", "PSO_DRIVEN")
    design.add_element("pso.feedback", "arrays.vm", "PSO_BACK", "PSO_DRIVEN")
    design.add_element("pso.foot", "arrays.vm", "PSO_BACK", VSS)
    design.add_element("pso.series", "arrays.high_taps", "PSO_DRIVEN", "PSO")
    design.add_element("trip.series", "arrays.pulls", "GPIO_TRIP", "TRIP")


def _relay(design: Design, block: str, chip: str, unit: int, *contact: str) -> None:
    """A floating pin cannot light the LED, so it needs no pull-down."""
    led, leds = f"{block.upper()}_LED", "pulls" if chip == "pulls" else "balance"
    design.add_element(f"{block}.led", f"arrays.{leds}", f"GPIO_{block.upper()}", led)
    pins = {f"A{unit}": led, f"K{unit}": VSS, f"T{unit}1": contact[0], f"T{unit}2": contact[1]}
    design.connect(f"relays.{chip}", pins)


def _pulls(design: Design) -> None:
    design.add("relays.pulls", parts.AQW212)
    _relay(design, "pull_up", "pulls", 1, "UP_SWITCHED", "VDD")
    design.add("pull_up.load", resistor("1M"), "UP_SWITCHED", "VM")
    _relay(design, "pull_down", "pulls", 2, "DOWN_SWITCHED", VSS)
    design.add("pull_down.weak", resistor("620k"), "DOWN_SWITCHED", "VM")
    design.add("pull_down.strong", resistor("22k"), "DOWN_STRONG", "VM")


def _balancing(design: Design) -> None:
    """On terminals of its own: behind the pack's filters, it would spoil the readings."""
    for chip in "upper", "lower":
        design.add(f"relays.{chip}", parts.AQW212)
    for n in BALANCED:
        chip, unit = ("upper", n) if n < 3 else ("lower", n - 2)
        _relay(design, f"bal{n}", chip, unit, f"BAL{n}_SWITCHED", f"BAL{n - 1}")
        design.add(f"bal{n}.load", resistor("100", "2512"), f"BAL{n}_SWITCHED", f"BAL{n}")


def _control_inputs(design: Design) -> None:
    """The buffer's clamps take what 470 kΩ lets through. An open pin floats as the chips' do."""
    design.add("controls.buffer", parts.HC541, OE1=VSS, OE2=VSS, A8=VSS, GND=VSS, VCC="+3V3")
    design.leave_open("controls.buffer", "Y8")
    design.add("controls.bypass", parts.C100N, "+3V3", VSS)
    weakly_pulled = {"ctl": "CTL_PULL", "ctld": "+3V3", "load": VSS}
    for number, name in enumerate(CONTROLS, 1):
        pin, limited = name.upper(), f"{name.upper()}_LIMITED"
        series = "arrays.first_controls" if number < 5 else "arrays.last_controls"
        design.add_element(f"{name}.limit", series, pin, limited)
        if name in weakly_pulled:
            design.add(f"{name}.pull", resistor("4.7M"), limited, weakly_pulled[name])
        else:
            design.add_element(f"{name}.pull", "arrays.resting", limited, VSS)
        design.connect("controls.buffer", {f"A{number}": limited, f"Y{number}": f"GPIO_{pin}"})
    design.add_element("co.pass_base", "arrays.last_controls", "CO_PASS_BASE", VSS)


def _references(design: Design) -> None:
    """The main one sinks what the Pico's own 200 Ω brings from 3V3, so the Pico stays as it is."""
    blocks.references(design, parts.REF3430, "VREF", check="CHECK")
    design.add("ntc.bias", precise("10k"), "NTC", "VREF")
    design.add_element("ntc.limit", "arrays.logic", "NTC", "NTC_LIMITED")
    # A divider feeds the second reference, which therefore reads low once the high rail sags.
    design.add("reference.check_bias", resistor("3k", "1206"), "BOOSTED", "CHECK")
    design.add_element("reference.check_foot", "arrays.pulls", "CHECK", VSS)
