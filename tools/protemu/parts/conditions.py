"""The language of a rule: comparisons and facts, joined by `and`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from math import floor
from typing import NamedTuple

from protemu.errors import ProtemuError
from protemu.quantities import parse_quantity
from protemu_fw import layout

# What a rule can compare: the engine's input and the unit of its limits.
INPUTS = {
    "cell_max": (layout.CELL_MAX, "V"),
    "cell_min": (layout.CELL_MIN, "V"),
    "spread": (layout.CELL_MAX, "V"),  # written cell_max - cell_min
    "vdd": (layout.VDD, "V"),
    "sense": (layout.SENSE, "V"),
    "vm": (layout.VM, "V"),
    "vmd": (layout.VMD, "V"),
    "chi": (layout.CHI, "V"),
    "ntc": (layout.NTC, "ohm"),
    "temp": (layout.NTC, "°C"),
    "ratio": (layout.NTC, ""),
}
VM_PINS = "vm", "vmd", "chi"
_SPREAD = "cell_max - cell_min"
_COMPARISON = re.compile(
    rf"(?P<subject>{_SPREAD}|\w+) (?P<operator>[<>]=?) (?:"
    r"vdd(?:\*(?P<times>\d{1,4}))?(?:/(?P<divisor>\d{1,4}))?(?: (?P<sign>[-+]) (?P<offset>\w\S*))?"
    r"|(?P<operand>\S+))"
)
_REVERSED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_FACT = re.compile(r"(not )?(\w+)")
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


@dataclass(frozen=True)
class Fact:
    """A state is active, an output is on or a pin is high; or, with `level` false, not."""

    name: str
    level: bool
    label: str = field(default="", compare=False)  # the family's own name for a pin

    def __str__(self) -> str:
        return "not " * (not self.level) + (self.label or self.name)

    def opposite(self) -> "Fact":
        return replace(self, level=not self.level)


class Relative(NamedTuple):
    """One of the engine's inputs, less a fraction of another."""

    source: int
    other: int
    fraction: Fraction


@dataclass(frozen=True)
class Comparison:
    """An input against a fraction of VDD, plus a parameter or a constant such as `1.5V`.

    With FETs on the high side, a VM pin is counted down `from_top`: `vm < vdd - 1V` is held as
    `vm > 1V`. The engine and the tools so see every chip as if its FETs were on the low side.
    """

    subject: str
    operator: str
    operand: str
    fraction: Fraction = Fraction(0)
    from_top: bool = False

    def __str__(self) -> str:
        """As the family wrote it."""
        if self.from_top:
            return str(self.turned())
        level = self.operand
        if self.fraction:
            sign = " - " if level.startswith("-") else " + "
            level = self.fraction_text + (sign + level.removeprefix("-")) * (level != "0V")
        return f"{_SPREAD if self.subject == 'spread' else self.subject} {self.operator} {level}"

    def opposite(self) -> "Comparison":
        return replace(self, operator=_OPPOSITES[self.operator])

    def turned(self) -> "Comparison":
        """The same test, with its pin counted from the other end of the stack."""
        operand = self.operand[1:] if self.operand.startswith("-") else f"-{self.operand}"
        operand = "0V" if operand == "-0V" else operand
        operator = _REVERSED[self.operator]
        return Comparison(self.subject, operator, operand, 1 - self.fraction, not self.from_top)

    @property
    def fraction_text(self) -> str:
        times, divisor = self.fraction.as_integer_ratio()
        return "vdd" + f"*{times}" * (times > 1) + f"/{divisor}" * (divisor > 1)

    @property
    def relative(self) -> Relative | None:
        if self.subject == "spread":
            return Relative(layout.CELL_MAX, layout.CELL_MIN, Fraction(1))
        return Relative(layout.VM, layout.VDD, self.fraction) if self.fraction else None

    def level_in(self, row: Sequence[int]) -> int:
        """What is compared with the operand, in the engine's units, given its row."""
        level = row[INPUTS[self.subject][0]] - layout.ZERO
        if relative := self.relative:
            level -= floor((row[relative.other] - layout.ZERO) * relative.fraction)
        return level

    @property
    def unit(self) -> str:
        return INPUTS[self.subject][1]

    @property
    def sees_charger(self) -> bool:
        """Whether it only asks if a VM pin is below 0 V, where nothing but a charger takes it."""
        is_at_zero = not (self.parameter or self.fraction or self.constant)
        return self.subject in VM_PINS and is_at_zero and self.operator in ("<", ">=")

    @property
    def upward(self) -> bool:
        return self.operator.startswith(">")

    @property
    def parameter(self) -> str | None:
        name = self.operand.removeprefix("-")
        return name if name.isidentifier() else None

    @property
    def sign(self) -> int:
        return -1 if self.parameter and self.operand.startswith("-") else 1

    @property
    def constant(self) -> float:
        return float(parse_quantity(self.operand, self.unit))


Test = Fact | Comparison
Condition = tuple[Test, ...]


def parse_condition(text: str, state: str, pins: Mapping[str, str], high_side: bool) -> Condition:
    """Read a condition of `state`, in which `limit` and `release` mean its own.

    `pins` gives the engine's name for each pin that the family names otherwise.
    """
    tests: list[Test] = []
    for clause in " ".join(text.split()).split(" and "):
        if fact := _FACT.fullmatch(clause):
            tests.append(Fact(pins.get(fact[2], fact[2]), not fact[1], fact[2]))
        elif (match := _COMPARISON.fullmatch(clause)) and match["subject"] in (*INPUTS, _SPREAD):
            test = _comparison(match, state)
            tests.append(test.turned() if high_side and test.subject in VM_PINS else test)
        else:
            raise ProtemuError(
                f"cannot read {clause!r}: write a name, `not` and a name, "
                f"or a comparison of one of {', '.join(INPUTS).replace('spread', _SPREAD)}"
            )
    return tuple(tests)


def _comparison(match: re.Match[str], state: str) -> Comparison:
    subject, operand, fraction = (
        match["subject"].replace(_SPREAD, "spread"),
        match["operand"],
        Fraction(0),
    )
    if operand is None:
        times, divisor = (int(match[name] or 1) for name in ("times", "divisor"))
        if subject not in VM_PINS or not 0 < times <= divisor:
            raise ProtemuError(
                f"`{match[0]}`: a VM pin is compared with a fraction of vdd, up to all"
            )
        operand = "-" * (match["sign"] == "-") + (match["offset"] or "0V")
        fraction = Fraction(times, divisor)
    operand = re.sub(r"^(-?)(limit|release)$", rf"\1{state}_\2", operand)
    return Comparison(subject, match["operator"], operand, fraction)
