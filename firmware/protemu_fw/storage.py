"""Files that carry a version and a checksum, and that a loss of power leaves whole.

A file is the line `protemu NAME VERSION CRC32` and then its contents. One that is not on the file
system is looked for in the module `protemu_frozen` of a user's own image.
"""

import io
import json
import os
from binascii import crc32
from typing import Any

from . import layout as at

FOLDER = "protemu"
_FORMAT_VERSION = 1
_LONGEST_HEADER = 48


class Damaged(Exception):
    """A file cannot be trusted."""


class Missing(Damaged):
    """The file does not exist."""


def seal(name: str, contents: bytes) -> bytes:
    return _header(name, crc32(contents)) + contents


def unseal(name: str, stream: Any) -> Any:
    """Check the whole stream, and leave it at the start of the contents."""
    header = stream.readline(_LONGEST_HEADER)
    if header != _header(name, _crc_of_rest(stream)):
        stream.close()
        raise Damaged("the %s file is damaged, or from another version of protemu" % name)
    stream.seek(len(header))
    return stream


def open_sealed(name: str) -> Any:
    """The checked contents as a stream."""
    path = FOLDER + "/" + name
    try:
        return unseal(name, open(path, "rb"))
    except OSError:
        pass
    try:  # FAT renames by removing the old file first, and power may have failed in between
        return unseal(name, open(path + ".new", "rb"))
    except (OSError, Damaged):
        pass
    try:
        from protemu_frozen import FILES

        return unseal(name, io.BytesIO(FILES[name]))
    except (ImportError, KeyError):
        raise Missing("the %s file is missing" % name)


def load(name: str, default: Any = None) -> Any:
    try:
        with open_sealed(name) as stream:
            return json.load(stream)
    except Missing:
        if default is None:
            raise
        return default


def save(name: str, value: Any) -> None:
    """Writing flash stops the loop, so call this only with both outputs off."""
    try:
        os.mkdir(FOLDER)
    except OSError:
        pass
    path = FOLDER + "/" + name
    if name not in os.listdir(FOLDER):
        try:  # it may be the only copy, from a rename that was cut short
            unseal(name, open(path + ".new", "rb")).close()
            os.rename(path + ".new", path)
        except (OSError, Damaged):
            pass
    file: Any
    with open(path + ".new", "w+b") as file:  # in pieces, since a small heap may not hold it whole
        start = file.write(_header(name, 0))
        dump: Any = json.dump  # the stubs lack its keyword
        dump(value, file, separators=(",", ":"))
        file.seek(start)
        header = _header(name, _crc_of_rest(file))
        file.seek(0)
        file.write(header)
    os.rename(path + ".new", path)


def _crc_of_rest(stream: Any) -> int:
    crc = 0
    while block := stream.read(256):
        crc = crc32(block, crc)
    return crc


def _header(name: str, crc: int) -> bytes:
    # The tables and the board file hold words, so they fit only firmware with the same layout.
    version = at.FINGERPRINT if name in ("tables", "board") else _FORMAT_VERSION
    return ("protemu %s %d %08x\n" % (name, version, crc)).encode()
