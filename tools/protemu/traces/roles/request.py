"""The columns that a user names, with `--columns` or in a saved mapping."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from protemu.errors import ProtemuError
from protemu.shell import typed
from protemu.traces.options import DATE_ORDERS, SIGNS, ReadOptions
from protemu.traces.roles.mappings import Mapping, NoColumnError, is_called
from protemu.traces.spelling.headers import CURRENT_ROLES, LEVELS, PINS, VOLTAGE_ROLES
from protemu.traces.spelling.units import BASE_UNITS, MeasureUnit, fold, parse_unit
from protemu.traces.spelling.values import NUMBER, shown
from protemu.traces.table import Layout

ROW_ROLES = ("time", "signal", "value")  # with one signal a row, these name the file's columns
KINDS = {"time": "time", "temp": "temperature", "ntc": "resistance"}
KINDS |= dict.fromkeys((*VOLTAGE_ROLES, *PINS), "voltage")
KINDS |= dict.fromkeys(CURRENT_ROLES, "current")
KINDS |= dict.fromkeys((*LEVELS, "direction"), "level")
_ALIASES = {"cell": "cells", "temperature": "temp", "voltage": "pack"}
_MOST_COLUMNS = {"time": 6, "cells": 1024, "taps": 1024, "temp": 1024, "signal": 24, "value": 24}


class Column(NamedTuple):
    """A column's position from 0, and its unit where that is known."""

    at: int
    unit: MeasureUnit | None = None

    @property
    def scale(self) -> float:
        return self.unit.scale if self.unit else 1.0

    @property
    def symbol(self) -> str:
        return self.unit.symbol if self.unit else ""


@dataclass
class Request:
    """The user's word on a log. A role with no columns is switched off."""

    columns: dict[str, list[Column]] = field(default_factory=dict)
    current_sign: str | None = None
    date_order: str | None = None
    probe: str | None = None
    proposed: set[str] = field(default_factory=set)  # the roles that only a profile names


def read_request(
    options: ReadOptions, saved: Mapping, layout: Layout, roles: Collection[str] = KINDS
) -> Request:
    """What the user said of these roles."""
    request = Request({}, saved.current_sign, saved.date_order, saved.probe)
    for role, texts in saved.columns.items():
        with saved.naming_errors():
            if (role := _role(role)) in roles:
                request.columns[role] = _columns(role, texts, layout)
                request.proposed |= {role} if saved.is_found else set()
    last_words = {role: texts for role, texts in _split(options.columns or "") if role in roles}
    named = {role: _columns(role, texts, layout) for role, texts in last_words.items()}
    for rivals in (VOLTAGE_ROLES, CURRENT_ROLES):
        if named.keys() & rivals:
            request.columns = {r: c for r, c in request.columns.items() if r not in rivals}
    request.columns |= named
    request.proposed -= named.keys()
    for name, role in (options.own_pins or {}).items():
        at = next((n for n, each in enumerate(layout.names) if fold(each) == name), None)
        if at is not None and role in roles:
            request.columns.setdefault(role, [Column(at)])
    request.current_sign = options.current_sign or request.current_sign or layout.current_sign
    request.date_order = options.date_order or request.date_order
    request.probe = options.probe or request.probe
    for value, allowed in ((request.current_sign, SIGNS), (request.date_order, DATE_ORDERS)):
        if value is not None and value not in allowed:
            raise ProtemuError(f"{shown(str(value))} is not one of {', '.join(allowed)}")
    return request


def pick_cells(text: str, count: int) -> list[int]:
    """The positions, from 0, that `--use-cells 1-3,5` takes."""
    picked: list[int] = []
    for piece in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,4})\s*(?:[-–]\s*([0-9]{1,4})\s*)?", piece)
        if not match:
            raise ProtemuError(f"--use-cells {shown(text)} is not a list such as 1-5 or 1,3,4")
        first, last = int(match[1]), int(match[2] or match[1])
        if not (1 <= first <= count and 1 <= last <= count):
            raise ProtemuError(f"--use-cells {shown(text)}: the log has cells 1 to {count}")
        picked += _span(first - 1, last - 1)
    if len(set(picked)) < len(picked):
        raise ProtemuError(f"--use-cells {shown(text)} names a cell twice")
    return picked


def spelt_columns(columns: dict[str, list[Column]], layout: Layout) -> dict[str, list[str]]:
    """Each role's columns as a mapping holds them."""

    def written(column: Column) -> str:
        name = layout.names[column.at]
        unique = name and not name.isdigit() and find_column(name, layout) == column.at
        text = name if unique and layout.names.count(name) == 1 else str(column.at + 1)
        return f"{text}:{column.unit.symbol}" if column.unit else text

    return {role: list(map(written, found)) for role, found in columns.items()}


