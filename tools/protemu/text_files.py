"""Turns bytes into text, and reads the small files that users write by hand."""

import os
import tomllib
from pathlib import Path
from typing import Any

from protemu.errors import ProtemuError
from protemu.resources import BOARDS, LOGGERS, VARIANTS

LARGEST_BYTES = 1 << 20
FILES_READ: set[str] = set()  # which no output may replace


def decoded(data: bytes) -> tuple[str, str]:
    """The text and its encoding. Detectors that go by letter counts misread a lone Ω or °."""
    import logging

    from bs4.dammit import UnicodeDammit

    logging.getLogger("bs4.dammit").setLevel(logging.ERROR)  # it warns of an empty file
    found = UnicodeDammit(data, user_encodings=["utf-8", "gb2312", "cp1252", "latin-1"])
    return found.unicode_markup or "", found.original_encoding or "utf-8"


def read_text(path: Path, limit: int = LARGEST_BYTES) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise ProtemuError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > limit:
        raise ProtemuError(f"{path} is larger than the limit of {limit >> 20} MiB")
    FILES_READ.add(os.path.realpath(path))
    is_shipped = any(map(path.is_relative_to, (VARIANTS, BOARDS, LOGGERS)))  # and so UTF-8
    text = data.decode() if is_shipped else decoded(data)[0]
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def read_toml(path: Path, version: int) -> dict[str, Any]:
    """A TOML file's keys, for a format whose versions up to `version` are all read alike."""
    return read_versioned(path, version)[1]


def read_versioned(path: Path, newest: int) -> tuple[int, dict[str, Any]]:
    """The file's `version`, which is 1 if it is left out, and its other keys."""
    try:
        table = tomllib.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise ProtemuError(
            f'{path} is not valid TOML: {error}. A value with a unit needs quotes, as in "4.25V"'
        ) from None
    found = table.pop("version", 1)
    if found not in range(1, newest + 1):
        how = ", without quotes" * isinstance(found, str)
        raise ProtemuError(
            f"{path} has version {found!r}; this protemu reads `version = {newest}`{how}"
        )
    return found, table
