"""Refuses a family that the engine or the tools would misread, as it is loaded."""

from collections.abc import Mapping
from fractions import Fraction

from protemu.errors import ProtemuError
from protemu.parts.conditions import Comparison
from protemu.parts.family import Family
from protemu.parts.parameters import Spec
from protemu.quantities import parse_quantity
from protemu.sections import Section
from protemu_fw.layout import MOST_RELATIVES

_LARGEST_CONSTANT = {"V": 100, "°C": 200, "": 1, "ohm": 5_000_000}


def check_family(family: Family, top: Section, parameters: Mapping[str, Section]) -> None:
    _check_settings(family, top)
    for state in family.states:
        with top.reading(f"states.{state.name}"):
            for _, test in state.tests():
                if isinstance(test, Comparison):
                    _check_comparison(test, family.specs)
    if len(family.relatives) > MOST_RELATIVES:
        raise top.error(
            "states", f"may use {MOST_RELATIVES} fractions of vdd, the cells' spread as one"
        )
    earlier: list[str] = []
    for name, spec in family.specs.items():
        _check_keys(spec, parameters[name], earlier, top)
        if "scales_with" in spec.keys:
            is_ratio = spec.use and spec.unit != "V"
            built_in = ["cct", "cdt"] if spec.unit == "s" else ["rth"]
            parameters[name].choice(
                "scales_with", built_in + [*family.terminals.components] * (not is_ratio)
            )
        with parameters[name].reading():
            _check_figures(spec, earlier)
        earlier.append(name)


def _check_settings(family: Family, top: Section) -> None:
    if not family.name:
        raise top.error("name", "is empty")
    for key in "cells", "offered_cells":
        top.listed(key, int, "[3, 4]")
    top.choice("checked", ("whole datasheet", "some pages"), "some pages")
    top.choice("cell1", ("top", "bottom"), "top")
    top.choices("select_pins", ("sel1", "sel2"))
    if "slowed_by" in top.values:
        top.choice("slowed_by", [state.name for state in family.states])
    for levels in top.section("pins", {}).sections().values():
        for kind in "runs", "floats":
            if levels.get(kind) not in (0, 1):
                raise levels.error(kind, "must be 0 or 1")
    options, phrases = top.section("options", {}), top.section("phrases", {})
    for name in options.values:
        options.flag(name)
        if name != name.lower():
            raise options.error(name, "needs a name in lower case")
    for clause in phrases.values:
        phrases.text(clause)
    smallest = top.section("smallest", {}).allow(("cct", "cdt"))
    with smallest.reading():
        for text in smallest.values.values():
            parse_quantity(text, "F")
    filters = top.listed("filters", str, '["100us"]')
    with top.reading("filters"):
        _require(
            all(parse_quantity(text, "s") >= 0 for text in filters), "a time cannot be negative"
        )
    with top.section("balance", {}).allow(("on", "off")).reading():
        _require(min(family.balance_us) >= 0, "a time cannot be negative")
    for chain in top.listed("ascending", list, '[["0", "overcurrent1_limit"]]'):
        names = [str(link) for link in chain if not (isinstance(link, str) and link.isdecimal())]
        top.require_among("ascending", names, family.specs)


def _check_comparison(test: Comparison, specs: Mapping[str, Spec]) -> None:
    _require(test.subject == "vm" or not test.fraction, f"`{test}`: only vm can have such a level")
    if not test.parameter:
        _require(abs(test.constant) <= _LARGEST_CONSTANT[test.unit], f"`{test}` is out of range")
        return
    use = specs[test.parameter].use  # the engine keeps one number for each parameter
    same = use is not None and (use.unit, use.sign) == (test.unit, test.sign)
    _require(same, f"`{test}`: another rule uses {test.parameter} with another unit or sign")


def _check_keys(spec: Spec, section: Section, earlier: list[str], top: Section) -> None:
    keys = spec.keys.keys()
    is_derived = keys & {"base", "plus", "times", "except", "pin_offset"}
    if is_derived and section.text("base") not in earlier:
        raise section.error("base", "must name a parameter that stands earlier")
    for key in "pin", "except":
        section.section(key, {})
    for key in "offered", "hysteresis":
        section.listed(key, str, '["2V to 3.2V by 10mV"]')
    if keys & {"pin", "pin_offset"}:
        bias = top.get("ntc_bias")
        with top.reading("ntc_bias"):
            _require(parse_quantity(bias, "A") > 0, "it must be above 0")


def _check_figures(spec: Spec, earlier: list[str]) -> None:
    keys = spec.keys
    if "min" in keys or "max" in keys:
        _require(keys.keys() >= {"min", "typ", "max"}, "`min`, `typ` and `max` go together")
        low, typ, high = (spec.quantity(keys[key]) for key in ("min", "typ", "max"))
        _require(low <= typ <= high, "`min`, `typ` and `max` must rise in that order")
    for text in keys.get("pin_offset", 0), *keys.get("pin", {}).values():
        parse_quantity(text, "V")
    for text in *keys.get("offered", []), *keys.get("hysteresis", []):
        spec.within(Fraction(0), text)
    exceptions = keys.get("except", {})
    for text in *keys.get("pin", {}), *exceptions, *exceptions.values():
        spec.quantity(text)
    spec.default(dict.fromkeys(earlier, Fraction(1)))
    if "without_hysteresis" in keys:
        fits = bool(spec.release_of) and "tolerance" in keys and "min" not in keys
        _require(fits, "without_hysteresis is for a release that has a tolerance")
    for has_hysteresis in True, False:
        spec.figures(Fraction(1), has_hysteresis)


def _require(holds: bool, rule: str) -> None:
    if not holds:
        raise ProtemuError(rule)
