"""Check the carrier, on each family's pack, against its description and the chips' datasheets."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from front_ends.carrier import survival
from front_ends.carrier.circuit import CONTROLS
from front_ends.carrier.rig import PACKS, Rig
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
from front_ends.circuits.exports import node
from protemu.boards.mcus import COUNTS

_ON = "co", "do"
_LOAD = "Rload plus minus 100"
_LEAK = "Ileak co_driven co_high 15n"  # BC856B's most, at 25 °C
_MOST_DRAWN_A = 2e-6
_PACK_ADDS_V = 0.004  # what the carrier's currents may drop in the pack's resistors


def _charger(rig: Rig, above_v: float) -> str:
    volts = rig.pack["cells"] * float(rig.cell_v) + above_v
    return f"Vcharger charger minus {volts}\nRcharger charger plus 100"


def _read_v(rig: Rig, name: str) -> float:
    return reading(rig.circuit, name, adc_v(rig, rig.circuit, name))


def cells(rig: Rig) -> Iterator[Check]:
    """Through the pack's filters, each under the number that the chip gives it."""
    count, stairs = rig.pack["cells"], replace(rig, cell_v=4.2, step_v=0.1, high=_ON)
    for n in range(1, count + 1):
        from_bottom = count - n if rig.circuit.cell1 == "top" else n - 1
        error_v = _read_v(stairs, f"cell{n}") - 4.2 - 0.1 * from_bottom
        yield near(
            f"cell{n}'s error through the pack's filters, mV", error_v * 1e3, 0, _PACK_ADDS_V * 1e3
        )
    for volts in 1, 4.6:
        for tap in range(1, count + 1 if count > 1 else 0):
            opened = replace(rig, cell_v=volts, open_tap=tap, high=_ON)
            below = f"cell{count + 1 - tap if rig.circuit.cell1 == 'top' else tap}"
            what = f"the cell under open tap {tap}, cells at {volts} V, V"
            yield Check(what, _read_v(opened, below), -1, rig.circuit.open_tap_v[0])


def currents(rig: Rig) -> Iterator[Check]:
    """Each lead is 0.1 Ω."""
    for shunt_v in -0.33, 1.24:
        full = replace(rig, cell_v=4.6, shunt_v=shunt_v, high=_ON)
        leads = {name: f"{pad},{node(name)}" for name, pad in rig.pads.items() if name != "VSS"}
        drawn_a = dict(
            zip(leads, (abs(v) / 0.1 for v in full.voltages(*leads.values())), strict=True)
        )
        most_a = max(amps for name, amps in drawn_a.items() if name[0] == "B" or name == "SENSE")
        what = f"most that a tap or sense draws, with sense at {shunt_v} V, µA"
        yield Check(what, most_a * 1e6, 0, _MOST_DRAWN_A * 1e6)
    yield Check("what VDD draws, µA", drawn_a["VDD"] * 1e6, 0, 25)  # IP3255's own limit


def sense(rig: Rig) -> Iterator[Check]:
    for name, volts in ("sense", -0.325), ("sense", 1.24), ("sense_fine", 0.21):
        error_v = _read_v(replace(rig, shunt_v=volts, high=_ON), name) - volts
        yield near(
            f"{name}'s error at {volts} V on the pack, mV", error_v * 1e3, 0, _PACK_ADDS_V * 1e3
        )


def gates(rig: Rig) -> Iterator[Check]:
    across = rig.pack["gates"]
    attached = _LOAD * (rig.family != "S-8255B")
    on_v = replace(rig, high=_ON, extra=attached).voltages(*across.values())
    for name, volts in zip(across, on_v, strict=True):
        yield Check(f"{name.upper()}'s gate, on, V", volts, *rig.pack["high_v"][name])
    for state, off in ("in reset", rig), ("with USB off", replace(rig, has_usb=False)):
        for what, lines in {"a load": _LOAD, "a charger": _charger(rig, 10)}.items():
            nodes = *across.values(), "plus,minus" if what == "a load" else "charger,plus"
            *gates_v, drop_v = replace(off, extra=f"{lines}\n{_LEAK}").voltages(*nodes)
            yield Check(f"highest gate {state}, with {what}, V", max(gates_v), -1, FET_OFF_V)
            yield Check(f"current {state}, with {what}, mA", abs(drop_v) * 10, 0, 0.3)


def turning_off(rig: Rig) -> Iterator[Check]:
    """Where a pack's own megohm empties the charge FET's gate, the chip is as slow."""
    slowest_us = {"co": 9000 if rig.family in ("IP3255", "S-8254A") else 1000, "do": 100}
    for name, other in ("do", "co"), ("co", "do"):
        edge = f"Vedge gpio_{name} 0 pwl(0 3.3 0.1u 0)"
        falling = replace(rig, high=(other,), extra=edge)
        taken_s = falling.crossing_s(rig.pack["gates"][name], 2, slowest_us[name] * 1.2e-6)
        yield Check(f"{name.upper()} turns its FET off in, µs", taken_s * 1e6, 0, slowest_us[name])


