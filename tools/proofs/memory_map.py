"""Draws the firmware's memory from `layout.py`, into docs/engine.md."""

import ast
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from protemu_fw import layout

PAGE = Path(__file__).parents[2] / "docs" / "engine.md"
_SECTION = re.compile(r"(?<=<!-- generated: memory -->\n).*?(?=<!-- end -->)", re.DOTALL)
_RUNS = {
    "_engine": "the engine's words, m",
    "_loop": "the loop's words, w; on a board they follow the engine's",
    "_lent": "inside QUEUE, while no trace is played",
}
_MOST_NAMES = 4


def _fields(run: str) -> Iterator[tuple[str, int, int]]:
    """Name, offset and size."""
    for node in ast.parse(Path(layout.__file__).read_bytes()).body:
        match node:
            case ast.Assign(
                [ast.Name(name)], ast.Call(ast.Attribute(ast.Name(taker), "take"), size)
            ):
                if taker == run:
                    words = eval(ast.unparse(size[0]), dict(vars(layout))) if size else 1
                    yield name.replace("_FIRST_WINDOW", "WINDOWS"), getattr(layout, name), words


def _rows(run: str) -> Iterator[tuple[int, int, str]]:
    """A run of single words makes one row."""
    for is_single, group in groupby(_fields(run), key=lambda field: field[2] == 1):
        fields = list(group)
        if not is_single:
            yield from ((offset, words, name) for name, offset, words in fields)
            continue
        names = [name for name, *_ in fields]
        if len(names) > _MOST_NAMES:
            names[_MOST_NAMES - 1 : -1] = ["…"]
        yield fields[0][1], len(fields), ", ".join(names)


def drawn() -> Iterator[str]:
    yield "```text"
    for run, title in _RUNS.items():
        yield f"      ┌─ {title}"
        for offset, words, names in _rows(run):
            size = words or "more"
            yield f"{offset:>5} │ {size:>4}  {names}{', then the zones' * (not words)}"
        yield "      └─"
    yield "```"


def updated() -> str:
    return _SECTION.sub("\n".join(["", *drawn(), "", ""]), PAGE.read_text(encoding="utf-8"))


if __name__ == "__main__":
    PAGE.write_text(updated(), encoding="utf-8")
