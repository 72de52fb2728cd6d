"""A threshold or delay: how a family specifies it, and its figures on one part."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from protemu.errors import ProtemuError
from protemu.parts.conditions import Comparison
from protemu.quantities import parse_quantity

# The temperatures over which a datasheet gives limits, from narrow to wide.
SPANS = {"room": "25 °C", "mild": "-20 °C to 60 °C", "full": "-40 °C to 85 °C"}
# fmt: off
SPEC_KEYS = (
    "symbol", "min", "typ", "max", "tolerance", "mild", "full", "offered", "hysteresis",
    "scales_with", "base", "plus", "times", "except", "pin", "pin_offset", "without_hysteresis",
)
# fmt: on
TOLERANCE_KEYS = "tolerance", "mild", "full"  # a part may have its own
Tolerance = str | float | list[str]


@dataclass(frozen=True)
class Parameter:
    """In volts, seconds, °C or as a ratio. `min` and `max` hold at 25 °C."""

    name: str
    symbol: str
    unit: str
    typ: float
    spans: Mapping[str, tuple[float, float]]

    @property
    def min(self) -> float:
        return self.spans["room"][0]

    @property
    def max(self) -> float:
        return self.spans["room"][1]


@dataclass(frozen=True)
class Spec:
    name: str
    keys: Mapping[str, Any]
    use: Comparison | None = None  # None for a delay
    soonest: str | None = None  # "min" or "max": the limit that trips first, if a corner moves it
    release_of: str | None = None  # the limit from which it keeps its distance

    @property
    def unit(self) -> str:
        return self.use.unit if self.use else "s"

    @property
    def symbol(self) -> str:
        return str(self.keys.get("symbol", ""))

    def quantity(self, text: str | float) -> Fraction:
        return parse_quantity(text, self.unit)

    def lookup(self, key: str, value: Fraction) -> str | None:
        """The entry for `value` in the table under `key`."""
        entries = self.keys.get(key, {}).items()
        return next((entry for at, entry in entries if self.quantity(at) == value), None)

    def within(self, value: Fraction, offered: str) -> bool:
        """Whether `5V`, `1V to 2V` or `1V to 2V by 50mV` holds the value."""
        span, _, step = offered.partition(" by ")
        ends = [self.quantity(end) for end in span.split(" to ")]
        off_step = step and (value - ends[0]) % self.quantity(step)
        return ends[0] <= value <= ends[-1] and not off_step

    def default(self, known: Mapping[str, Fraction | None]) -> Fraction | None:
        """The typical value on a part whose row does not give it."""
        if "typ" in self.keys or not self.keys:
            return self.quantity(self.keys.get("typ", 0))
        base = known.get(self.keys.get("base", ""))
        if base is None:
            return None
        if special := self.lookup("except", base):
            return self.quantity(special)
        return base * Fraction(self.keys.get("times", 1)) + self.quantity(self.keys.get("plus", 0))

    def with_tolerances(self, own: Mapping[str, Tolerance]) -> "Spec":
        """A part's own at 25 °C replaces whatever the family says of that temperature."""
        dropped = ("min", "max", "without_hysteresis") if "tolerance" in own else ()
        kept = {key: value for key, value in self.keys.items() if key not in dropped}
        return replace(self, keys=kept | dict(own))

    def figures(self, typ: Fraction, has_hysteresis: bool = True) -> Parameter:
        usual = self.keys.get("tolerance", 0)
        tolerance = usual if has_hysteresis else self.keys.get("without_hysteresis", usual)
        spans = {"room": self._around(typ, tolerance)}
        if "min" in self.keys:
            low, stated, high = (self.quantity(self.keys[key]) for key in ("min", "typ", "max"))
            scale = typ / stated if stated else 1
            spans["room"] = float(min(low * scale, typ)), float(max(high * scale, typ))
        for span in ("mild", "full"):
            tolerance = self.keys.get(span, self.keys.get("full"))
            low_end, high_end = self._around(typ, tolerance) if tolerance else spans["room"]
            spans[span] = min(low_end, spans["room"][0]), max(high_end, spans["room"][1])
        return Parameter(self.name, self.symbol, self.unit, float(typ), spans)

    def _around(self, typ: Fraction, tolerance: Tolerance) -> tuple[float, float]:
        if isinstance(tolerance, list) and len(tolerance) != 2:
            raise ProtemuError("a tolerance is one value, or a pair for below and above")
        below, above = (
            abs(typ) * parse_quantity(str(text)[:-1], "") / 100
            if str(text).endswith("%")
            else self.quantity(text)
            for text in (tolerance if isinstance(tolerance, list) else [tolerance] * 2)
        )
        if min(below, above) < 0:
            raise ProtemuError("a tolerance cannot be negative")
        return float(typ - below), float(typ + above)


def add_tolerance(own: dict[str, Tolerance], spec: Spec, key: str, written: Tolerance) -> None:
    """Check one of a part's own. `10%/50%` is a pair, for below and above."""
    if key in own:
        raise ProtemuError(f"{spec.name}_{key} is set twice")
    if isinstance(written, str) and "/" in written:
        written = [each.strip() for each in written.split("/")]
    spec.with_tolerances({key: written}).figures(Fraction(1))
    own[key] = written
