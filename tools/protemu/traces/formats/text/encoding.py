"""Bring any text to UTF-8 with plain line ends, which is all that the readers know."""

import codecs
import json
import re
from collections.abc import Iterator
from itertools import chain
from statistics import mode
from typing import IO

from protemu.errors import ProtemuError
from protemu.text_files import decoded
from protemu.traces.formats.source import MAX_LINE_BYTES, Source, chunks
from protemu.traces.formats.text.lines import NUL_RUN

_QUOTED_ROW = re.compile(rb'"((?:[^"]|"")*+)"')
_TELLING_LINES = 12


def transcode(source: Source) -> None:
    head = source.read(0, MAX_LINE_BYTES)
    words = (head[at : at + 4] for at in range(0, len(head), 4 * (len(head) // 400 + 1)))
    width = mode([json.detect_encoding(word) for word in words if any(word)] or ["utf-8"])
    if not width.startswith("utf-8"):
        source.replace(_as_utf8(source.rewound(), width), 3 * source.size)
        head = source.read(0, MAX_LINE_BYTES)
    if not head.isascii():
        # Line by line, since a title, a banner or a damaged byte need not be as the header is.
        head = head.rstrip(bytes(range(128, 256))) or head  # or it might end within a letter
        lines = [(line, *decoded(line)) for line in head.splitlines(keepends=True)]
        if (texts := "".join(text for _, text, _ in lines).encode()) != head:
            usual = mode(encoding for line, _, encoding in lines if not line.isascii())
            source.file.seek(len(head))
            source.replace(chain([texts], _as_utf8(source.file, usual)), 3 * source.size)
            head = source.read(0, MAX_LINE_BYTES)
    if sum(byte < 9 for byte in NUL_RUN.sub(b"", head).replace(b"\0\n", b"")[:512]) > 8:
        raise ProtemuError(
            "it is not text, nor in a binary format that protemu reads; export the log as CSV"
        )
    if head.count(b"\r") > 2 * head.count(b"\n") + 1 or (b"\r" in head and b"\n" not in head):
        source.replace(chunk.replace(b"\r", b"\n") for chunk in chunks(source.rewound()))
    end = source.read(max(source.size - MAX_LINE_BYTES, 0), MAX_LINE_BYTES)
    rows = end.split(b"\n")[1:][-_TELLING_LINES:]
    rows = [row.strip() for row in rows if row.strip()]
    if rows and all(map(_QUOTED_ROW.fullmatch, rows)):
        source.replace(_unquoted(source.rewound()))


def _as_utf8(file: IO[bytes], encoding: str) -> Iterator[bytes]:
    pieces = codecs.iterdecode(chunks(file), encoding, errors="replace")
    return (each.replace("\ufeff", "").encode() for each in pieces)


def _unquoted(file: IO[bytes]) -> Iterator[bytes]:
    """Undo a spreadsheet that took each row for one field, and saved it in quotes."""
    while line := file.readline(2 * MAX_LINE_BYTES):
        match = _QUOTED_ROW.fullmatch(line.rstrip(b"\r\n"))
        yield match[1].replace(b'""', b'"') + b"\n" if match else line
