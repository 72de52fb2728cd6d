"""Tells the firmware's imports of itself from those of MicroPython's modules."""

import ast
from functools import cache
from typing import TypeGuard

from protemu.resources import FIRMWARE


def is_import(node: ast.AST) -> TypeGuard[ast.Import | ast.ImportFrom]:
    return isinstance(node, ast.Import | ast.ImportFrom)


def is_ours(node: ast.AST) -> bool:
    """Whether it imports from the firmware's package."""
    return isinstance(node, ast.ImportFrom) and bool(
        node.level or (node.module or "").startswith(FIRMWARE.name)
    )


def bound_by(alias: ast.alias) -> str:
    return alias.asname or alias.name.partition(".")[0]


def module_aliases(tree: ast.Module) -> set[str]:
    """Such as `scpi` in `scpi.number`."""
    return {
        bound_by(alias)
        for node in tree.body
        if isinstance(node, ast.ImportFrom) and is_ours(node)
        if (node.module or "").rpartition(".")[2] not in _modules()
        for alias in node.names
        if alias.name in _modules()
    }


@cache
def _modules() -> set[str]:
    return {path.stem for path in FIRMWARE.rglob("*.py")}