def vm(rig: Rig) -> Iterator[Check]:
    """As the firmware sees it: from the FETs' end of the stack, which its pull-down leads to."""
    pull_down, pull_up = ("pull_down", "pull_up")[:: -1 if rig.circuit.fets == "high-side" else 1]
    still_on = ("co",) * (rig.family in ("IP3232", "DW01A", "BQ2970"))
    release_v = {"DW01A": 0.12, "BQ2970": 0.09, "IP3232": 1.1}.get(
        rig.family, 0.9
    )  # the datasheets' lowest
    tripped = replace(rig, high=(*still_on, pull_down))
    yield Check("VM after overcurrent, load gone, V", _read_v(tripped, "vm"), -0.05, release_v)
    loaded_v = _read_v(replace(tripped, extra=_LOAD), "vm")
    yield Check("VM after overcurrent, load on, V", loaded_v, 1.7, 11)
    empty = replace(rig, cell_v=2.0, high=("co", pull_up))
    idle_v = {"DW01A": 1.7, "BQ2970": 1.7, "S-8254A": 4}.get(
        rig.family, 3.5
    )  # past which the chip sleeps
    yield Check("VM in overdischarge, V", _read_v(empty, "vm"), idle_v, 11)
    charged_v = _read_v(replace(empty, extra=_charger(empty, 3)), "vm")
    yield Check("VM in overdischarge, with a charger, V", charged_v, -1, -0.3)


def ranges(rig: Rig) -> Iterator[Check]:
    """Each path alone, from its terminal, against the description."""
    circuit, last_v = rig.circuit, rig.circuit.channels["vm"].range_v[1]
    for volts in -0.9, 0.15, round(last_v - 0.03, 2):
        nodes = "vdd vm" if circuit.fets == "high-side" else "vm 0"
        forced = replace(rig, unplugged=("VM",), extra=f"Vforced {nodes} {volts}")
        yield reads(forced, circuit, "vm", volts)
    for volts, lowest, highest in (-28, 0, 0.05), (23, 3.25, 3.3):
        forced = replace(rig, unplugged=("VM",), extra=f"Vforced {nodes} {volts}")
        yield Check(
            f"ADC pin with VM at {volts} V, V", forced.voltages("adc_vm")[0], lowest, highest
        )


def other_ranges(rig: Rig) -> Iterator[Check]:
    circuit = rig.circuit
    for name, terminal, levels_v in (
        ("sense", "SENSE", (-0.325, 0, 1.24)),
        ("sense_fine", "SENSE", (-0.21, 0.002, 0.21)),
        ("vm2", "CHI", (-0.4, 0, 5)),
        ("cell5", "B1", (-0.4, 0, 5)),
    ):
        for volts in levels_v:
            forced = replace(rig, unplugged=(terminal,), extra=f"Vforced {terminal} 0 {volts}")
            yield reads(forced, circuit, name, volts)
    for ohms in 757.6, 329.5e3:
        yield reads_ntc(replace(rig, ntc_ohm=ohms), circuit, ohms)
    yield near("VREF, V", rig.voltages("vref")[0], circuit.reference_v, 0.0015)
    count = COUNTS * adc_v(rig, circuit, "reference") / circuit.reference_v
    yield Check("reference slot, counts", count, *circuit.check_counts)
    spare = [slot for slot in range(16) if slot not in circuit.slots.values()]
    pushed = replace(rig, extra="Ileak 0 common 1u")
    worst_v = max(abs(replace(pushed, slot=slot).voltages("common")[0]) for slot in spare)
    yield Check("highest spare slot, V", worst_v, 0, 0.001)
    for rail, lowest, highest in ("p26v", 25.5, 27), ("n5v", -5, -4.5), ("vg", 5.8, 6.6):
        yield Check(f"the rail {rail}, V", rig.voltages(rail)[0], lowest, highest)


def failed_rails(rig: Rig) -> Iterator[Check]:
    """The reference slot is fed by one rail and read through both, so the firmware stops."""
    circuit = rig.circuit
    lowest, highest = circuit.check_counts
    for what, failed, window in (
        ("the high rail shorted", replace(rig, extra="Rshort boosted 0 10m"), (-1, lowest)),
        ("the low rail shorted", replace(rig, extra="Rshort pumped 0 10m"), (-1, lowest)),
        ("its converter stopped", replace(rig, boost=""), (-1, lowest)),
        ("the high rail at 20.5 V", replace(rig, boost="Vsag boosted 0 20.5"), (-1, lowest)),
        ("the high rail at 24 V", replace(rig, boost="Vsag boosted 0 24"), (lowest, highest)),
    ):
        count = COUNTS * adc_v(failed, circuit, "reference") / circuit.reference_v
        yield Check(f"reference slot with {what}, counts", count, *window)


