"""Bring any text to UTF-8 with plain line ends, which is all that the readers know."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

from protemu.errors import ProtemuError
from protemu.text_files import decoded
from protemu.traces.formats.source import MAX_LINE_BYTES, Source, chunks
from protemu.traces.formats.text.lines import NUL_RUN

_QUOTED_ROW = re.compile(rb'"((?:[^"]|"")*+)"')
_TELLING_LINES = 12


def transcode(source: Source) -> None:
    head = source.read(0, MAX_LINE_BYTES)
    # No encoding is in the middle of a letter at a fourth byte that is ASCII.
    head = head[: next((at for at in range(len(head))[::4][::-1] if head[at] < 128), None)]
    text, encoding = decoded(head)
    if text.encode() != head:
        pieces = codecs.iterdecode(chunks(source.rewound()), encoding, errors="replace")
        source.replace((each.replace("\ufeff", "").encode() for each in pieces), 3 * source.size)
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


def _unquoted(file: IO[bytes]) -> Iterator[bytes]:
    """Undo a spreadsheet that took each row for one field, and saved it in quotes."""
    while line := file.readline(2 * MAX_LINE_BYTES):
        match = _QUOTED_ROW.fullmatch(line.rstrip(b"\r\n"))
        yield match[1].replace(b'""', b'"') + b"\n" if match else line
