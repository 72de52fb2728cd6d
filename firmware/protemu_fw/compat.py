"""What viper and the build give the firmware, written out so that CPython runs it too.

The build drops every import of this file. It copies each `@inline` function into its callers,
because a viper call costs as much as reading two inputs.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

registers: dict[int, list[int]] = {}  # what a pointer to an address finds under CPython


class ptr32:
    """Viper's pointer. Under CPython, an array stands for a pointer to its own words."""

    def __new__(cls, target: Any) -> Any:
        return registers[target] if isinstance(target, int) else target

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> int: ...

        def __setitem__(self, index: int, word: int) -> None: ...


ptr8 = ptr32


def view(words: Any, index: int) -> ptr32:
    """A pointer to the words from `index`."""
    return ptr32(memoryview(words)[index:])


def inline(function: F) -> F:
    return function


class micropython:
    viper = staticmethod(inline)
