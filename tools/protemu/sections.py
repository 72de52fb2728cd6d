"""Checks the values of a board, front-end or family file. Errors name the file and the key."""

import difflib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from protemu.errors import ProtemuError

_LARGEST_NUMBER = 1e9
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Section:
    """One TOML table, and where it came from."""

    path: Path
    values: dict[str, Any]
    prefix: str = ""

    def error(self, key: str, problem: str) -> ProtemuError:
        return ProtemuError(f"{self.path}: {self.prefix}{key} {problem}")

    @contextmanager
    def reading(self, key: str = "") -> Iterator[None]:
        """Says where a value stood, if a parser that knows nothing of files refuses it."""
        where = f"{self.path}: {(self.prefix + key).removesuffix('.')}"
        try:
            yield
        except ProtemuError as error:
            raise ProtemuError(f"{where}: {error}") from None
        except (TypeError, ValueError, ArithmeticError) as error:
            raise ProtemuError(f"{where}: a value cannot be read ({error})") from None

    def allow(self, keys: Iterable[str]) -> "Section":
        """Refuse other keys, so that a misspelling is never read as "left out"."""
        known = list(keys)
        for key in self.values:
            if key not in known:
                close = difflib.get_close_matches(key.lower(), known, 1)
                hint = f"did you mean {close[0]}?" if close else f"use {', '.join(known)}"
                raise self.error(key, f"is not known; {hint}")
        return self

    def get(self, key: str, default: Any = None) -> Any:
        if key not in self.values and default is None:
            raise self.error(key, "is missing")
        return self.values.get(key, default)

    def section(self, key: str, default: dict[str, Any] | None = None) -> "Section":
        value = self.get(key, default)
        if not isinstance(value, dict):
            raise self.error(key, "must be a table")
        return Section(self.path, value, f"{self.prefix}{key}.")

    def sections(self) -> dict[str, "Section"]:
        return {key: self.section(key) for key in self.values}

    def text(self, key: str, default: str | None = None) -> str:
        value = self.get(key, default)
        if not isinstance(value, str):
            raise self.error(key, "must be text in quotes")
        return value

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        value = self.text(key, default)
        if value not in choices:
            raise self.error(key, f"is {value!r}, but must be one of {', '.join(choices)}")
        return value

    def listed(self, key: str, kind: type[_Item], example: str) -> list[_Item]:
        """A list, which is empty if the key is left out."""
        value = self.get(key, [])
        if not isinstance(value, list) or any(type(item) is not kind for item in value):
            raise self.error(key, f"must be a list, like {example}")
        return value

    def choices(self, key: str, choices: Collection[str]) -> list[str]:
        names = self.listed(key, str, f'["{next(iter(choices))}"]')
        self.require_among(key, names, choices)
        return names

    def require_among(self, key: str, names: Iterable[str], known: Collection[str]) -> None:
        """Refuse any of the names in the key's value that is not `known`."""
        for name in names:
            if name not in known:
                hint = f"; choose from {', '.join(known)}" if known else ""
                raise self.error(key, f"names {name!r}, which is not known{hint}")

    def flag(self, key: str) -> bool:
        value = self.get(key)
        if not isinstance(value, bool):
            raise self.error(key, "must be true or false")
        return value

    def integer(self, key: str, lowest: int, highest: int) -> int:
        value = self.get(key)
        if type(value) is not int or not lowest <= value <= highest:
            raise self.error(key, f"must be a whole number from {lowest} to {highest}")
        return value

    def number(
        self,
        key: str,
        default: float | None = None,
        lowest: float = 0,
        highest: float = _LARGEST_NUMBER,
    ) -> float:
        value = self.get(key, default)
        if not _is_number(value) or not lowest <= value <= highest:
            raise self.error(key, f"must be a number from {lowest:g} to {highest:g}")
        return float(value)

    def pair(self, key: str) -> tuple[float, float]:
        value = self.get(key)
        if not isinstance(value, list) or len(value) != 2 or not all(map(_is_number, value)):
            raise self.error(key, "must be two numbers, like [-0.5, 5.0]")
        return float(value[0]), float(value[1])


def _is_number(value: object) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return abs(value) <= _LARGEST_NUMBER  # false for nan, too
