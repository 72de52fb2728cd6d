"""What MicroPython and a computer leave on a board's drive, told apart from the user's files."""

from collections.abc import Iterable

from protemu.deploy.repl import Repl

# How the SHA-256 of each begins in MicroPython 1.28. One that differs is taken for the user's.
_STOCK = {
    "boot.py": ("83e2dcf412b15ec8", "8eada048b2b0c65c"),  # with and without `network`
    "README.txt": ("a01e897411361b18",),
    "pybcdc.inf": ("ff019e8f792b1651",),
}
# Not .Trashes or $RECYCLE.BIN, which may hold what the user still wants back.
_LITTER = "System Volume Information", ".fseventsd", ".Spotlight-V100", ".DS_Store"


def is_stock(repl: Repl, name: str) -> bool:
    return name in _STOCK and repl.sha256(name).hex().startswith(_STOCK[name])


def clearable(repl: Repl, names: Iterable[str]) -> list[str]:
    """Those of the top folder's entries that nobody needs."""
    return [
        name
        for name in names
        if name in _LITTER or name.startswith("._") or (name != "boot.py" and is_stock(repl, name))
    ]
