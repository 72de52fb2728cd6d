"""Output files that appear whole or not at all, and never in place of an input."""

import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO, cast

from protemu.errors import ProtemuError
from protemu.text_files import FILES_READ

_MOST_LINKS = 40


def check_outputs(outputs: Mapping[str, str | None], inputs: Iterable[str | None]) -> None:
    """Refuse, before a long replay, what could not be written or must not be."""
    taken = {_identity(name): "an input" for name in inputs if name}
    read = set(map(_identity, FILES_READ))  # such as the table that a part file names
    for option, name in outputs.items():
        if name is None:
            continue
        path = Path(os.path.realpath(name))
        if name == "-" or os.path.isdir(path):
            raise ProtemuError(f"{option} needs the name of a file, not {name!r}")
        in_place = _descriptor(name) is not None or _is_device(name)
        if in_place and option == "--save-mapping":
            raise ProtemuError(f"{option} needs a file of its own, not {name!r}")
        if _is_device(name):
            continue
        if in_place and not os.path.exists(name):
            raise ProtemuError(f"cannot write {name}: it is not open")
        role = "a redirected stream" if in_place else option  # which outputs can share
        if option != "--save-mapping" and _identity(name) in read:  # it replaces only a mapping
            raise ProtemuError(f"{option} would overwrite {name}, which is an input")
        if (other := taken.setdefault(_identity(name), role)) != role:
            raise ProtemuError(f"{option} would overwrite {name}, which is {_role(other)}")
        if in_place:
            continue
        if not os.path.isdir(path.parent):
            raise ProtemuError(f"cannot write {name}: there is no folder {path.parent}")
        if not all(os.access(p, os.W_OK) for p in (path, path.parent) if os.path.exists(p)):
            raise ProtemuError(f"cannot write {name}: permission denied")


@contextmanager
def whole_file(name: str, encoding: str = "utf-8") -> Iterator[TextIO]:
    """A file is replaced only when all went well. A stream or a device is added to."""

    def opened(target: str | int | Path, mode: str) -> TextIO:
        return cast(TextIO, open(target, mode, encoding=encoding, errors="replace", newline=""))

    try:
        if (descriptor := _descriptor(name)) is not None or _is_device(name):
            target = name if descriptor is None else os.dup(descriptor)
            with suppress(BrokenPipeError), opened(target, "a") as file:  # as with `| head`
                yield file
            return
        path = Path(os.path.realpath(name))
        draft = path.with_name(f".protemu-{os.urandom(6).hex()}.part")
        try:
            with opened(draft, "x") as file:
                _copy_access(path, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())  # some file systems only now say that they are full
            draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()
    except OSError as error:
        raise ProtemuError(f"cannot write {name}: {error.strerror}") from None


def _copy_access(old: Path, new: Path) -> None:
    """Copy a file's owner and permissions, as far as this user and this file system allow."""
    with suppress(OSError):
        status = old.stat()
        for owner in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError, AttributeError):  # Windows has no chown
                os.chown(new, *owner)
        new.chmod(stat.S_IMODE(status.st_mode))


def _descriptor(name: str) -> int | None:
    """The descriptor that a name such as /dev/stdout stands for. Its file must not be replaced."""
    for number in (1, 2):
        with suppress(OSError):
            if os.path.samestat(os.stat(name), os.fstat(number)):
                return number
    with suppress(OSError):  # at the first name that is no link
        for _ in range(_MOST_LINKS):
            folder, last = os.path.split(name)
            if re.fullmatch("[0-9]{1,9}", last) and os.path.samefile(folder or ".", "/dev/fd"):
                return int(last)
            name = os.path.join(folder, os.readlink(name))
    return None


def _is_device(name: str) -> bool:
    return os.path.exists(name) and not os.path.isfile(name)


def _role(other: str) -> str:
    return f"the file of {other}" if other.startswith("-") else other


def _identity(name: str) -> object:
    """The same for every name of one file, links and redirected standard input included."""
    try:
        status = os.fstat(sys.stdin.fileno()) if name == "-" else os.stat(name)
    except (OSError, ValueError):
        return os.path.realpath(name)
    return status.st_dev, status.st_ino
