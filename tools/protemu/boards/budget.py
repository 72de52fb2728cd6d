"""The error budget: how far from each of a part's thresholds a board may switch, at worst."""

from collections.abc import Iterator
from dataclasses import dataclass

from protemu.boards.board import Board
from protemu.boards.error_terms import Budget, Terms, ntc_budget, voltage_budget
from protemu.boards.front_end import kind_of
from protemu.parts import Part
from protemu.parts.conditions import Comparison
from protemu_fw.layout import MOST_TRIMS

_NOMINAL_CELL_V = 3.7
_RTH_OHM = 10e3

# What each subject of a rule is read through.
_CHANNELS = {"cell_max": "cell", "cell_min": "cell", "spread": "cell", "vdd": "cell"}
_CHANNELS |= {"vmd": "vm2", "chi": "vm2", "temp": "ntc", "ratio": "ntc"}


@dataclass(frozen=True)
class Estimate:
    terms: Terms  # each a limit, in the threshold's unit
    holds: bool | None  # None where there is no tolerance to hold

    @property
    def error(self) -> float:
        return sum(self.terms.values())


@dataclass(frozen=True)
class Line:
    """One threshold. If the front end does not measure its input, it has no range or estimates."""

    name: str
    symbol: str
    channel: str
    unit: str
    value: float
    tolerance: float | None
    in_range: bool | None = None
    uncalibrated: Estimate | None = None
    calibrated: Estimate | None = None
    trimmed_on: str | None = None  # the channel that needs a calibration point at this threshold


def error_budget(board: Board, part: Part) -> list[Line]:
    """A line for each threshold in the part's rules, on the most cells that it takes."""
    lines: list[Line] = []
    for name, test in thresholds(part).items():
        trimmed = [line.trimmed_on for line in lines]
        lines.append(_line(board, part, name, test, trimmed))
    return lines


def thresholds(part: Part) -> dict[str, Comparison]:
    """The part's comparisons, each under the name of its line in the budget."""
    found: dict[str, Comparison] = {}
    for test in _comparisons(part):
        found.setdefault(
            test.parameter or f"{test.subject} at {str(test).split(maxsplit=2)[2]}", test
        )
    return dict(sorted(found.items(), key=lambda item: item[1].parameter is None))


def _comparisons(part: Part) -> Iterator[Comparison]:
    for state in part.states:
        yield from (test for _, test in state.tests() if isinstance(test, Comparison))


def _line(board: Board, part: Part, name: str, test: Comparison, trimmed: list[str | None]) -> Line:
    cells = max(part.cells)
    if test.parameter:
        parameter = part.parameters[test.parameter]
        symbol, value = parameter.symbol, test.sign * parameter.typ
        tolerance = min(parameter.max - parameter.typ, parameter.typ - parameter.min) or None
    else:
        symbol, value = "", test.constant
        # The datasheets give the direction thresholds no tolerance; they must keep their sign.
        tolerance = abs(value) if test.subject == "sense" else None

    wired = set(map(kind_of, board.circuit.wiring))
    channel = _CHANNELS.get(test.subject, test.subject)
    if channel == "vm2" and channel not in wired:
        channel = "vm"  # the second pin then follows the first
    value += float(cells * _NOMINAL_CELL_V * test.fraction)
    head = name, symbol, channel, test.unit, value, tolerance
    if channel not in wired:
        return Line(*head)
    budget = _budget(board, part, channel, test, value)

    def estimate(terms: Terms) -> Estimate:
        holds = budget.in_range and sum(terms.values()) <= tolerance if tolerance else None
        return Estimate(terms, holds)

    reach, two_point = (budget.in_range, estimate(budget.uncalibrated)), estimate(budget.two_point)
    may_trim = budget.in_range and trimmed.count(budget.channel) < MOST_TRIMS
    misses_aim = tolerance and two_point.error > board.circuit.aim * tolerance
    if misses_aim and budget.trimmed and may_trim:
        return Line(*head, *reach, estimate(budget.trimmed), budget.channel)
    return Line(*head, *reach, two_point)


def _budget(board: Board, part: Part, channel: str, test: Comparison, value: float) -> Budget:
    cells, thermistor = max(part.cells), part.family.terminals.thermistor
    if channel == "ntc":
        ohms_at = {"temp": thermistor.resistance_ohm, "ratio": _ohms_at_ratio, "ntc": float}
        return ntc_budget(board, ohms_at[test.subject], value)
    if test.subject == "spread":  # two readings, anywhere in the range, so no trim can help
        return voltage_budget(board, channel, _NOMINAL_CELL_V, cells)._replace(trimmed={}).times(2)
    if test.fraction:
        of_vdd = (
            voltage_budget(board, "cell", _NOMINAL_CELL_V, cells)
            if "cell" in board.circuit.channels
            else None
        )
        budget = voltage_budget(board, channel, value, cells)
        for terms, vdd_terms in zip(budget[2:4], of_vdd[2:4] if of_vdd else (), strict=False):
            terms["share of VDD"] = float(sum(vdd_terms.values()) * cells * test.fraction)
        return budget
    if channel == "sense" and "sense_fine" in board.circuit.wiring:
        fine = voltage_budget(board, "sense_fine", value, cells)
        if fine.in_range:
            return fine
    if test.subject == "vdd":
        return voltage_budget(board, channel, value / cells, cells).times(cells)
    return voltage_budget(board, channel, value, cells)


def _ohms_at_ratio(ratio: float) -> float:
    return _RTH_OHM * (1 - ratio) / ratio
