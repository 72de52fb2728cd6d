"""Finding the files that describe boards and front ends."""

from pathlib import Path

from protemu.errors import ProtemuError
from protemu.sections import Section
from protemu.text_files import read_versioned


def names_in(folder: Path, file_name: str) -> list[str]:
    return sorted(path.parent.name for path in folder.glob(f"*/{file_name}"))


def find(kind: str, name: str | Path, file_name: str, built_in: Path, beside: Path) -> Path:
    """A built-in name wins; anything else is a folder or file, taken relative to `beside`."""
    known = names_in(built_in, file_name)
    for candidate in known:
        if isinstance(name, str) and _folded(name) == _folded(candidate):
            return built_in / candidate / file_name
    try:
        path = beside / Path(name).expanduser()
        if path.is_dir():
            path /= file_name
        if path.is_file():
            return path.resolve()
    except (OSError, RuntimeError, ValueError):
        pass  # not a usable path either
    raise ProtemuError(
        f"no {kind} {str(name)!r}; give one of {', '.join(known)}, or a folder with a {file_name}"
    )


def read(path: Path, newest: int) -> tuple[int, Section]:
    version, table = read_versioned(path, newest)
    return version, Section(path, table)


def _folded(name: str) -> str:
    return name.lower().replace("-", "_")