def _split(spec: str) -> list[tuple[str, list[str]]]:
    roles: list[tuple[str, list[str]]] = []
    for piece in filter(str.strip, spec.split(",")):
        role, equals, text = piece.partition("=")
        if equals:
            roles.append((_role(role), [text]))
        elif roles:
            roles[-1][1].append(piece)
        else:
            raise ProtemuError(f"--columns {shown(spec)} is not a list of ROLE=COLUMN")
    return roles


def _role(text: str) -> str:
    role = text.strip().lower()
    role = _ALIASES.get(role, role)
    if role not in (*KINDS, *ROW_ROLES):
        roles = ", ".join([*KINDS, *ROW_ROLES[1:]])
        raise ProtemuError(f"{shown(text)} is not a role; the roles are {roles}")
    return role


def _columns(role: str, texts: list[str], layout: Layout) -> list[Column]:
    columns: list[Column] = []
    for text in map(str.strip, texts):
        if text.lower() == "none":
            continue
        unit = None
        if role in KINDS and ":" in text and find_column(text, layout) is None:
            text, _, written = text.rpartition(":")
            unit = _unit(role, written)
            columns = [Column(column.at, column.unit or unit) for column in columns]
        columns += [Column(at, unit) for at in _positions(text, layout)]
    if len(columns) > _MOST_COLUMNS.get(role, 1):
        raise ProtemuError(f"{role}= names {len(columns)} columns, which is too many")
    if len({column.at for column in columns}) < len(columns):
        raise ProtemuError(f"{role}= names a column twice")
    return columns


def _unit(role: str, text: str) -> MeasureUnit:
    if wrapped := re.fullmatch(r"(.+)@([0-9]{1,10}(?:\.[0-9]{1,9})?)", text):
        bare = _unit(role, wrapped[1])
        if bare.kind in ("current", "temperature"):
            return bare._replace(symbol=f"{bare.symbol}@{wrapped[2]}", wrap=float(wrapped[2]))
    base = BASE_UNITS.get(KINDS[role])
    unit = parse_unit(text + base.symbol if base and re.fullmatch(NUMBER, text) else text)
    if unit is None or unit.kind != KINDS[role] or (role == "time" and unit.scale < 0):
        like = "ms, mV, 10mA or 0.1C"
        raise ProtemuError(f"{shown(text)} is not a unit for {role}; write it like {like}")
    return unit


def _positions(text: str, layout: Layout) -> list[int]:
    # A list's name stands for all of it, and {n} for any number.
    many = text.strip() if "{n}" in text else f"{text.strip()}[{{n}}]"
    if listed := [at for at, name in enumerate(layout.names) if is_called(name, many)]:
        return [at for at in listed if layout.names.index(layout.names[at]) == at]
    if (at := find_column(text, layout)) is not None:
        return [at]
    if "+" in text:
        return [at for piece in text.split("+") for at in _positions(piece, layout)]
    for dash in re.finditer("[-–]", text):
        first = find_column(text[: dash.start()], layout)
        last = find_column(text[dash.end() :], layout)
        if first is not None and last is not None:
            return _span(first, last)
    raise NoColumnError(f"there is no column {shown(text)}; {list_columns(layout)}")


def find_column(text: str, layout: Layout) -> int | None:
    """The position of the column that a number or a header names."""
    text = text.strip()
    if re.fullmatch("[0-9]{1,6}", text):
        return int(text) - 1 if 1 <= int(text) <= len(layout.names) else None
    if text and text in layout.names:
        return layout.names.index(text)
    for drop in (r"\s", r"\s|[(\[/].*"):  # as written, then without its unit
        names = [re.sub(drop, "", fold(name)) for name in layout.names]
        if (wanted := re.sub(r"\s", "", fold(text))) and wanted in names:
            return names.index(wanted)
    return None


def spelt(columns: Sequence[Column]) -> str:
    """Columns as `--columns` takes them: `2-5` or `2,4,6`."""
    numbers = [column.at + 1 for column in columns]
    if len(numbers) > 1 and numbers == list(range(numbers[0], numbers[-1] + 1)):
        return f"{numbers[0]}-{numbers[-1]}"
    return ",".join(map(str, numbers))


def option(role: str, columns: Sequence[Column], *units: str) -> str:
    """The option that gives columns a role, ready to be typed; or a choice, one for each unit."""
    bare = f"{role}={spelt(columns)}"
    specs = [f"{bare}:{unit.replace(' ', '')}" for unit in units] or [bare]
    return " or ".join(typed(["--columns", spec]) for spec in specs)


def list_columns(layout: Layout) -> str:
    if layout.header_line is None:
        return f"the log has {len(layout.names)} columns and no header"
    names = [shown(name) for name in layout.names if name]
    more = f" and {len(names) - 24} more" if len(names) > 24 else ""
    if layout.is_merged:
        return f"its signals are {', '.join(names[1:24])}{more}"
    return f"line {layout.header_line} has {', '.join(names[:24])}{more}"


def _span(first: int, last: int) -> list[int]:
    step = 1 if last >= first else -1
    return list(range(first, last + step, step))
