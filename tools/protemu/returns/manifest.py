"""Gives each log of a folder its own part and options. docs/replay.md describes the file."""

from collections.abc import Sequence
from dataclasses import fields
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

from protemu.core.runtimes import RUNTIMES
from protemu.core.setup import CORNERS, QUANTITIES, Setup, checked_quantity
from protemu.errors import ProtemuError
from protemu.judge.expectations import parse_expected
from protemu.judge.units import MOST_UNITS, SPREADS
from protemu.parts import find_part
from protemu.replay.cell_count import MOST_CELLS
from protemu.replay.choices import Choices, choices_from
from protemu.sections import Section
from protemu.text_files import read_toml
from protemu.thermistor import TABLE_SUFFIXES
from protemu.traces.options import DATE_ORDERS, SIGNS, ReadOptions
from protemu.traces.roles.mappings import load_mapping, profile_paths

VERSION = 1
_FLAGS = ("skip", "any_cells", "rows_hold", "every_unit")
_CHOICES = {"corner": CORNERS, "runtime": RUNTIMES, "spread": tuple(SPREADS)}
_CHOICES |= {"current_sign": SIGNS, "date_order": DATE_ORDERS}
_FILES = ("mapping", "dbc")
_MAY_BE_FILES = ("part", "thermistor", *_FILES)
_KEYS = ["match", "part", "cells", "expect", "span", "rsense_tolerance", "cap_tolerance"]
_KEYS += ["dead_band", "corner", "runtime", "units", "seed", "spread", *_FLAGS, *QUANTITIES]
_KEYS += ["thermistor", "component"]
_KEYS += [f.name for f in fields(ReadOptions) if f.name not in ("save_mapping", "own_pins")]


class Task(NamedTuple):
    log: Path  # from the folder
    part: str | Path
    choices: Choices


class _Entry(NamedTuple):
    patterns: list[str]
    options: dict[str, Any]


class Manifest:
    """Options start as the command's. Each entry that matches a log then overrides them."""

    def __init__(self, path: str | Path | None, usual: dict[str, Any]) -> None:
        self._path, self._usual = path, _anchored(usual, Path())
        if choices_from(_shaping(usual)).reading.save_mapping:
            raise ProtemuError("--save-mapping takes one log, not a folder")
        self.usual_setup = _checked(self._usual)[0] if usual["part"] else None
        self._entries = _read(Path(path)) if path else []
        self._choices: dict[tuple[int, ...], Choices] = {}

    def files(self) -> list[str]:
        """The files that a replay reads besides the logs."""
        given = [self._usual, *(entry.options for entry in self._entries)]
        names = [self._path, *(each.get(key) for each in given for key in _MAY_BE_FILES)]
        mappings = [each["mapping"] for each in given if each.get("mapping")]
        dbcs = [load_mapping(path).dbc for path in (*mappings, *profile_paths())]
        return [str(name) for name in (*names, *dbcs) if name]

    def options_for(self, log: Path) -> dict[str, Any]:
        options = dict(self._usual)
        for at in self._matching(log):
            options |= self._entries[at].options
        return options

    def task(self, log: Path) -> Task:
        matching, options = self._matching(log), self.options_for(log)
        if matching not in self._choices:
            try:
                self._choices[matching] = _checked(options)[1]
            except ProtemuError as error:
                raise ProtemuError(f"{self._path}: for {log.as_posix()}: {error}") from None
        return Task(log, options["part"], self._choices[matching])

    def unused(self, logs: Sequence[Path]) -> list[str]:
        """A warning for each pattern that matches no log, so that a misspelt name is noticed."""
        return [
            f"{self._path}: {pattern!r} matches no log."
            for entry in self._entries
            for pattern in entry.patterns
            if not any(_matches(pattern, log) for log in logs)
        ]

    def _matching(self, log: Path) -> tuple[int, ...]:
        entries = enumerate(self._entries)
        return tuple(at for at, each in entries if any(_matches(p, log) for p in each.patterns))


def _matches(pattern: str, log: Path) -> bool:
    pattern = _plain(pattern).replace("\\", "/")
    name = _plain(log.as_posix() if "/" in pattern else log.name)
    pattern = pattern.removeprefix("./") + "*" * pattern.endswith("/")
    return fnmatchcase(name, pattern.replace("[", "[[]"))  # loggers put brackets in names


def _plain(name: str) -> str:
    return normalize("NFC", name).casefold()


def _shaping(options: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key not in ("part", "skip")}


def _checked(options: dict[str, Any]) -> tuple[Setup, Choices]:
    choices, part = choices_from(_shaping(options)), find_part(options["part"])
    parse_expected(choices.expect or "none", part)
    return choices.setup(part, choices.cells), choices


def _anchored(options: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The options with absolute paths, since workers may have another working directory."""
    files = [key for key in _FILES if options.get(key)]
    part = options.get("part")
    if isinstance(part, Path) or (isinstance(part, str) and (Path(part).suffix or "/" in part)):
        files.append("part")
    if str(options.get("thermistor")).lower().endswith(TABLE_SUFFIXES):
        files.append("thermistor")
    return options | {key: (folder / options[key]).resolve() for key in files}


def _read(path: Path) -> list[_Entry]:
    top = Section(path, read_toml(path, VERSION)).allow(["logs"])
    tables = top.listed("logs", dict, '[[logs]] with match = "*.csv" below it')
    if not tables:
        raise top.error("[[logs]]", 'is missing; write it, and below it match = "*.csv"')
    return [_entry(path, number, table) for number, table in enumerate(tables, 1)]


def _entry(path: Path, number: int, table: dict[str, Any]) -> _Entry:
    values = {key.replace("-", "_"): value for key, value in table.items()}
    section = Section(path, values, f"entry {number}: ").allow(_KEYS)
    if len(values) < len(table):
        raise section.error("an option", "is given twice, with - and with _")
    match = section.get("match")
    patterns = [match] if isinstance(match, str) else section.listed("match", str, '["a.csv"]')
    if not patterns:
        raise section.error("match", 'must name a log, as in match = "*.csv"')
    options = {key: _value(section, key) for key in values if key != "match"}
    for key, value in options.items():
        with section.reading(key):
            whole = _anchored({key: value}, path.parent)
            options |= whole
            if key == "part":
                find_part(whole[key])
            elif key in _FILES and not whole[key].is_file():
                raise ProtemuError(f"there is no file {whole[key]}")
            elif key in QUANTITIES:
                checked_quantity(key, value)
            else:
                choices_from(_shaping(whole))
    return _Entry([pattern.strip() for pattern in patterns], options)


def _value(section: Section, key: str) -> Any:
    if key in _FLAGS:
        return section.flag(key)
    if key == "cells":
        return section.integer(key, 1, MOST_CELLS)
    if key in ("units", "seed"):
        return section.integer(key, *((1, MOST_UNITS) if key == "units" else (0, 2**63)))
    if key in _CHOICES:
        return section.choice(key, _CHOICES[key])
    value = section.get(key)
    if key == "component" and (not isinstance(value, dict) or value.keys() & set(_KEYS)):
        raise section.error(key, 'takes a family\'s own, as in component = { cd = "22n" }')
    if key in ("component", "thermistor") and isinstance(value, dict):
        return value
    text = str(value) if type(value) in (int, float) else section.text(key).strip()
    if not text:
        raise section.error(key, "is empty")
    return text.replace("\\", "/") if key in _MAY_BE_FILES else text
