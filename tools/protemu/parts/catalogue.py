"""Every listed part, from the `parts.csv` of each family."""

import csv
import os
import re
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import dropwhile
from pathlib import Path

from protemu.errors import ProtemuError
from protemu.parts.contradictions import contradictions
from protemu.parts.family import Family
from protemu.parts.family_file import load_family
from protemu.parts.parameters import TOLERANCE_KEYS, Tolerance, add_tolerance
from protemu.parts.part import Part
from protemu.quantities import counted
from protemu.resources import VARIANTS
from protemu.text_files import read_text

Row = dict[str, str]
MOST_CELLS = 16
_ANSWERS = {"yes": True, "no": False, "true": True, "false": False}
_NONE = ("-", "–", "—")


@cache
def _shipped() -> list[Path]:
    return sorted(path.parent for path in VARIANTS.glob("*/family.toml"))


def family_folders() -> list[Path]:
    """The families that ship with protemu, then those in PROTEMU_FAMILIES."""
    extra = os.environ.get("PROTEMU_FAMILIES", "").split(os.pathsep)
    return list(dict.fromkeys(_shipped() + [Path(folder).resolve() for folder in extra if folder]))


@cache
def plain(name: str) -> str:
    """A part's name without case, hyphens or spaces."""
    return re.sub(r"[\s_\u2010-\u2015-]", "", name).upper()


def all_parts() -> list[Part]:
    return [_part(folder, row) for folder, row in _listed().values()]


def listed_part(name: str) -> Part:
    listed, wanted = _listed(), plain(name)
    for key, (folder, row) in listed.items():
        if wanted.startswith(key) and wanted[len(key) :] in ("", plain(row.get("suffix", ""))):
            return _part(folder, row)
    names = {key: row["part"] for key, (_, row) in listed.items()}
    from difflib import get_close_matches

    nearest = [names[key] for key in names if key.startswith(wanted)][:3] or [
        names[key] for key in get_close_matches(wanted[:40], names, cutoff=0)
    ]
    raise ProtemuError(
        f"unknown part {name[:60]!r}; the nearest are {', '.join(nearest)}. "
        "`protemu parts` lists them all"
    )


@lru_cache(maxsize=1024)
def parameters_called(family: Family, name: str) -> list[str]:
    """The parameters with this name or datasheet symbol, in any case."""
    return [
        spec.name
        for spec in family.specs.values()
        if name and name.lower() in (spec.name, spec.symbol.lower())
    ]


def tolerances_called(family: Family, name: str) -> list[tuple[str, str]]:
    """For a name such as `VOV_tolerance`: each parameter that it means, and the key."""
    start, _, key = name.lower().rpartition("_")
    return [(each, key) for each in parameters_called(family, start) if key in TOLERANCE_KEYS]


@cache
def read_rows(folder: Path) -> list[Row]:
    """The table as a spreadsheet or an editor saves it, with its column names in lower case."""
    path = folder / "parts.csv"
    lines = read_text(path).splitlines(keepends=True)
    for delimiter in ",;\t":
        try:
            table = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise ProtemuError(f"{path}: {error}") from None
        stripped = ((n, [value.strip() for value in line]) for n, line in enumerate(table, 1))
        filled = [(number, line) for number, line in stripped if any(line) and line[0][:1] != "#"]
        if body := list(dropwhile(lambda row: "part" not in map(str.lower, row[1]), filled)):
            break
    else:
        raise ProtemuError(f"{path} needs a header with a column `part`")
    header = [column.lower().replace(" ", "_") for column in _trimmed(body[0][1], 0)]
    if twice := [column for column in header if header.count(column) > 1]:
        raise ProtemuError(f"{path}: the column {twice[0]!r} is there twice")
    rows: dict[str, Row] = {}
    for number, line in body[1:]:
        line = _trimmed(line, len(header))
        if len(line) != len(header):
            raise ProtemuError(
                f"{path}, line {number}: {counted(len(line), 'value')}, not {len(header)}"
            )
        if delimiter == ";":  # such spreadsheets write a decimal comma
            line = [value.replace(",", ".") for value in line]
        row = dict(zip(header, line, strict=True))
        if not re.fullmatch(r"\w[\w -]{0,39}", row["part"]):
            raise ProtemuError(f"{path}, line {number}: a name is up to 40 letters, digits or -")
        if rows.setdefault(plain(row["part"]), row) is not row:
            raise ProtemuError(f"{path}, line {number}: {row['part']} is there twice")
    return list(rows.values())


def _trimmed(line: list[str], width: int) -> list[str]:
    """Without the empty values that a spreadsheet adds beyond `width`."""
    while len(line) > width and not line[-1]:
        line = line[:-1]
    return line


def _listed() -> dict[str, tuple[Path, Row]]:
    found: dict[str, tuple[Path, Row]] = {}
    for folder in family_folders():
        for row in read_rows(folder):
            first, _ = found.setdefault(plain(row["part"]), (folder, row))
            if first is not folder:
                raise ProtemuError(f"{row['part']} is listed both in {first} and in {folder}")
    return found


def _part(folder: Path, row: Row) -> Part:
    family = load_family(folder)
    try:
        part = _read_part(family, tuple(row.items()))
        # The tests check the parts that ship, which spares every command the time.
        for fault in _faults(part) if folder.parent != VARIANTS else ():
            raise ProtemuError(fault)
    except ProtemuError as error:
        raise ProtemuError(f"{folder / 'parts.csv'}, {row['part']}: {error}") from None
    return part


@cache
def _read_part(family: Family, values: tuple[tuple[str, str], ...]) -> Part:
    row = dict(values)
    options = dict(family.table.get("options", {}))
    cells = family.table.get("cells", [])
    given = {}
    tolerances: dict[str, dict[str, Tolerance]] = {}
    for column, text in row.items():
        try:
            if column == "cells":
                cells = [int(count) for count in text.split()]
            elif column in options:
                if text.lower() not in _ANSWERS:
                    raise ProtemuError(f"write yes or no, not {text[:40]!r}")
                options[column] = _ANSWERS[text.lower()]
            elif names := parameters_called(family, column):
                for name in names:
                    if name in given:
                        raise ProtemuError(f"{name} is set twice")
                    given[name] = None if text in _NONE else family.specs[name].quantity(text)
            elif meant := tolerances_called(family, column):
                for name, key in meant if text and text not in _NONE else ():
                    add_tolerance(tolerances.setdefault(name, {}), family.specs[name], key, text)
            elif column not in ("part", "suffix", "notes", "remarks"):
                raise ProtemuError("no option, parameter or symbol has this name")
        except (ProtemuError, ValueError) as error:
            cause = error if isinstance(error, ProtemuError) else f"cannot read {text[:40]!r}"
            raise ProtemuError(f"column {column[:40]!r}: {cause}") from None
    suffix = row.get("suffix", "")
    return Part(
        row["part"], family, tuple(cells), given, options, suffix=suffix, tolerances=tolerances
    )


def _faults(part: Part) -> Iterator[str]:
    if not part.cells or not 1 <= part.cells[0] <= part.cells[-1] <= MOST_CELLS:
        yield f"`cells` must give counts from 1 to {MOST_CELLS}, here or in family.toml"
    for name, spec in part.family.specs.items():
        if name not in part.given and spec.keys and not spec.keys.keys() & {"typ", "base"}:
            yield f"{name} needs a column, or a `typ` in family.toml; `-` leaves it out"
    yield from contradictions(part)
