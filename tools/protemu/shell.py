"""Commands and paths, as the user's system spells them."""

import os
import re
import shlex
import sys
from collections.abc import Iterable

_BARE_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")  # to PowerShell a comma can make a list


def typed(words: Iterable[str]) -> str:
    """The words as they are typed in cmd or PowerShell on Windows, or else in a Unix shell."""
    return " ".join(map(_for_windows if sys.platform == "win32" else shlex.quote, words))


def path_from(folder: str | os.PathLike[str], path: str | os.PathLike[str]) -> str:
    """The path relative to `folder`, or unchanged if it is on another Windows drive."""
    try:
        return os.path.relpath(path, folder)
    except ValueError:
        return os.fspath(path)


def _for_windows(word: str) -> str:
    if _BARE_ON_WINDOWS.fullmatch(word):
        return word
    # A program takes backslashes before a quotation mark as escapes.
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""')
    return f'"{escaped}"'
