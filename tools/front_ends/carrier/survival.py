"""Whether any part of the carrier is past its rating, whatever has been done to the board."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise

import numpy as np

from front_ends.carrier.circuit import JUMPERS, TERMINALS, describe
from front_ends.carrier.rig import Rig
from front_ends.circuits.checks import Check
from front_ends.circuits.exports import node
from protemu.quantities import parse_quantity

_CLAMP_V = 0.86  # the models' input diodes then carry 10 mA, the chips' limit
_WATTS = {"4x0603": 1 / 16, "0805": 1 / 8, "1206": 1 / 4, "2512": 1}
_CHIPS = {  # each one's supply pins, and the most between them
    **dict.fromkeys(("OPA4196", "INA821"), ("V+", "V-", 36)),
    **dict.fromkeys(("MUX36S16", "MUX36D08"), ("VDD", "VSS", 36)),
    "OPA4376": ("V+", "V-", 5.5),
    "SN74HC541": ("VCC", "GND", 6),
    "UCC27524": ("VDD", "GND", 18),
    "REF3430": ("IN", "GNDF", 12),
}
_ACROSS = {  # from one pin to another: the least and the most
    "BSS123": (("D", "S", -1, 100), ("G", "S", -20, 20)),
    "BC846B": (("C", "E", -6, 65), ("B", "E", -6, 1)),
    "BC856B": (("C", "E", -65, 6), ("B", "E", -1, 6)),
    "BAV199": (("COM", "A", -1, 75), ("K", "COM", -1, 75)),
    "AQW212EH": (("T11", "T12", -60, 60), ("T21", "T22", -60, 60)),
    "LM2776": (("VOUT", "GND", -6, _CLAMP_V),),
}
# Its leads ring to twice the stack's voltage.
_HOT_PLUGGED = "pwl(0 0 1u {0} 20u {0} 21u {1})"

Limit = tuple[str, str, str, float, float]  # a part's role, two nets, the least and most between


@cache
def _limits(is_lasting: bool) -> list[Limit]:
    """For a moment a resistor may exceed its power, but not its voltage."""
    design, limits = describe(), list[Limit]()
    resistors = {
        role: (role, ("1", "2")) for role, kind in design.kinds.items() if kind.prefix == "R"
    }
    for role, (part, (first, second)) in (resistors | design.elements).items():
        kind, nets = design.kinds[part], design.nets(part)
        (watts,) = (watts for size, watts in _WATTS.items() if f"_{size}" in kind.footprint)
        most_v = (watts * float(parse_quantity(kind.value, "ohm"))) ** 0.5 if is_lasting else 150
        most_v = min(most_v, 50 if kind.prefix == "RN" else 150)
        limits.append((role, nets[first], nets[second], -most_v, most_v))
    for role, kind in design.kinds.items():
        nets = design.nets(role)
        for first, second, least_v, most_v in _ACROSS.get(kind.value, ()):
            limits.append((role, nets[first], nets[second], least_v, most_v))
        if kind.value in _CHIPS:
            high, low, most_v = _CHIPS[kind.value]
            limits.append((role, nets[high], nets[low], -2 * _CLAMP_V, most_v))
            for net in {
                nets[pin.name]
                for pin in kind.pins
                if pin.name in nets and pin.type in ("INPUT", "PASSIVE") and pin.name[0] in "+-SA"
            }:
                limits.append((role, nets[high], net, -_CLAMP_V, 99))
                limits.append((role, net, nets[low], -_CLAMP_V, 99))
        if kind.value == "Pico":
            limits += [(role, net, "VSS", -0.5, 3.6) for net in nets.values() if net != "+5V"]
    return limits


def _survives(what: str, rig: Rig, until_s: float = 0) -> Check:
    limits = _limits(is_lasting=not until_s)
    nodes = {node(net) for _, *nets, _, _ in limits for net in nets} - {"0"}
    waves = rig.waves(sorted(nodes), until_s) | {"0": np.zeros(1)}
    past = set()
    for role, first, second, least_v, most_v in limits:
        across_v = waves[node(first)] - waves[node(second)]
        if across_v.min() < least_v or across_v.max() > most_v:
            past.add(role)
    named = f" ({', '.join(sorted(past))})" * bool(past)
    return Check(f"parts past a rating, {what}{named}", len(past), 0, 0)


def _states(rig: Rig) -> dict[str, Rig]:
    on = replace(rig, cell_v=4.6, high=("co", "do", "pso", "pull_up", "pull_down", "bal1", "bal3"))
    off = replace(on, has_usb=False, high=())
    return {
        "a full stack": on,
        "a reversed stack": replace(on, cell_v=-4.6),
        "USB off": off,
        "reversed with USB off": replace(off, cell_v=-4.6),
    }


def stacks(rig: Rig) -> Iterator[Check]:
    for what, state in _states(rig).items():
        yield _survives(what, state)


def _bare(rig: Rig) -> Rig:
    """The worst case: no pack, and so no filter. The whole stack is on every input of J4 and J5."""
    on_top = "VDD", "VM", "CHI", "SENSE", "CTL", "CTLD", "PSI", "THC_DX", "SEL1", "SEL2", "LOAD"
    wires = {name: "top" for name in on_top if name not in rig.unplugged}
    wires |= {f"B{n}": f"s{n}" for n in range(1, 6) if "B1" not in rig.unplugged}
    wires |= {f"BAL{n}": f"s{5 - n}" for n in range(5) if not {"B1", "BAL0"} & {*rig.unplugged}}
    lines = [f"Rbare_{name} {node(name)} {to} 0.1" for name, to in wires.items()]
    unplugged = tuple(set(rig.pads) - {"VSS"})
    return replace(rig, unplugged=unplugged, extra="\n".join([*lines, rig.extra]))


def hot_plugging(rig: Rig) -> Iterator[Check]:
    for what, state in _states(rig).items():
        waveform = _HOT_PLUGGED.format(2 * float(state.cell_v), state.cell_v)
        yield _survives(f"hot-plugged, {what}", _bare(replace(state, cell_v=waveform)), 100e-6)


def misplaced_links(rig: Rig) -> Iterator[Check]:
    """Every way to put links on a jumper, and a link on any two neighbours of an empty header."""
    moves: dict[str, Rig] = {}
    for number, nets in enumerate(JUMPERS.values(), 1):
        places = [f"{pin}-{pin + 1}" for pin in range(1, len(nets))]
        both = [f"{one}, {other}" for one, other in combinations(places, 2) if one[-1] != other[0]]
        for links in "open", *places, *both:
            moves[f"JP{number} {links}"] = replace(rig, moved={f"JP{number}": links})
    for nets in TERMINALS.values():
        for first, second in pairwise(nets):
            link = f"Rlink {node(first)} {node(second)} 0.02"
            moves[f"{first} to {second}"] = replace(rig, unplugged=nets, extra=link)
    for move, moved in moves.items():
        checks = [
            _survives(f"{move}, {what}", _bare(each)) for what, each in _states(moved).items()
        ]
        yield max(checks, key=lambda check: check.value)
