"""An Excel workbook. A sheet has title rows and mixed types, so it is read as text is."""

import copy
import csv
import datetime
import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any

from protemu.traces.formats.parts import Parts
from protemu.traces.formats.source import Source, pick_sheet
from protemu.traces.formats.text import TextTable
from protemu.traces.options import ReadOptions
from protemu.traces.spelling.headers import SUBJECTS, describe
from protemu.traces.spelling.values import is_value
from protemu.traces.table.layout import MAX_COLUMNS

_TITLE_ROWS = 200

Sheet = Callable[[], Iterable[Sequence[object]]]
Signals = set[tuple[str | None, tuple[int, ...]]]  # each one's role and number


def load(source: Source, options: ReadOptions) -> Parts | None:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
        book = openpyxl.load_workbook(source.rewound(), read_only=True, data_only=True)
    return read_sheets(source, {s.title: partial(_values, s) for s in book.worksheets}, options)


def _values(sheet: Any) -> Iterator[Sequence[object]]:
    sheet.reset_dimensions()  # some writers state a wrong size
    yield from sheet.iter_rows(values_only=True)


def read_sheets(source: Source, sheets: Mapping[str, Sheet], options: ReadOptions) -> Parts | None:
    """Read the log's sheets. Those with different signals are its parts; repeats are other logs."""
    heads = {title: _head(sheet) for title, sheet in sheets.items() if len(sheets) > 1}
    long = [signals for signals, rows in heads.values() if rows > 1]
    # A lone row under a header of its own holds settings.
    held = {t: own for t, (own, rows) in heads.items() if own and (own in long or not long)}
    timed = [t for t in held if any(role == "time" for role, _ in held[t])]
    held = {t: {each for each in own if each[0] != "time"} for t, own in held.items()}
    logs = [t for t in timed if any(SUBJECTS.get(role) == "cells" for role, _ in held[t])]
    rivals = any(held[a] & held[b] for a in logs for b in logs if a != b)
    first = pick_sheet(source, list(sheets), logs if rivals else logs[:1], options.sheet)
    parts, seen = [first], set(held.get(first, ()))
    for title, own in held.items():
        if title == first or not own or (title in logs and own & seen):
            continue
        if title in timed and not (options.sheet or own & seen):
            parts.append(title)
            seen |= own
        else:
            source.not_read(f"Sheet {title!r}", [role for role, _ in own])
    if len(parts) == 1:
        source.replace(_as_csv(sheets[first]), source.unpacked_limit)
        return None
    texts = {title: copy.copy(source) for title in parts}  # which share its notes and warnings
    for title, text in texts.items():
        text.replace(_as_csv(sheets[title]), source.unpacked_limit)
    return Parts({title: TextTable(text) for title, text in texts.items()})


def _head(sheet: Sheet) -> tuple[Signals, int]:
    """What a sheet's fullest header names, and how many of its first rows follow with numbers."""
    signals: Signals = set()
    count, has_words = 0, False
    for row in islice(_rows(sheet), _TITLE_ROWS):
        if sum(map(is_value, row)) > len(row) // 5:
            count += 1
            continue
        has_words |= any(row)
        named = {(m.role, m.number) for m in map(describe, row) if m.role in (*SUBJECTS, "time")}
        if len(named) > len(signals):
            signals, count = named, 0
    return signals if has_words or not count else {(role, ()) for role in SUBJECTS}, count


def _as_csv(sheet: Sheet) -> Iterator[bytes]:
    rows = _rows(sheet)
    while some := list(islice(rows, 1000)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(some)
        yield text.getvalue().encode()


def _rows(sheet: Sheet) -> Iterator[list[str]]:
    width = 0
    for row in sheet():
        texts = list(map(_text, row[: MAX_COLUMNS + 1]))
        while texts and not texts[-1]:
            texts.pop()
        width = max(width, len(texts))
        yield texts + [""] * (width - len(texts))


def _text(value: object) -> str:
    if type(value) is float:
        return f"{value:.16g}"
    if isinstance(value, datetime.timedelta):
        minutes, rest = divmod(value, datetime.timedelta(minutes=1))
        return f"{minutes // 60}:{minutes % 60:02}:{rest.seconds:02}.{rest.microseconds:06}"
    return "" if value is None else " ".join(str(value).split())
