"""JSON: records a line each, in an array or in an outer object's lists, or a list a column."""

import json
import re
from pathlib import Path

from protemu.errors import ProtemuError
from protemu.text_files import decoded
from protemu.traces.formats.parts import Parts
from protemu.traces.formats.source import Source, pick_sheet
from protemu.traces.options import ReadOptions
from protemu.traces.spelling.headers import describe
from protemu.traces.table import Table
from protemu.traces.table.layout import check_width

_WINDOW_BYTES = 1024**2
_OVERLAP_BYTES = 4096
_MOST_WHOLE_BYTES = 64 * 1024**2
_OPENS = r'[\s\[]*\{\s*"'


def recognises(source: Source) -> bool:
    if "{" not in (head := source.head()):
        return False
    if re.match(r"(?:(?://|```).*\n)+\s*\[" + _OPENS, head):
        raise ProtemuError("line 1 is not JSON; remove what stands around the array")
    # A serial capture may begin with a banner, or half-way through a record.
    lines = re.findall(r'(?m)^\s*\{\s*".*\}\s*$', head)
    return bool(re.match(_OPENS, head)) or 2 * len(lines) > max(head.count("\n"), 2)


def holds_records(path: Path) -> bool:
    """Whether a .json file looks like a log, and not like a mapping, a report or settings."""
    with path.open("rb") as file:
        head = decoded(file.read(4096))[0]
    starts = re.finditer(r'\[[\s\[]*\{|"([^"]*)"\s*:\s*\[\s*"?[-0-9]', head)
    timed = (describe(m[1]).role == "time" if m[1] else _is_timed(head[m.end() :]) for m in starts)
    is_own = re.match(r'\s*\{\s*"(?:protemu\w*|format_version)"', head)
    return not is_own and (any(timed) or bool(re.search(r"^\s*\[[\s\[]*\{|\}\s*\n\{", head)))


def load(source: Source, options: ReadOptions) -> Table | Parts:
    from protemu.traces.formats.stored import json_rows

    head = source.read(0, json_rows.MAX_RECORD_BYTES).decode(errors="replace").lstrip()
    if re.search(r'(?m)^[ \t]*\{\s*".*\}\s*\n\s*\{', head) or not re.match(_OPENS, head):
        return json_rows.table(source, json_rows.by_lines(source))
    if head[0] != "{" or _holds_more_than_one(head):
        return json_rows.table(source, json_rows.by_values(source))
    lists = _lists(source)
    logs = [name for name, (_, is_timed) in lists.items() if is_timed]
    if not logs and (columns := _columns(source)):
        return json_rows.of_columns(source, columns)
    if not lists:
        return json_rows.table(source, json_rows.by_values(source))
    if options.sheet or len(logs) < 2:
        logs = [pick_sheet(source, [*lists], logs or [*lists], options.sheet, "list")]
    parts = {n: json_rows.table(source, json_rows.by_values(source, lists[n][0])) for n in logs}
    return Parts(parts) if len(parts) > 1 else parts[logs[0]]


def _holds_more_than_one(text: str) -> bool:
    try:
        return bool(text[json.JSONDecoder().raw_decode(text)[1] :].strip(" \t\r\n\x1a"))
    except (ValueError, RecursionError):
        return False  # too long to have been read whole, or damaged


def _lists(source: Source) -> dict[str, tuple[int, bool]]:
    """Each list of records, wherever it is: its offset, and whether it could be part of the log."""
    found: dict[str, tuple[int, bool]] = {}
    openings: dict[bytes, bool] = {}
    for start in range(0, source.size, _WINDOW_BYTES):
        before = min(start, _OVERLAP_BYTES)
        window = source.read(start - before, before + _WINDOW_BYTES + _OVERLAP_BYTES)
        for match in re.compile(rb'"\s*:\s*(?=(\[[\s\[]*\{\s*"[^"]*"))').finditer(window, before):
            if match.start() >= before + _WINDOW_BYTES:
                break
            opening = window[window.rfind(b'"', 0, match.start()) + 1 : match.end(1)]
            if opening not in openings:  # a list within each record comes very often
                record = window[match.start(1) :][:_OVERLAP_BYTES].decode(errors="replace")
                openings[opening] = _is_timed(record.partition("{")[2])
                check_width(len(openings))
            name, is_timed = opening.partition(b'"')[0].decode(errors="replace"), openings[opening]
            if is_timed and found.get(name, (0, False))[1]:
                raise ProtemuError(f"it has several lists called {name!r}; keep one in a file")
            if is_timed or name not in found:
                found[name] = start - before + match.start(1), is_timed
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
    has_lists = re.search(rb':\s*\[[\s\[]*"?[-0-9]', source.read(0, _WINDOW_BYTES))
    if not has_lists or source.size > _MOST_WHOLE_BYTES:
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
