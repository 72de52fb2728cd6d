"""Saved mappings. One that also says how to recognise its logger is a profile."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

from protemu.errors import ProtemuError
from protemu.output_files import whole_file
from protemu.resources import LOGGERS
from protemu.shell import path_from
from protemu.text_files import FILES_READ, read_text
from protemu.traces.spelling.values import shown

VERSION = 3
FOLDERS_VARIABLE = "PROTEMU_LOGGERS"
_OWN_FIELDS = ("path", "is_found")


@dataclass(frozen=True)
class Mapping:
    """All but the last two fields are keys of the file; docs/loggers.md describes them."""

    logger: str | None = None
    header: list[str] = field(default_factory=list)
    first_row: list[str] = field(default_factory=list)
    columns: dict[str, list[str]] = field(default_factory=dict)
    current_sign: str | None = None
    date_order: str | None = None
    probe: str | None = None
    only_changes: bool = False
    dbc: str | None = None
    path: Path = Path()
    is_found: bool = False  # by its header, and not on the user's word

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        """Name the mapping in errors, but let a column of a recognised profile be missing."""
        try:
            yield
        except ProtemuError as error:
            if not (self.is_found and isinstance(error, NoColumnError)):
                raise ProtemuError(f"the mapping {self.path}: {error}") from error


class NoColumnError(ProtemuError):
    pass


def is_called(name: str, pattern: str) -> bool:
    """Whether a name matches a pattern, in any case. In the pattern, {n} is any number."""
    return bool(re.fullmatch(re.escape(pattern).replace(r"\{n\}", "[0-9]+"), name, re.IGNORECASE))


def load_mapping(path: Path) -> Mapping:
    keys = [each.name for each in fields(Mapping) if each.name not in _OWN_FIELDS]
    it, alien = f"the mapping {path}", f"{path} is not a mapping that --save-mapping wrote"
    try:
        saved = json.loads(read_text(path))
        if saved.pop("protemu_mapping") not in range(1, VERSION + 1):
            raise ProtemuError(f"{it}: its version is not 1 to {VERSION}, which this protemu reads")
        if odd := [key for key in saved if key not in keys]:
            raise ProtemuError(f"{it}: {shown(odd[0])} is not one of {', '.join(keys)}")
        saved["columns"] = {role: _texts(each) for role, each in saved["columns"].items()}
        saved |= {key: _texts(saved[key]) for key in ("header", "first_row") if key in saved}
        saved |= {key: str(saved[key]) for key in ("logger", "probe") if saved.get(key)}
        saved |= {"dbc": str(path.resolve().parent / saved["dbc"])} if saved.get("dbc") else {}
    except json.JSONDecodeError as error:
        where = f"it is not JSON at line {error.lineno}, column {error.colno}"
        raise ProtemuError(f"{alien}: {where}") from error
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise ProtemuError(alien) from error
    FILES_READ.update([saved["dbc"]] if saved.get("dbc") else [])  # perhaps by another process
    return Mapping(**saved, path=path)


def _texts(value: object) -> list[str]:
    return list(map(str, value if isinstance(value, list) else [value]))


def profile_paths() -> list[Path]:
    """The user's own come first."""
    listed = os.environ.get(FOLDERS_VARIABLE, "").split(os.pathsep)
    folders = [Path(each) for each in listed if each]
    if missing := [folder for folder in folders if not folder.is_dir()]:
        raise ProtemuError(f"{FOLDERS_VARIABLE} names {missing[0]}, which is no folder")
    return [path for folder in (*folders, LOGGERS) for path in sorted(folder.glob("[!.]*.json"))]


def named_profile(name: str) -> Mapping:
    paths = profile_paths()
    if path := next((path for path in paths if path.stem.lower() == name.lower()), None):
        return load_mapping(path)
    known = ", ".join(dict.fromkeys(path.stem for path in paths))
    raise ProtemuError(f"there is no profile {shown(name)}; --logger takes none, {known}")


def recognised_profile(names: list[str], first_row: list[str]) -> Mapping | None:
    """The first whose headers are all there or, in a log with none, whose first row fits."""
    for each in map(load_mapping, profile_paths()):
        if any(names):
            fits = each.header and all(any(is_called(n, h) for n in names) for h in each.header)
        else:
            pairs = zip(first_row, each.first_row, strict=True)
            fitting = (not pattern or is_called(text, pattern) for text, pattern in pairs)
            fits = len(first_row) == len(each.first_row) and all(fitting)
        if fits:
            return replace(each, is_found=True)
    return None


def save_mapping(path: Path, mapping: Mapping) -> None:
    every = vars(mapping)
    usual = {key: every[key] for key in ("columns", "current_sign", "date_order", "probe")}
    newest = {key: every[key] for key in ("logger", "header", "only_changes") if every[key]}
    # The lowest version that holds it, so that older releases read what they can.
    version = VERSION if newest else 2 if mapping.dbc or "signal" in mapping.columns else 1
    saved = {"protemu_mapping": version, **newest, **usual}
    if mapping.dbc:  # from the mapping, so that the two can move together
        folder = os.path.dirname(os.path.realpath(path))
        saved["dbc"] = Path(path_from(folder, os.path.realpath(mapping.dbc))).as_posix()
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as existing:
            if b"protemu_mapping" not in existing.read(4096):
                raise ProtemuError(f"{path} exists and is not a mapping; choose another name")
    with whole_file(str(path)) as file:
        print(json.dumps(saved, indent=2, ensure_ascii=False), file=file)
