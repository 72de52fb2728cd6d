"""A cell simulator, FETs and a load around the drop-in front end."""

from dataclasses import dataclass

from front_ends.circuits.ngspice import Simulation

# A power FET: 2 V threshold, 2.2 nF at the gate (IP3255's test condition), and its body diode.
_FETS = """
.model POWER NMOS(vto=2 kp=20 is=1e-12)
Mdischarge drains do 0 0 POWER
Mcharge drains co pack pack POWER
Cdischarge do 0 2.2n
Ccharge co pack 2.2n
Rleak drains 0 1G
"""


@dataclass(frozen=True, kw_only=True)
class Rig(Simulation):
    cells_v: tuple[float, ...] = (3.7,) * 4
    open_tap: int | None = None  # counted from the bottom of the stack
    supply_v: float = 15  # on J4; negative with its leads swapped
    gate_rail: str = "p12v"  # what JP1 joins to VG
    pull_down_on: str = "vm"
    logic_v: float = 3.3
    vref_from: str = "ref_out"  # through JP3; or p3v3, as an STM32 gives it
    sense_v: float | str = 0  # or a waveform
    sense_ohm: float = 0.01
    ntc_ohm: float = 10e3

    def lines(self) -> list[str]:
        lines = [_FETS]
        taps = ["0", *(f"tap{n}" for n in range(1, len(self.cells_v) + 1))]
        for n, volts in enumerate(self.cells_v, 1):
            lines += [
                f"Vcell{n} stack{n} {f'stack{n - 1}' if n > 1 else 0} {volts}",
                f"Rwire{n} stack{n} tap{n} {1e12 if n == self.open_tap else 0.1}",
            ]
        for n in range(1, 17):
            plus, minus = (taps[n], taps[n - 1]) if n < len(taps) else ("0", "0")
            lines += [f"Vplus{n} cell{n}_p {plus} 0", f"Vminus{n} cell{n}_n {minus} 0"]
        return [
            *lines,
            f"Vp15 p15v_in 0 {self.supply_v}",
            f"Vn15 n15v_in 0 {-self.supply_v}",
            "Rsupplies p15v n15v 1.5k",  # the models of its chips draw nothing
            "Vp5 p5v 0 5",
            f"Vp3v3 p3v3 0 {self.logic_v}",
            f"Rvdd stack{len(self.cells_v)} vdd 0.1",
            f"Rjp1 vg {self.gate_rail} 0.1",
            f"Rjp3 vref {self.vref_from} 0.02",
            f"Rjp2 pull_down_switched down_{self.pull_down_on} 0.1",
            f"Vsense shunt 0 {self.sense_v}",
            f"Rsense shunt sense {self.sense_ohm}",
            f"Rntc ntc 0 {self.ntc_ohm}",
            "Rvm pack vm 0.1",
            "Rvm2 pack vm2 0.1",
            ".options rshunt=1e12 itl1=1000 reltol=1e-5",
        ]
