"""Check the drop-in front end's netlist against its description and the chips' datasheets."""

from collections.abc import Iterator
from dataclasses import replace

from front_ends.circuits.checks import (
    FET_OFF_V,
    Check,
    adc_v,
    half_count_v,
    near,
    reading,
    reads,
    reads_ntc,
)
from front_ends.drop_in.rig import Rig
from protemu.boards import FrontEnd, load_board, load_front_end
from protemu.boards.front_end import kind_of
from protemu.boards.mcus import COUNTS

_RELEASE_V = 1.2  # VM below this ends an overcurrent
_SLEEP_V = 3.5  # VM above this starts sleep
_LOAD = "Rload vdd pack 100"
_FULL_STACK_V = (4.6,) * 16
_RECOVERY_US = 90  # of 100 µs; the model leaves out the amplifier's own recovery


def ranges(rig: Rig, circuit: FrontEnd) -> Iterator[Check]:
    """Each path, read at the ADC's pin through the description's scale, to within half a count."""
    for volts in (0, 2.5, 4.6):
        full = replace(rig, cells_v=(volts, *_FULL_STACK_V[2:], volts))
        yield reads(full, circuit, "cell1", volts)
        yield reads(full, circuit, "cell16", volts)
    # IP3255's lowest VCIOV and IP3232's highest VSC, each with its tolerance.
    for volts in (-0.325, -0.002, 0.002, 1.24):
        yield reads(replace(rig, sense_v=volts), circuit, "sense", volts)
    for volts in (-0.039, -0.002, 0, 0.003, 0.04):
        yield reads(replace(rig, sense_v=volts), circuit, "sense_fine", volts)
    for volts in (-0.4, 0, 1.2, 4.5):
        for name in ("vm", "vm2"):
            yield reads(replace(rig, extra=f"Vpack pack 0 {volts}"), circuit, name, volts)
    for ohms in (757.6, 329.5e3):
        yield reads_ntc(replace(rig, ntc_ohm=ohms), circuit, ohms)


def references(rig: Rig, circuit: FrontEnd) -> Iterator[Check]:
    slack_v = circuit.reference_v * circuit.reference_error
    yield near("VREF, V", rig.voltages("vref")[0], circuit.reference_v, slack_v)
    count = COUNTS * adc_v(rig, circuit, "reference") / circuit.reference_v
    yield Check("reference slot, counts", count, *circuit.check_counts)
    # On an STM32 the regulator's error must be a gain error alone, as the budget takes it.
    error = load_board("nucleo_f446re").circuit.reference_error
    for fraction in (1 - error, 1 + error):
        own = replace(rig, vref_from="p3v3", logic_v=circuit.reference_v * fraction)
        what = f"with the board's own VREF at {own.logic_v:.3f} V"
        count = COUNTS * adc_v(own, circuit, "reference") / own.logic_v
        yield Check(f"reference slot {what}, counts", count, *circuit.check_counts)
        read_v = reading(circuit, "cell", adc_v(own, circuit, "cell1") / fraction)
        yield near(f"cell1 {what}, V", read_v, rig.cells_v[0] / fraction, half_count_v(circuit))


def other_vm_ranges(rig: Rig, _: FrontEnd) -> Iterator[Check]:
    """With the two resistors that the front ends `low-vm` and `wide-vm` change."""
    for name, lift, divide, levels_v in (
        ("low-vm", "332k", "301k", (-0.9, 0.15, 4.3)),
        ("wide-vm", "665k", "56.2k", (-0.4, 1.2, 8.8)),
    ):
        netlist = rig.netlist.replace("665k ; vm.lift", lift).replace("180k ; vm.divide", divide)
        for volts in levels_v:
            forced = replace(rig, netlist=netlist, extra=f"Vpack pack 0 {volts}")
            yield reads(forced, load_front_end(name), "vm", volts)


def reversed_supply(rig: Rig, _: FrontEnd) -> Iterator[Check]:
    (across_v,) = replace(rig, supply_v=-15).voltages("p15v,n15v")
    yield Check("amplifiers' supply with J4's leads swapped, V", across_v, -0.3, 0.3)


