"""One part: a family's rules with a row of values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

from protemu.parts.conditions import VM_PINS, Comparison, Fact, Test
from protemu.parts.family import Family, State
from protemu.parts.parameters import Parameter, Spec, Tolerance
from protemu.quantities import parse_quantity
from protemu.thermistor import Thermistor


@dataclass(frozen=True)
class Part:
    name: str
    family: Family
    cells_by_select: tuple[int, ...]  # in the order of the SEL pins' code
    given: Mapping[str, Fraction | None]  # typical values; None leaves a protection out
    options: Mapping[str, bool]
    components: Mapping[str, Fraction] = field(default_factory=dict)  # set by a part file
    warnings: tuple[str, ...] = ()
    suffix: str = ""  # of the ordering code
    thermistor: Thermistor | None = None  # the one that is fitted, if a part file says
    tolerances: Mapping[str, Mapping[str, Tolerance]] = field(default_factory=dict)  # its own

    @property
    def cells(self) -> list[int]:
        """The numbers of cells that it can take."""
        return sorted(set(self.cells_by_select))

    @cached_property
    def typical(self) -> dict[str, Fraction | None]:
        values = dict(self.given)
        for name, spec in self.family.specs.items():
            if name not in values:
                values[name] = spec.default(values)
                if "pin_offset" in spec.keys:
                    values[name] = self._release_by_pin(spec, values)
        return values

    @cached_property
    def states(self) -> tuple[State, ...]:
        """The family's states that this part has."""
        return tuple(state for state in self.family.states if self._has(state))

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The thresholds and delays of those states, with capacitors of 0.1 µF."""
        used = {name for state in self.states for name in state.parameters()}
        found: dict[str, Parameter] = {}
        for name, spec in self.family.specs.items():
            if name in used and (typ := self.typical[name]) is not None:
                has_hysteresis = typ != self.typical.get(spec.release_of or "")
                own = self.tolerances.get(name, {})
                found[name] = (spec.with_tolerances(own) if own else spec).figures(
                    typ, has_hysteresis
                )
                is_derived = "times" in spec.keys and name not in self.given and not own
                if is_derived and spec.keys["base"] in found:
                    fraction, base = Fraction(spec.keys["times"]), found[spec.keys["base"]]
                    spans = {
                        k: (fraction * low, fraction * high)
                        for k, (low, high) in base.spans.items()
                    }
                    found[name] = replace(found[name], spans=spans)
        return found

    @cached_property
    def trips(self) -> list[State]:
        """The states that turn an output off, and are reported."""
        return [state for state in self.states if state.turns_off and not state.hidden]

    def narrowest(self, span: str) -> str:
        """The span itself, or `room` if the datasheet gives it no limits of its own."""
        is_own = any(each.spans[span] != each.spans["room"] for each in self.parameters.values())
        return span if is_own else "room"

    def gates(self, state: State) -> set[str]:
        """The inputs, pins and outputs that decide whether a state's limit applies."""
        tests = [test for test in state.enter if test is not state.lead]
        for asked in self.asked_for(tests):
            tests += [test for each in self.behind(asked) for test in each.enter]
        names = {test.name if isinstance(test, Fact) else test.subject for test in tests}
        return names - {each.name for each in self.family.states}

    def asked_for(self, tests: Iterable[Test]) -> list[State]:
        """Those of its states that the tests name."""
        names = {test.name for test in tests if isinstance(test, Fact)}
        return [state for state in self.states if state.name in names]

    def behind(self, state: State) -> list[State]:
        """The state, those that it names, those that they name, and so on."""
        found = [state]
        for each in found:
            found += [s for s in self.asked_for(t for _, t in each.tests()) if s not in found]
        return found

    def root(self, state: State) -> State:
        """The state whose limit leads into this one: itself, unless it only follows another."""
        for _ in self.states:  # bounded, since states may ask for each other
            compared = {test.subject for test in state.enter if isinstance(test, Comparison)}
            asked = self.asked_for(t for t in state.enter if isinstance(t, Fact) and t.level)
            if state.trigger or compared - set(VM_PINS) or not asked:
                break
            state = max(asked, key=lambda each: bool(each.trigger))
        return state

    def _release_by_pin(self, spec: Spec, known: Mapping[str, Fraction | None]) -> Fraction | None:
        """The electrical table gives a release in °C only for the standard trip temperature."""
        trip = known.get(spec.keys["base"])
        if trip is None or self.family.specs[spec.keys["base"]].lookup("pin", trip):
            return known[spec.name]
        bias = parse_quantity(self.family.table["ntc_bias"], "A")
        offset_ohm = float(parse_quantity(spec.keys["pin_offset"], "V") / bias)
        thermistor = self.family.terminals.thermistor
        release = thermistor.temperature_c(thermistor.resistance_ohm(float(trip)) + offset_ohm)
        return Fraction(round(release * 10), 10)

    def _has(self, state: State) -> bool:
        state = self.family.state(state.times) if state.times else state
        if state.needs and not self.options.get(state.needs, self.typical.get(state.needs)):
            return False
        trigger = state.trigger
        return trigger is None or self.typical[str(trigger.parameter)] is not None