def speed(rig: Rig) -> Iterator[Check]:
    """The furthest steps of a scan."""
    circuit, full = rig.circuit, replace(rig, cell_v=4.6, ntc_ohm=188.5e3)
    for name, before in ("cell1", "sense_fine"), ("reference", "cell1"), ("ntc", "reference"):
        switched = replace(full, slot=circuit.slots[name], slot_before=circuit.slots[before])
        level_v = adc_v(full, circuit, name)
        taken_us = switched.settling_s("adc_mux", level_v, half_count_v(circuit), 60e-6) * 1e6
        yield Check(
            f"{name} settles to half a count in, µs", taken_us, 0.1, circuit.settling_s * 1e6
        )
    for name in "sense", "vm":
        step = replace(rig, unplugged=(name.upper(),), extra=f"Vstep {name} 0 pwl(0 0 0.1u 1.3)")
        first_v, last_v = circuit.channels[name].range_v
        level_v = (1.2 - first_v) / (last_v - first_v) * circuit.reference_v
        taken_us = step.crossing_s(f"adc_{name}", level_v, 20e-6) * 1e6
        yield Check(f"a step to 1.3 V on {name} passes 1.2 V in, µs", taken_us, 0.1, 10)


def switches(rig: Rig) -> Iterator[Check]:
    """The pulls against the overlap of the datasheets' limits, and balancing."""
    for output, far, lowest, highest in ("pull_up", "vdd", 600, 1500), ("pull_down", "0", 500, 750):
        meter = f"Vmeter vm meter 5\nRmeter meter {far} 1"
        off_a, on_a = (
            replace(rig, unplugged=("VM",), extra=meter, high=high).voltages(
                f"meter,{far}".removesuffix(",0")
            )[0]
            for high in ((), (output,))
        )
        yield Check(f"{output}, kΩ", 5e-3 / max(abs(on_a - off_a), 1e-12), lowest, highest)
    wired = "\n".join(f"Rbalance{n} bal{n} s{4 - n} 0.1" for n in range(5))
    for n in range(1, 5):
        loads = (f"bal{each}_switched,bal{each}" for each in range(1, 5))
        drops_v = replace(rig, high=(f"bal{n}",), extra=wired).voltages(*loads)
        yield Check(f"bal{n} draws from its cell, mA", drops_v.pop(n - 1) * 10, 25, 37)
        yield Check(f"bal{n} draws from the others, mA", max(map(abs, drops_v)) * 10, 0, 0.001)


def controls(rig: Rig) -> Iterator[Check]:
    """Left open, each is at the level at which the chips' own pins float."""
    unplugged = tuple(name.upper() for name in CONTROLS)
    floats = ("ctld",) if rig.family == "IP3232" else ("ctl", "ctld")
    for volts, wanted in (None, floats), (0, ()), (5, CONTROLS), (23, CONTROLS):
        lines = [f"V{name} {name} 0 {volts}" for name in CONTROLS if volts is not None]
        given = replace(rig, unplugged=unplugged, extra="\n".join(lines))
        pins_v = given.voltages(*(f"{name}_limited" for name in CONTROLS))
        margins_v = [
            v - 2.4 if name in wanted else 0.9 - v for name, v in zip(CONTROLS, pins_v, strict=True)
        ]
        what = f"least margin of a control input {'open' if volts is None else f'at {volts} V'}, V"
        yield Check(what, min(margins_v), 0, 3)
    yield Check("PSO on, V", replace(rig, high=("pso",)).voltages("pso")[0], 4, 8)
    yield Check("PSO in reset, V", rig.voltages("pso")[0], -0.1, 0.1)


_WITH_FETS = "IP3255", "IP3232", "DW01A", "BQ2970", "S-8254A"
_ON_WHICH: dict[Callable[[Rig], Iterator[Check]], tuple[str, ...]] = {
    **dict.fromkeys((cells, currents, gates, survival.stacks), tuple(PACKS)),
    **dict.fromkeys((turning_off, vm), _WITH_FETS),
    **dict.fromkeys((other_ranges, failed_rails, speed), ("S-8255B",)),
    **dict.fromkeys((survival.hot_plugging, survival.misplaced_links), ("S-8255B",)),
    sense: ("IP3255", "IP3232", "S-8254A"),
    ranges: ("IP3255", "DW01A", "S-8254A"),
    switches: ("IP3255",),
    controls: ("S-8255B", "IP3232"),
}
GROUPS = [(family, group) for group, families in _ON_WHICH.items() for family in families]
