"""One line of text: its letters, its fields, and the NULs that a power cut leaves in it."""

import csv
import re
from dataclasses import dataclass

from protemu.traces.spelling.values import PADDING

NUL_RUN = re.compile(rb"\0{4,}")  # fewer are the ends of C strings


@dataclass
class Dialect:
    """How rows are written. A `separator` of one space stands for any run of blanks."""

    separator: str
    offset: int  # of the first row
    row_width: int


def decode(raw: bytes) -> str:
    return raw.decode(errors="replace")  # a damaged byte spoils only its own field


def split_fields(line: str, separator: str) -> list[str]:
    line = line.strip("\r\n")
    if '"' in line:
        if separator == " ":
            line = line.replace("\t", " ").strip()
        try:
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            fields = line.split(separator)
    else:
        fields = line.split(None if separator == " " else separator)
    return [field.strip(PADDING) for field in fields]


def without_nuls(block: bytes, dialect: Dialect) -> tuple[bytes, list[int]]:
    """A block without runs of NULs and the rows they broke, and those lines, counted from 0."""
    if b"\0" not in block:
        return block, []
    lines, broken = block.split(b"\n"), []
    for at, line in enumerate(lines):
        if len(pieces := NUL_RUN.split(line)) > 1:
            # A row that runs into the NULs may have lost digits, unless its line end follows.
            is_padded = at < len(lines) - 1 and not pieces[-1].strip()
            row = pieces[0 if is_padded else -1]
            is_whole = len(split_fields(decode(row), dialect.separator)) == dialect.row_width
            lines[at] = row if is_whole else b""
            broken.append(at)
    return b"\n".join(lines), broken
