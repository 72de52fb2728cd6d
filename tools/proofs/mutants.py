"""Every small change to a family's rules, thresholds and delays."""

import re
import tomllib
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

_STRICTNESS = {"<": "<=", "<=": "<", ">": ">=", ">=": ">"}
_REVERSED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_FIGURES: tuple[str, ...] = (
    "min",
    "typ",
    "max",
    "tolerance",
    "mild",
    "full",
    "plus",
    "times",
    "pin_offset",
)
_FIGURES += ("without_hysteresis",)
_OUTPUT_LISTS = ("turns_off", "turns_off_unless_lifted", "drives", "drives_unless_lifted", "lifts")
_OTHER_SIGN = str.maketrans("+-", "-+")
_NUMBER = re.compile(r"(-?[\d.]+)(.*)")

Keys = tuple[str | int, ...]
Edit = tuple[Keys, Any, str]  # where, the new value or None to delete, and the change in words


@dataclass(frozen=True)
class Mutant:
    name: str
    file: Path
    content: Any  # family.toml as tables, or parts.csv as text


def rule_mutants(folder: Path) -> Iterator[Mutant]:
    file = folder / "family.toml"
    table = tomllib.loads(file.read_text(encoding="utf-8"))
    table.pop("version", None)
    for keys, value, words in _family_edits(table):
        changed = inner = deepcopy(table)
        for key in keys[:-1]:
            inner = inner[key]  # type: ignore[index]
        if value is None:
            del inner[keys[-1]]  # type: ignore[arg-type]
        else:
            inner[keys[-1]] = value  # type: ignore[index]
        place = ".".join(str(key) for key in keys if key != "states")
        yield Mutant(f"{folder.name} {place}: {words}", file, changed)


def row_mutants(folder: Path) -> Iterator[Mutant]:
    file = folder / "parts.csv"
    text = file.read_text(encoding="utf-8")
    header, *lines = text.splitlines()
    columns = [column.strip() for column in header.split(",")]
    for line in lines:
        cells = [cell.strip() for cell in line.split(",")]
        for index, cell in enumerate(cells):
            if cell in ("yes", "no") or _NUMBER.fullmatch(cell):
                new = {"yes": "no", "no": "yes"}.get(cell) or _nudged(cell)
                row = ",".join([*cells[:index], new, *cells[index + 1 :]])
                name = f"{folder.name} {cells[0]} {columns[index]}: {cell} to {new}"
                yield Mutant(name, file, text.replace(line, row))


def _family_edits(table: dict[str, Any]) -> Iterator[Edit]:
    for name, state in table["states"].items():
        yield from _state_edits(("states", name), state)
    for name, figures in table.get("parameters", {}).items():
        yield from _figure_edits(("parameters", name), figures)
    for name, levels in table.get("pins", {}).items():
        for kind, level in levels.items():
            yield ("pins", name, kind), 1 - level, "the other level"
    for name, time in table.get("balance", {}).items():
        yield _nudge(("balance", name), time)
    for name, value in table.get("components", {}).items():
        yield _nudge(("components", name), value)
    for key in sorted(table.keys() & {"ntc_bias", "charger_vm"}):
        yield _nudge((key,), table[key])
    for key in sorted(table.keys() & {"slowed_by", "fets", "thermistor"}):
        yield (key,), None, "dropped"
    for name, output in table.get("outputs", {}).items():
        other = "high" if output.get("active") == "low" else "low"
        yield ("outputs", name, "active"), other, "the other level"


def _state_edits(at: Keys, state: dict[str, Any]) -> Iterator[Edit]:
    for key, value in state.items():
        if key in ("enter", "while", "leave_at_once"):
            yield from _condition_edits((*at, key), value)
        if key == "leave":
            yield (*at, key), [] if value else ["co"], "a latch" if value else "no latch"
            for index, way in enumerate(value):
                yield from _condition_edits((*at, key, index), way)
                if len(value) > 1:
                    yield (*at, key, index), None, "dropped"
        elif key in _OUTPUT_LISTS:
            for output in value:
                yield (*at, key), [each for each in value if each != output], f"without {output}"
        elif key in ("needs", "leave_at_once", "survives") or key.endswith("delay"):
            yield (*at, key), None, "dropped"
        if isinstance(value, dict):
            yield from _figure_edits((*at, key), value)
    for output in ("co", "do"):
        if output not in (turned_off := state.get("turns_off", [])):
            yield (*at, "turns_off"), [*turned_off, output], f"with {output}"
    for key in ("delay", "release_delay"):
        if key not in state:
            yield (*at, key), {"typ": "1us"}, "1us for none"


def _condition_edits(at: Keys, condition: str) -> Iterator[Edit]:
    clauses = " ".join(condition.split()).split(" and ")
    for index, clause in enumerate(clauses):
        before, after = clauses[:index], clauses[index + 1 :]
        if before or after:
            yield at, " and ".join(before + after), f"without {clause}"
        for changed in _clause_edits(clause):
            yield at, " and ".join([*before, changed, *after]), f"{clause} to {changed}"


def _clause_edits(clause: str) -> Iterator[str]:
    match re.split(r" ([<>]=?) ", clause) if re.search("[<>]", clause) else clause.split():
        case ["not", fact]:
            yield fact
        case [fact]:
            yield f"not {fact}"
        case [subject, operator, operand]:
            yield f"{subject} {_STRICTNESS[operator]} {operand}"
            yield f"{subject} {_REVERSED[operator]} {operand}"
            for number in re.finditer(r"(?<![\w.])-?[\d.]+\w*", operand):
                changed = operand[: number.start()] + _nudged(number[0]) + operand[number.end() :]
                yield f"{subject} {operator} {changed}"
            if " " in operand:
                yield f"{subject} {operator} {operand.translate(_OTHER_SIGN)}"


def _figure_edits(at: Keys, figures: dict[str, Any]) -> Iterator[Edit]:
    for key, value in figures.items():
        if key == "scales_with":
            yield (*at, key), None, "dropped"
        elif key in ("pin", "except"):
            yield from (_nudge((*at, key, entry), text) for entry, text in value.items())
        elif key in _FIGURES and isinstance(value, list):
            yield from (_nudge((*at, key, index), text) for index, text in enumerate(value))
        elif key in _FIGURES:
            yield _nudge((*at, key), value)


def _nudge(at: Keys, text: str) -> Edit:
    return at, _nudged(text), f"{text} to {_nudged(text)}"


def _nudged(text: str) -> str:
    """One per cent more, or a thousandth of the unit for zero. Counts and fractions gain one."""
    match = _NUMBER.fullmatch(text)
    assert match
    number, rest = Decimal(match[1]), match[2]
    if rest.startswith(("/", " ")) or text.isdigit():
        return f"{number + 1}{rest}"
    return f"{number * Decimal('1.01') or Decimal('0.001')}{rest}"