def multiplexer(rig: Rig, circuit: FrontEnd) -> Iterator[Check]:
    stairs = replace(rig, cells_v=tuple(n / 4 for n in range(1, 17)))
    for n, volts in enumerate(stairs.cells_v, 1):
        yield reads(stairs, circuit, f"cell{n}", volts)
    spare = [slot for slot in range(32) if slot not in circuit.slots.values()]
    pushed = replace(rig, extra="Ileak 0 common 1u")
    worst_v = max(abs(replace(pushed, slot=slot).voltages("common")[0]) for slot in spare)
    yield Check("highest spare slot, V", worst_v, 0, 0.001)
    for name in ("cell1", "vm2", "sense_fine"):
        dry_v, wet_v = (
            reading(
                circuit, name, adc_v(replace(rig, extra=f"Vpack pack 0 1\n{leak}"), circuit, name)
            )
            for leak in ("", "Ileak 0 common 1u")
        )
        stated_ohm = circuit.channels[kind_of(name)].source_ohm
        what = f"{name}'s error for each ampere leaked, Ω"
        yield Check(what, (wet_v - dry_v) / 1e-6, 0.95 * stated_ohm, stated_ohm)
    # The slots of highest resistance, each as far as can be from the one that is scanned before it.
    for what, name, before, far in (
        (
            "an empty cell",
            "cell1",
            circuit.slots["sense_fine"],
            replace(rig, cells_v=(0,) * 4, sense_v=1),
        ),
        ("a cold NTC", "ntc", circuit.slots["reference"], replace(rig, ntc_ohm=188.5e3)),
    ):
        switched = replace(far, slot=circuit.slots[name], slot_before=before)
        taken_s = switched.settling_s(
            "adc_mux", adc_v(far, circuit, name), half_count_v(circuit), 60e-6
        )
        yield Check(
            f"{what} settles to half a count in, µs", taken_s * 1e6, 1, circuit.settling_s * 1e6
        )


def fine_sense(rig: Rig, circuit: FrontEnd) -> Iterator[Check]:
    """Overdriven, it must rest at an end of its range, spoil nothing else and come back."""
    rest_v = adc_v(replace(rig, sense_v=0.002), circuit, "sense_fine")
    for volts, lowest, highest in ((1.24, 3.25, 3.3), (-0.325, 0, 0.05)):
        over = replace(rig, sense_v=volts)
        (slot_v,) = over.voltages(f"slot{circuit.slots['sense_fine']}")
        yield Check(f"sense_fine's slot with sense at {volts} V, V", slot_v, lowest, highest)
        beside = reads(over, circuit, "cell4", rig.cells_v[3])  # the same input of the other chip
        yield beside._replace(what=f"cell4 with sense at {volts} V, V")
        soft = reads(replace(over, sense_ohm=1), circuit, "sense", volts)
        yield soft._replace(what=f"sense at {volts} V through 1 Ω, V")
        back = replace(rig, slot=circuit.slots["sense_fine"], sense_v=f"pwl(0 {volts} 1u 0.002)")
        taken_s = back.settling_s("adc_mux", rest_v, half_count_v(circuit), 150e-6)
        yield Check(f"sense_fine is back from {volts} V in, µs", taken_s * 1e6, 1, _RECOVERY_US)


def overloads(rig: Rig, circuit: FrontEnd) -> Iterator[Check]:
    for volts, lowest, highest in ((80, 3.2, 3.3), (-80, 0, 0.1)):
        forced = replace(rig, cells_v=_FULL_STACK_V, extra=f"Vpack pack 0 {volts}")
        pin_v, drop_v, gate_v = forced.voltages("adc_vm", "vm,vm_limited", "co,pack")
        yield Check(f"ADC pin with VM at {volts} V, V", pin_v, lowest, highest)
        yield Check(f"voltage left for the buffer at {volts} V, V", abs(volts - drop_v), 0, 15.8)
        yield Check(f"charge FET's gate, off, at {volts} V, V", gate_v, -1, FET_OFF_V)
    step = replace(rig, extra="Vpack pack 0 pwl(0 0 1u 3)")
    first_v, last_v = circuit.channels["vm"].range_v
    level_v = (_RELEASE_V - first_v) / (last_v - first_v) * circuit.reference_v
    yield Check("VM step seen after, µs", step.crossing_s("adc_vm", level_v, 50e-6) * 1e6, 1, 10)


