"""A circuit's deck with a rig around it, solved by ngspice."""

import subprocess
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from protemu.errors import ProtemuError

Waves = dict[str, NDArray[np.float64]]


@dataclass(frozen=True, kw_only=True)
class Simulation(ABC):
    netlist: str
    high: tuple[str, ...] = ()  # outputs that the board drives high; the rest float, as in reset
    slot: int = 0  # the multiplexer's address
    slot_before: int | None = None  # and the one that it leaves at time 0
    extra: str = ""  # netlist lines: a load, a charger, a source on a pin

    @abstractmethod
    def lines(self) -> list[str]:
        """The rig's own netlist."""

    def voltages(self, *nodes: str) -> list[float]:
        return [float(wave[0]) for wave in self.waves(nodes).values()]

    def crossing_s(self, node: str, level_v: float, until_s: float) -> float:
        """When a node first passes a level, or infinity."""
        wave, times = self.waves([node, "time"], until_s).values()
        (crossed,) = np.nonzero((wave > level_v) != (wave[0] > level_v))
        return float(times[crossed[0]]) if crossed.size else float("inf")

    def settling_s(self, node: str, level_v: float, band_v: float, until_s: float) -> float:
        """When a node was last further than `band_v` from a level."""
        wave, times = self.waves([node, "time"], until_s).values()
        return float(np.max(times * (abs(wave - level_v) > band_v)))

    def waves(self, nodes: Iterable[str], until_s: float = 0) -> Waves:
        """At rest, or until a time. `a,b` is the voltage from one node to another."""
        nodes = list(nodes)
        # Failing to converge, ngspice would pass off the end of a brief transient as the rest.
        control = ["optran 1 1 1 0 0 0", f"tran {until_s / 500} {until_s}" if until_s else "op"]
        control += [f"let r{i} = {n if n == 'time' else f'v({n})'}" for i, n in enumerate(nodes)]
        control += [f"wrdata out.txt {' '.join(f'r{i}' for i in range(len(nodes)))}", "quit"]
        deck = [self.netlist, *self.lines(), *self._driven(), self.extra, ".control"]
        deck += ["set numdgt=12", "set wr_singlescale", *control, ".endc", ".end"]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "rig.cir").write_text("\n".join(deck), encoding="utf-8")
            try:
                done = subprocess.run(
                    ["ngspice", "-b", "rig.cir"], capture_output=True, timeout=120, cwd=folder
                )
                table = np.loadtxt(Path(folder, "out.txt"), ndmin=2)
            except FileNotFoundError as error:
                if error.filename == "ngspice":
                    raise ProtemuError("ngspice is not installed") from error
                raise ProtemuError(f"ngspice gave no result: {done.stderr[-1000:]!r}") from None
        if until_s and table[-1, 0] < 0.99 * until_s:
            raise ProtemuError(f"ngspice gave up after {table[-1, 0]:g} s: {done.stderr[-300:]!r}")
        return dict(zip(nodes, table.T[1:], strict=True))

    def _driven(self) -> list[str]:
        lines = [f"Vgpio_{name} gpio_{name} 0 3.3" for name in self.high]
        before = self.slot if self.slot_before is None else self.slot_before
        for bit in range(5):
            first_v, then_v = (3.3 * (address >> bit & 1) for address in (before, self.slot))
            lines.append(f"Va{bit} a{bit} 0 pwl(0 {first_v} 10n {then_v})")
        return lines
