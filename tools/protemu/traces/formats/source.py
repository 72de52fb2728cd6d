"""A file or standard input as seekable bytes, which unpacking may replace with others."""

import errno
import io
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from protemu.errors import ProtemuError
from protemu.shell import typed
from protemu.traces.spelling.headers import SUBJECTS
from protemu.traces.table import Tally

MAX_LINE_BYTES = 64 * 1024
MAX_UNPACKED_BYTES = 8 * 1024**3
MAX_PACKING_RATIO = 1000
_CHUNK_BYTES = 1024**2


class Source:
    """The bytes of a log. `notes` say what a format chose in them, and `tally` what it lost."""

    def __init__(self, path: str | Path, cleanup: ExitStack) -> None:
        self._cleanup = cleanup
        self._seeking = threading.Lock()
        self.notes: list[str] = []
        self.tally = Tally()
        self.file: IO[bytes]
        if str(path) == "-":
            self.replace(chunks(sys.stdin.buffer))
        else:
            self.file = cleanup.enter_context(open(path, "rb"))  # noqa: SIM115
            if not self.file.seekable():
                self.replace(chunks(self.file))
        self._original = self.file

    @property
    def unpacked_limit(self) -> int:
        return min(MAX_UNPACKED_BYTES, max(self.size * MAX_PACKING_RATIO, 64 * _CHUNK_BYTES))

    def rewound(self) -> IO[bytes]:
        self.file.seek(0)
        return self.file

    @property
    def size(self) -> int:
        return os.fstat(self.file.fileno()).st_size

    def read(self, offset: int, count: int) -> bytes:
        return self._read(self.file, offset, count)

    def head(self) -> str:
        """The start of a text, to tell its format by."""
        return io.TextIOWrapper(io.BytesIO(self.read(0, 4096)), "utf-8", "replace").read()

    def lines(self) -> Iterator[str]:
        with self.lent() as file, io.TextIOWrapper(file, "utf-8", "replace") as text:
            for at, line in enumerate(iter(lambda: text.readline(MAX_LINE_BYTES + 1), ""), 1):
                check_line_length(len(line), at)
                yield line

    def not_read(self, what: str, roles: Iterable[str | None] = SUBJECTS, why: str = "") -> None:
        """Warn that part of the log is left out, so that no limit on its `roles` is called safe."""
        subjects = {SUBJECTS[role] for role in roles if role in SUBJECTS}
        risk = ", so a trip there would not show" * bool(subjects)
        self.tally.add(f"{what} is not read{risk}{f': {why}' * bool(why)}.", unseen=subjects)

    def sha256(self) -> str:
        import hashlib

        digest, offset = hashlib.sha256(), 0
        while chunk := self._read(self._original, offset, _CHUNK_BYTES):
            digest.update(chunk)
            offset += len(chunk)
        return digest.hexdigest()

    def _read(self, file: IO[bytes], offset: int, count: int) -> bytes:
        with self._seeking:  # the hash may be taken in a thread beside the replay
            file.seek(offset)
            return file.read(count)

    def check_size(self, limit: int, kind: str) -> None:
        if self.size > limit:
            raise ProtemuError(f"it is over the limit of {limit >> 20} MiB for {kind}; split it")

    def scratch(self) -> IO[bytes]:
        """A temporary file that lasts as long as the log is open."""
        import tempfile

        return self._cleanup.enter_context(tempfile.TemporaryFile())

    @contextmanager
    def lent(self, as_copy: bool = False) -> Iterator[IO[bytes]]:
        """The bytes as a file that a library may close, or if a copy, write to."""
        if as_copy:
            self.replace(chunks(self.rewound()))
        number = self.file.fileno()
        position = os.lseek(number, 0, os.SEEK_CUR)  # our own buffer counts on it
        try:
            with open(number, "r+b" if as_copy else "rb", closefd=False) as file:
                file.seek(0)
                yield file
        finally:
            os.lseek(number, position, os.SEEK_SET)

    def replace(self, content: Iterable[bytes], limit: int = MAX_UNPACKED_BYTES) -> None:
        """Go on with other bytes, kept in a temporary file."""
        spool, unbroken, has_lines = self.scratch(), 0, True
        for chunk in content:
            if not spool.tell():  # JSON may be one line, and a binary format has none
                has_lines = not (b"{" in chunk[:64] or b"\0" in chunk[:64])
            spool.write(chunk)
            unbroken = 0 if b"\n" in chunk or b"\r" in chunk else unbroken + len(chunk)
            if has_lines and unbroken > 4 * _CHUNK_BYTES:
                raise ProtemuError(f"a line is longer than the limit of {MAX_LINE_BYTES} bytes")
            if spool.tell() > limit:
                raise ProtemuError(
                    f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 30} GiB or "
                    f"{MAX_PACKING_RATIO} times its size; unpack it first"
                )
        spool.flush()
        self.file = spool


def check_line_length(length: int, line: int) -> None:
    if length > MAX_LINE_BYTES:
        raise ProtemuError(f"line {line} is longer than the limit of {MAX_LINE_BYTES} bytes")


def chunks(file: IO[bytes]) -> Iterator[bytes]:
    while chunk := file.read(_CHUNK_BYTES):
        yield chunk


def library(module: str, extra: str, kind: str) -> Any:
    """Import what an extra installs. Its log is silenced: faults are told in our own words."""
    import logging

    try:
        found = import_module(module)
    except ImportError as error:
        raise ProtemuError(
            f"it is {kind}, which needs an extra: pip install 'protemu[{extra}]'"
        ) from error
    for name in [module, *logging.root.manager.loggerDict]:
        if name.partition(".")[0] == module:
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    return found


def pick_sheet(
    source: Source, names: list[str], logs: list[str], wanted: str | None, kind: str = "sheet"
) -> str:
    """Which of a file's parts to read: the one asked for, or the only one that holds a log."""
    listed = ", ".join(map(repr, names))
    if wanted is None:
        if len(logs) > 1:
            picks = " or ".join(typed(["--sheet", name]) for name in logs)
            raise ProtemuError(f"several {kind}s hold a log; pick one with {picks}")
        wanted = (logs or names)[0]
    if wanted not in names:
        raise ProtemuError(f"it has no {kind} {wanted!r}, only {listed}")
    if len(names) > 1:
        source.notes.append(f"{kind}: {wanted!r}, of {listed}")
    return wanted


@contextmanager
def reporting_damage() -> Iterator[None]:
    """Report damage in one way: the unpacking libraries raise errors of a dozen types."""
    try:
        yield
    except ProtemuError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            raise ProtemuError("there is no room to unpack it; set TMPDIR") from error
        cause = str(error).partition("\n")[0][:120] or type(error).__name__
        raise ProtemuError(f"it is damaged or cut short ({cause})") from error