def open_taps(rig: Rig, circuit: FrontEnd) -> Iterator[Check]:
    first_v, below_v = circuit.channels["cell"].range_v[0], circuit.open_tap_v[0]
    for volts in (0, 4.6):
        for tap in (1, 2, 15, 16):
            opened = replace(rig, cells_v=(volts,) * 16, open_tap=tap)
            pin_v = adc_v(opened, circuit, f"cell{tap}")
            what = f"cell under open tap {tap}, cells at {volts} V, V"
            yield Check(what, reading(circuit, "cell", pin_v), first_v, below_v)
    bare = replace(rig, cells_v=(3.7,), open_tap=1)
    read_v = reading(circuit, "cell", adc_v(bare, circuit, "cell1"))
    yield near("unplugged cell, V", read_v, circuit.channels["cell"].unplugged_v or 0, 0.005)
    scaled_v, slot_v = replace(rig, cells_v=_FULL_STACK_V, open_tap=15).voltages(
        "cell16_shifted", "slot15"
    )
    yield Check("current into the multiplexer's clamp, mA", scaled_v - slot_v, 0, 1)  # over 1 kΩ


def gates(rig: Rig, circuit: FrontEnd) -> Iterator[Check]:
    levels = {  # the gate rail's jumper, the cells, and the datasheet's high level
        "IP3255": ("p12v", (3.7,) * 4, 10, 13),
        "IP3281": ("p12v", (3.7,) * 16, 10, 12),
        "S-8255B": ("p6v", (3.7,) * 5, 4, 8),
        "IP3232": ("vdd", (3.7,) * 3, 0.9 * 11.1, 11.1),  # VDD
        "DW01A": ("p6v", (3.7,), 4, 6),  # above the chip's VCC, within a 12 V gate's rating
        "IP3232 on two 2 V cells": ("vdd", (2.0,) * 2, 3, 4),  # enough for a logic-level FET
    }
    on = tuple(name for name in ("co", "do") if circuit.off_levels[name] == 0)
    for family, (rail, cells_v, lowest, highest) in levels.items():
        loaded = replace(rig, gate_rail=rail, cells_v=cells_v, extra=_LOAD)
        co_v, do_v = replace(loaded, high=on).voltages("co,pack", "do")
        yield Check(f"{family} CO on, V", co_v, lowest, highest)
        yield Check(f"{family} DO on, V", do_v, lowest, highest)
    empty = replace(rig, gate_rail="vdd", cells_v=(1.65,) * 2)  # IP3232's lowest VDD
    yield Check("DO off on a 3.3 V stack, V", _pushed_v(empty, "do"), 0, FET_OFF_V)
    six = replace(rig, gate_rail="p6v")
    yield Check("PSO on, V", replace(six, high=("pso",)).voltages("pso")[0], 4, 6)
    yield Check("PSO in reset, V", _pushed_v(six, "pso"), 0, FET_OFF_V)
    for what, attached in (("load", _LOAD), ("charger", "Vchg vdd chg 20\nRchg chg pack 100")):
        co_v, do_v, pack_v = replace(rig, extra=attached).voltages("co,pack", "do", "pack")
        open_v = sum(rig.cells_v) - (20 if what == "charger" else 0)
        yield Check(f"CO in reset with a {what}, V", co_v, -1, FET_OFF_V)
        yield Check(f"DO in reset with a {what}, V", do_v, 0, FET_OFF_V)
        yield Check(f"current in reset with a {what}, mA", abs(open_v - pack_v) * 10, 0, 0.1)
    for name, other, limit_us in (("do", "co", 10), ("co", "do", 2000)):
        falling = replace(rig, high=(other,), extra=f"Vedge gpio_{name} 0 pwl(0 3.3 0.1u 0)")
        taken_us = falling.crossing_s(name, 2, limit_us * 2e-6) * 1e6
        yield Check(f"{name.upper()} turns 2.2 nF off in, µs", taken_us, 0, limit_us)


