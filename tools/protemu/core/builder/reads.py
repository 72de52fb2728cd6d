"""Refuses inlining that could repeat, drop or reorder a read of a register.

An argument of a one-line `@inline` function is copied to each use. A read of plain words gives the
same each time, and is quicker than a local. A read of anything else may not give the same.
"""

import ast
from typing import Any


def mark_reads(argument: ast.expr, function: str) -> bool:
    """Mark an argument's reads for `check_reads`, and return whether it has any."""
    reads: list[Any] = [
        node for node in ast.walk(argument) if isinstance(node, ast.Subscript | ast.Attribute)
    ]
    for read in reads:
        read.passed_to = function
    return bool(reads)


def check_reads(tree: ast.Module) -> None:
    """Run once nothing is left to inline."""
    for statement in tree.body:
        nodes = list(ast.walk(statement))
        plain = _plain_pointers(nodes)
        for node in nodes:
            function = getattr(node, "passed_to", None)
            if function and not (isinstance(node, ast.Subscript) and _is_plain(node.value, plain)):
                raise SyntaxError(
                    f"{ast.unparse(node)} may be a register; pass it to {function} in a local"
                )


def _plain_pointers(nodes: list[ast.AST]) -> set[str]:
    """The names that point to plain words and not to registers.

    These are parameters, views, and what a view is taken of: under CPython a register has no view.
    """
    viewed, parameters = set(), set()
    values: dict[ast.AST, ast.expr] = {}
    for node in nodes:
        match node:
            case ast.Call(ast.Name("view"), [ast.Name(name), _]):
                viewed.add(name)
            case ast.arg(name):
                parameters.add(name)
            case ast.Assign([target], value):
                values[target] = value
    stores = [n for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
    plain = viewed | parameters | {store.id for store in stores}
    while doubted := (plain - viewed) & {
        store.id for store in stores if not _is_plain(values.get(store), plain)
    }:
        plain -= doubted
    return plain


def _is_plain(pointer: ast.expr | None, plain: set[str]) -> bool:
    match pointer:
        case ast.Name(name) if name in plain:
            return True
        case ast.Call(ast.Name("view")):
            return True
    return False
