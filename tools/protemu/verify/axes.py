"""Turns a level in a datasheet's unit into a rig's inputs, and back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from protemu.core.inputs import healthy_cell_v
from protemu.core.setup import Setup
from protemu.parts.conditions import Comparison
from protemu.verify.rig import Levels

# The rig's input behind each subject of a rule. VMD and CHI are tied to VM.
SUPPLIES = {"sense": "sense_v", "vm": "vm_v", "vmd": "vm_v", "chi": "vm_v"}
SUPPLIES |= {"ntc": "ntc_ohm", "temp": "ntc_ohm", "ratio": "ntc_ohm"}
SUPPLIES |= {"cell_max": "cell_v", "cell_min": "cell_v", "spread": "cell_v", "vdd": "cell_v"}
_FINEST_STEPS = {"V": 1e-6, "°C": 0.005, "": 1e-5, "ohm": 0.01}


@dataclass(frozen=True)
class Axis:
    """The input that a comparison watches. Levels carry the sign that the datasheet prints."""

    setup: Setup
    test: Comparison
    cell: int = 1

    @property
    def supply(self) -> str:
        return SUPPLIES[self.test.subject]

    @property
    def direction(self) -> int:
        """1 if the comparison holds at higher levels, else -1."""
        return self.test.sign if self.test.upward else -self.test.sign

    def at(self, level: float) -> Levels:
        """With the other cells healthy, or as near to that as their spread allows."""
        healthy_v = healthy_cell_v(self.setup)
        level = level * self.test.sign + healthy_v * self.setup.cells * self.test.fraction
        match self.test.subject:
            case "spread":  # half up and half down, to keep clear of both limits
                cells = self._cells
                return {
                    cells[self.cell - 1]: healthy_v + level / 2,
                    cells[self.cell % len(cells)]: healthy_v - level / 2,
                }
            case "cell_max" | "cell_min":
                gap_v = self._widest_gap_v()
                others_v = min(max(healthy_v, level - gap_v), level + gap_v)
                others = dict.fromkeys(self._cells, others_v) if gap_v < math.inf else {}
                return others | {f"cell{self.cell}_v": level}
            case "vdd":
                return dict.fromkeys(self._cells, level / self.setup.cells)
            case "temp":
                level = self.setup.part.family.terminals.thermistor.resistance_ohm(level)
            case "ratio":
                level = self.setup.rth * (1 / min(max(level, 0.005), 1) - 1)
        return {self.supply: level}

    def level_in(self, levels: Levels) -> float:
        if self.supply == "cell_v":
            cells = [levels[name] for name in self._cells]
            totals = {"cell_max": max(cells), "cell_min": min(cells), "vdd": sum(cells)}
            totals["spread"] = max(cells) - min(cells)
            return totals[self.test.subject] * self.test.sign
        level = levels[self.supply]
        if self.test.fraction:
            level -= sum(levels[name] for name in self._cells) * self.test.fraction
        if self.test.subject == "temp":
            level = self.setup.part.family.terminals.thermistor.temperature_c(level)
        elif self.test.subject == "ratio":
            level = self.setup.rth / (level + self.setup.rth)
        return level * self.test.sign

    def holds_in(self, levels: Levels) -> bool:
        """Whether the comparison holds on a typical part."""
        test = self.test
        if test.parameter:
            limit = self.setup.part.parameters[test.parameter].typ * self.setup.scale(
                test.parameter
            )
        else:
            limit = test.constant
        return (self.level_in(levels) - limit) * self.direction > 0

    def resolution(self, stated: Mapping[str, float], level: float) -> float:
        """The rig's resolution near `level`, in this axis' unit."""
        if self.supply != "ntc_ohm":
            readings = {"vdd": self.setup.cells, "spread": 2}.get(self.test.subject, 1)
            of_vdd = stated["cell_v"] * self.setup.cells * self.test.fraction
            return stated[self.supply] * readings + of_vdd
        nudged = {"ntc_ohm": self.at(level)["ntc_ohm"] * (1 + stated["ntc_ratio"])}
        return abs(self.level_in(nudged) - level)

    def step(self, resolution: float) -> float:
        """How finely to search: enough that the rig, not the search, sets the uncertainty."""
        return max(resolution / 4, _FINEST_STEPS[self.test.unit])

    def _widest_gap_v(self) -> float:
        """How far one cell may lie from the others, well short of any trip on their spread."""
        tests = (state.trigger for state in self.setup.part.states if state.turns_off)
        names = (str(test.parameter) for test in tests if test and test.subject == "spread")
        return min((self.setup.part.parameters[name].min / 2 for name in names), default=math.inf)

    @property
    def _cells(self) -> list[str]:
        return [f"cell{number}_v" for number in range(1, self.setup.cells + 1)]