def _pushed_v(rig: Rig, output: str) -> float:
    """With 0.1 mA pushed in, so that only a driven low counts as low."""
    return replace(rig, extra=f"Ipush 0 {output} 0.1m").voltages(output)[0]


def pulls(rig: Rig, circuit: FrontEnd) -> Iterator[Check]:
    def pull_kohm(pulled: Rig, output: str, volts: float, across_v: float) -> float:
        source = f"Vpack source 0 {volts}\nRmeter source pack 1"
        off_a, on_a = (
            replace(pulled, high=high, extra=source).voltages("source,pack")[0]
            for high in ((), (output,))
        )
        return across_v / max(abs(on_a - off_a), 1e-12) / 1e3

    # The overlap of the datasheets' limits for RVMD, and for RVMS.
    up_kohm = pull_kohm(rig, "pull_up", 1, sum(rig.cells_v) - 1)
    yield Check("pull-up, kΩ", up_kohm, 600, 1500)
    yield Check("pull-down of IP3255 and IP3232, kΩ", pull_kohm(rig, "pull_down", 5, 5), 500, 750)
    strong = replace(rig, pull_down_on="vm2")
    yield Check("pull-down of IP3281, kΩ", pull_kohm(strong, "pull_down", 5, 5), 10, 30)

    tripped = replace(rig, cells_v=(4.6,) * 3, gate_rail="vdd", high=("co", "pull_down"))
    yield Check("VM after overcurrent, load gone, V", tripped.voltages("vm")[0], 0, _RELEASE_V)
    loaded = replace(tripped, extra=_LOAD)
    yield Check("VM after overcurrent, load on, V", loaded.voltages("vm")[0], _RELEASE_V, 13.8)
    one_cell = replace(tripped, cells_v=(4.3,), gate_rail="p6v", pull_down_on="vm2")
    yield Check("the same on DW01A, load gone, V", one_cell.voltages("vm")[0], 0, 0.12)  # VOI1
    empty = replace(rig, cells_v=(2.0,) * 2, gate_rail="vdd", high=("co", "pull_up"))
    yield Check("VM in overdischarge, two 2 V cells, V", empty.voltages("vm")[0], _SLEEP_V, 4)


def balancing(rig: Rig, circuit: FrontEnd) -> Iterator[Check]:
    """Each switch puts 100 Ω and its own resistance across its cell, and no other."""
    loads = [f"cell{n}_p,bal{n}_switched" for n in range(1, 5)]
    for n in range(1, 5):
        drops_v = replace(rig, high=(f"bal{n}",)).voltages(*loads)
        yield Check(f"bal{n} draws from its cell, mA", drops_v.pop(n - 1) * 10, 25, 37)
        yield Check(f"bal{n} draws from the others, mA", max(map(abs, drops_v)) * 10, 0, 0.001)


def control_inputs(rig: Rig, circuit: FrontEnd) -> Iterator[Check]:
    """Against the board's strongest pull, 30 kΩ, and its 0.8 V and 2.31 V logic limits."""
    cases = [
        ("at 0 V, pulled up", "Vctl ctl 0 0\nRpull gpio_ctl v33 30k", 0, 0.8),
        ("at 3.3 V, pulled down", "Vctl ctl 0 3.3\nRpull gpio_ctl 0 30k", 2.31, 3.6),
        ("at 80 V, pulled down", "Vctl ctl 0 80\nRpull gpio_ctl 0 30k", 2.31, 3.6),
        ("open, pulled up", "Rpull gpio_ctl v33 80k", 2.31, 3.6),
        ("open, pulled down", "Rpull gpio_ctl 0 80k", 0, 0.8),
    ]
    for what, extra, lowest, highest in cases:
        (pin_v,) = replace(rig, extra=extra).voltages("gpio_ctl")
        yield Check(f"control input {what}, V", pin_v, lowest, highest)


GROUPS = (
    ranges,
    references,
    other_vm_ranges,
    reversed_supply,
    multiplexer,
    fine_sense,
    overloads,
    open_taps,
    gates,
    pulls,
    balancing,
    control_inputs,
)
