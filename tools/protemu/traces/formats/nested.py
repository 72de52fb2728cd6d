"""Neware's nested export: rows of cycles, of steps one column in, and of records two in."""

import re

from protemu.traces.formats.source import Source
from protemu.traces.options import ReadOptions

_IN = r'[\t "]*?[,;\t]'  # an empty field
_WORD = r'[\t "]*[^\W\d]'
_NEXT = r".*(?:\n *)*\n"
_HEADERS = rf'(?m)^{_WORD}{_NEXT}{_IN}{_WORD}{_NEXT}{_IN}{_IN}{_WORD}(?s:.*)\n{_IN}{_IN}[\t "]*\d'


def recognises(source: Source) -> bool:
    head = source.read(0, 8192)
    is_indented = any(sign in head for sign in (b"\n,", b"\n;", b"\n\t", b'\n""'))
    return is_indented and bool(re.search(_HEADERS, source.head()))


def load(source: Source, options: ReadOptions) -> None:
    """Keep only the records. Other rows become blank, so that lines keep their numbers."""
    is_record = re.compile(_IN * 2).match
    source.replace(line.encode() if is_record(line) else b"\n" for line in source.lines())
    source.notes.append("nested rows: the records are read, and not the cycles or steps")
