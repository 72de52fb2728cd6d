"""The carrier in a chip's place on its pack, wired and jumpered as the carrier's page says."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from front_ends.carrier.circuit import JUMPERS
from front_ends.circuits.exports import node
from front_ends.circuits.ngspice import Simulation
from protemu.boards import FrontEnd, load_front_end
from protemu.resources import BOARDS

PAGE = BOARDS / "front_ends" / "carrier" / "README.md"
PACKS: dict[str, Any] = tomllib.loads(Path(__file__).with_name("packs.toml").read_text("utf-8"))

# A power FET has a 2 V threshold, 2.2 nF at its gate (IP3255's test condition) and a body diode.
_PACK_PARTS = """
.model n_power NMOS(vto=2 kp=20 is=1e-12)
.model p_power PMOS(vto=-2 kp=20 is=1e-12)
.subckt filter cell pad common ohms=1k farads=0.1u
R1 cell pad {ohms}
C1 pad common {farads}
.ends
""" + "".join(
    f"""
.subckt {side} cells terminal discharge_gate charge_gate
Mdischarge drains discharge_gate cells cells {model}
Mcharge drains charge_gate terminal terminal {model}
Cdischarge discharge_gate cells 2.2n
Ccharge charge_gate terminal 2.2n
.ends
"""
    for side, model in (("low_side", "n_power"), ("high_side", "p_power"))
)
_PICO = """
Rvref p3v3 vref 200
Rvbus p5v 0 15k
Rco_pull gpio_co 0 50k
Rdo_pull gpio_do 0 50k
"""
_BOOST = "Bboost 0 boosted I = 1.233 - V(boost_back)"


@cache
def column(family: str) -> dict[str, str]:
    """What the page's tables say of a family, by the first cell of each row."""
    found: dict[str, str] = {}
    for table in re.findall(r"(?:^\|.*\n)+", PAGE.read_text(encoding="utf-8"), re.MULTILINE):
        head, *rows = ([cell.strip() for cell in row.split("|")] for row in table.splitlines())
        if family in head:
            found |= {row[1]: row[head.index(family)] for row in rows[1:]}
    return found


@dataclass(frozen=True, kw_only=True)
class Rig(Simulation):
    family: str
    cell_v: float | str = 3.7  # or a waveform
    step_v: float = 0  # by which each cell is above the one below it
    open_tap: int | None = None  # counted from the bottom of the stack
    has_usb: bool = True
    boost: str = _BOOST  # the converter
    shunt_v: float | str = 0
    ntc_ohm: float = 10e3
    moved: Mapping[str, str] = field(default_factory=dict)  # jumpers, where not as on the page
    unplugged: tuple[str, ...] = ()  # terminals

    @property
    def pack(self) -> dict[str, Any]:
        return dict(PACKS[self.family])

    @property
    def circuit(self) -> FrontEnd:
        return load_front_end(column(self.family)["form"].strip("`"))

    @property
    def pads(self) -> dict[str, str]:
        """For each terminal in use, the node of the chip's pad."""
        return {
            terminal[1]: "pad_" + pad.split()[0].lower().replace("/", "_").rstrip("-")
            for row, pad in column(self.family).items()
            if pad and (terminal := re.fullmatch(r"J\d\.\d+ `(\w+)`", row))
        }

    def lines(self) -> list[str]:
        lines = [_PACK_PARTS, self.pack["circuit"], _PICO, f"Rntc ntc 0 {self.ntc_ohm}"]
        lines += ["Vusb p5v 0 5", "V3v3 p3v3 0 3.3", self.boost] * self.has_usb
        lines += [f"Vshunt shunt s0 {self.shunt_v}", *self._stack(), *self._links()]
        for terminal, pad in self.pads.items():
            if terminal not in self.unplugged:
                lines.append(f"Rlead_{terminal} {node(terminal)} {pad} 0.1")
        return [*lines, ".options rshunt=1e12 itl1=1000 itl4=200 reltol=1e-4 abstol=1n method=gear"]

    def _stack(self) -> list[str]:
        """A cell's tap is cut between the stack and the pack's filter."""
        lines, count = [], self.pack["cells"]
        for n in range(1, count + 1):
            below = f"cell{n - 1}" if n > 1 else "s0"
            volts = (
                f"{self.cell_v}" if not self.step_v else float(self.cell_v) + self.step_v * (n - 1)
            )
            lines.append(f"Vcell{n} cell{n} {below} {volts}")
            lines.append(f"Rtap{n} cell{n} s{n} {1e12 if n == self.open_tap else 0.1}")
        return [*lines, f"Rtop cell{count} top 1m"]

    def _links(self) -> list[str]:
        page = {row[:3]: text for row, text in column(self.family).items()}
        return [
            f"Rjp{number}_{first} {node(nets[int(first) - 1])} {node(nets[int(second) - 1])} 0.02"
            for number, nets in enumerate(JUMPERS.values(), 1)
            for first, second in re.findall(r"(\d)-(\d)", (page | dict(self.moved))[f"JP{number}"])
        ]
