"""A bench as the rig that `verify` takes. It times the outputs by reading them over and over."""

import math

from protemu.core.setup import Setup
from protemu.core.timeline import Edge
from protemu.errors import ProtemuError
from protemu.lab.sources import Sources
from protemu.quantities import either, format_quantity
from protemu.verify.plan import Planner, Unobservable

_POWERED_OFF_S = 1.0
_LEAST = 1e-6  # the resolution of an input that has no source, and so never moves
_COLDEST_OHM, _HOTTEST_OHM = 100_000, 1000


class BenchRig:
    """A bench as a `verify.Rig`.

    An input with no source must be wired to its healthy level. What moves it is unobservable.
    """

    def __init__(self, sources: Sources, setup: Setup) -> None:
        self._sources, bench = sources, sources.bench
        plan = Planner(setup)
        rest = plan.for_rig(plan.rest)
        self._cells = [f"cell{n}_v" for n in range(1, setup.cells + 1)]
        lacking = [name for name in self._cells if name not in bench.inputs]
        if lacking := lacking + [name for name in ("co", "do") if name not in bench.outputs]:
            names = either([name.removesuffix("_v") for name in lacking], "and")
            raise ProtemuError(f"{bench.path} needs {names}, for {setup.part.name}")
        self._fixed = {name: level for name, level in rest.items() if name not in bench.inputs}
        self._driven = [name for name in rest if name in bench.inputs]
        self.watched = set(bench.outputs)
        self.edges: list[Edge] = []
        self._levels: dict[str, bool] = {}
        self._longest_gap_s, self._polled_s = 0.0, sources.now_s()
        self._origin_s, self._gap_s = self._polled_s, math.inf
        self.set(**rest)
        self.advance(_POWERED_OFF_S)
        self.edges.clear()
        began_s = sources.now_s()
        self.set(**rest)  # the slowest step that there is
        setting_s = sources.now_s() - began_s
        self._gap_s = 1.5 * max(bench.poll_s, self._longest_gap_s)
        self.resolution = {f"{n}_v": self._worst([f"{n}_v"]) for n in ("sense", "vm")}
        self.resolution["cell_v"] = self._worst(self._cells)
        self.resolution["time_s"] = self._gap_s + setting_s + bench.settling_s
        self.resolution["ntc_ratio"] = _LEAST
        if "ntc_ohm" in bench.inputs:
            ends = _COLDEST_OHM, _HOTTEST_OHM
            self.resolution["ntc_ratio"] = max(bench.accuracy("ntc_ohm", x) / x for x in ends)

    @property
    def t_us(self) -> int:
        return round((self._sources.now_s() - self._origin_s) * 1e6)

    @property
    def co(self) -> bool:
        return self._levels["co"]

    @property
    def do(self) -> bool:
        return self._levels["do"]

    def set(self, **inputs: float) -> None:
        self._sources.apply({n: v for n, v in inputs.items() if self._fixed.get(n) != v})

    def advance(self, duration: float, /) -> None:
        sources = self._sources
        self._polled_s = now_s = sources.now_s()
        end_s = now_s + max(duration, sources.bench.settling_s)
        while now_s < end_s:
            sources.wait(min(sources.bench.poll_s, end_s - now_s + 1e-6))
            now_s = self._poll()

    def restart(self) -> None:
        """Power the chip afresh. Every source goes off, as one on a pin could keep it alive."""
        self._sources.switch(self._driven[::-1], False)
        self._sources.wait(_POWERED_OFF_S)
        self._sources.switch(self._driven, True)
        self.advance(_POWERED_OFF_S)

    def _poll(self) -> float:
        sources = self._sources
        read = {
            name: (sources.read(own.port) > own.level_v) == own.is_on_above
            for name, own in sources.bench.outputs.items()
        }
        now_s = sources.now_s()
        gap_s, self._polled_s = now_s - self._polled_s, now_s
        self._longest_gap_s = max(self._longest_gap_s, gap_s)
        switched = [name for name, is_on in read.items() if is_on != self._levels.get(name, is_on)]
        t_us, self._levels = round((now_s - gap_s / 2 - self._origin_s) * 1e6), read
        self.edges += [Edge(t_us, name, int(read[name])) for name in switched]
        if switched and gap_s > self._gap_s:  # the stated uncertainty would be false
            took = format_quantity(round(gap_s, 3), "s")
            raise Unobservable(f"the bench stalled for {took} just as an output switched")
        return now_s

    def _worst(self, names: list[str]) -> float:
        bench = self._sources.bench
        wired = [name for name in names if name in bench.inputs]
        ends = (bench.accuracy(name, end) for name in wired for end in bench.inputs[name].limits)
        return max(ends, default=_LEAST)
