"""JSON: records a line each, in an array or in an outer object's lists, or a list a column."""

import json
import re
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from protemu.errors import ProtemuError
from protemu.traces.formats.parts import Parts
from protemu.traces.formats.source import Source, pick_sheet
from protemu.traces.formats.text.encoding import transcode
from protemu.traces.options import ReadOptions
from protemu.traces.spelling.headers import SUBJECTS, describe
from protemu.traces.table import Table
from protemu.traces.table.layout import check_width

_WINDOW_BYTES = 1024**2
_OVERLAP_BYTES = 4096
_MOST_WHOLE_BYTES = 64 * 1024**2
_MOST_LOGS = 64
_LIST = re.compile(rb'"\s*:\s*(?=\[[\s\[]*(?:(\{\s*"[^"]*")|"?[-0-9]))')
_OPENS = r'[\s\[]*\{\s*"'


class _List(NamedTuple):
    at: int
    has_records: bool
    is_timed: bool
    roles: set[str | None]  # that its name and its first keys suggest


def recognises(source: Source) -> bool:
    if "{" not in (head := source.head()):
        return False
    if re.match(r"(?:(?://|```).*\n)+\s*\[" + _OPENS, head):
        raise ProtemuError("line 1 is not JSON; remove what stands around the array")
    # A serial capture may begin with a banner, or half-way through a record.
    lines = re.findall(r'(?m)^\s*\{\s*".*\}\s*$', head)
    return bool(re.match(_OPENS, head)) or 2 * len(lines) > max(head.count("\n"), 2)


def holds_records(path: Path) -> bool:
    """Whether a .json file looks like a log, and not like a mapping or settings."""
    with ExitStack() as cleanup:
        source = Source(path, cleanup)
        try:
            transcode(source)
            lists = _lists(source).items()
        except ProtemuError:
            return True  # so that its replay says what is wrong
        is_log = any(each.is_timed or describe(name).role == "time" for name, each in lists)
        if "protemu_mapping" in source.head():
            return False
        return is_log or bool(re.search(r"^\s*\[[\s\[]*\{|\}\s*\n\{", source.head()))


def load(source: Source, options: ReadOptions) -> Table | Parts:
    from protemu.traces.formats.stored import json_rows

    head = source.read(0, json_rows.MAX_RECORD_BYTES).decode(errors="replace").lstrip()
    if re.search(r'(?m)^[ \t]*\{\s*".*\}\s*\n\s*\{', head) or not re.match(_OPENS, head):
        return json_rows.table(source, json_rows.by_lines(source))
    is_records = head[0] != "{" or _holds_more_than_one(head)
    lists = {} if is_records and _is_timed(head.partition("{")[2][:4096]) else _lists(source)
    logs = [name for name, each in lists.items() if each.is_timed]
    if not (logs or is_records) and (columns := _columns(source)):
        return json_rows.of_columns(source, columns)
    names = [name for name, each in lists.items() if each.has_records]
    if not (logs if is_records else names):
        return json_rows.table(source, json_rows.by_values(source))
    if options.sheet or len(logs) < 2:
        logs = [pick_sheet(source, names, logs or names, options.sheet, "list")]
    parts = {n: json_rows.table(source, json_rows.by_values(source, lists[n].at)) for n in logs}
    inner = "." + ".".join(name for part in parts.values() for name in part.layout.names)
    for name, each in lists.items():
        if each.roles & SUBJECTS.keys() and not (name in logs or f".{name}[" in inner):
            source.not_read(f"The list {name!r}", each.roles)
    return Parts(parts) if len(parts) > 1 else parts[logs[0]]


def _holds_more_than_one(text: str) -> bool:
    try:
        return bool(text[json.JSONDecoder().raw_decode(text)[1] :].strip(" \t\r\n\x1a"))
    except (ValueError, RecursionError):
        return False  # too long to have been read whole, or damaged


def _lists(source: Source) -> dict[str, _List]:
    """Each list of records or numbers, wherever it is."""
    found: dict[str, _List] = {}
    openings: dict[bytes, _List] = {}  # a list within each record comes very often
    for start in range(0, source.size, _WINDOW_BYTES):
        before = min(start, _OVERLAP_BYTES)
        window = source.read(start - before, before + _WINDOW_BYTES + _OVERLAP_BYTES)
        for match in _LIST.finditer(window, before):
            if (at := match.end()) >= before + _WINDOW_BYTES:
                break
            key = window[window.rfind(b'"', 0, match.start()) + 1 : match.start()]
            name, opening = key.decode(errors="replace"), key + (match[1] or b"")
            if opening not in openings:
                text = window[at : at + _OVERLAP_BYTES].decode(errors="replace")
                keys = re.findall(r'"([^"]*)"\s*:', text.partition("]")[0])
                roles = {describe(each).role for each in {name, *keys}}
                is_timed = bool(match[1]) and _is_timed(text.partition("{")[2])
                openings[opening] = _List(0, bool(match[1]), is_timed, roles)
                check_width(len(openings))
            if (own := openings[opening]).is_timed and name in found and found[name].is_timed:
                raise ProtemuError(f"it has several lists called {name!r}; keep one in a file")
            if own.is_timed or name not in found:
                found[name] = own._replace(at=start - before + at)
    if sum(each.is_timed for each in found.values()) > _MOST_LOGS:
        raise ProtemuError(f"it has more lists of readings than the limit of {_MOST_LOGS}")
    return found


def _is_timed(record: str) -> bool:
    """Whether the record whose inside begins here has a time and a number, and no timed list."""
    keys, depth = [], 1
    for token in re.finditer(r'"([^"]*)"\s*:\s*("?[-0-9]|\[\s*\{)?|"[^"]*"|[{}]', record):
        opens_list = depth == 1 and (token[2] or "").startswith("[")
        if opens_list and _is_timed(record[token.end() :][:512]):
            return False
        keys += [token[1]] * bool(token[1])
        if not (depth := depth + token[0].endswith("{") - (token[0] == "}")):
            break
    roles = [describe(key).role for key in keys]
    has_reading = set(roles) - {"time", "direction", None} or {"value", "state"} & set(keys)
    return "time" in roles and bool(has_reading)


def _columns(source: Source) -> dict[str, list[object]]:
    """The lists of an object that has one for each column, or else none."""
    if source.size > _MOST_WHOLE_BYTES:
        return {}
    try:
        waiting = list(json.loads(source.read(0, source.size).decode(errors="replace")).items())
    except (ValueError, RecursionError):
        return {}
    for name, value in waiting:
        waiting += [(f"{name}.{k}", v) for k, v in value.items()] if isinstance(value, dict) else []
    lists = {name: value for name, value in waiting if isinstance(value, list) and value}
    times = [own for name, own in lists.items() if describe(name).role == "time"]
    if len(lists) < 2 or isinstance((times := times or [*lists.values()])[0][0], dict):
        return {}
    columns: dict[str, list[object]] = {}
    for name, own in lists.items():
        if len(own) == len(times[0]):
            columns[name] = own
        elif all(isinstance(each, list) and len(each) == len(times[0]) for each in own):
            columns |= {f"{name}[{at}]": each for at, each in enumerate(own)}
        else:
            source.not_read(f"The list {name!r}", [describe(name).role], "it has another length")
    return columns
