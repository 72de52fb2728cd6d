"""Joins built modules into one, and has the result checked.

On a board each module takes heap. Public names stay as they are, so two modules may not define the
same one.
"""

import ast
import builtins
import symtable
from collections.abc import Sequence

from protemu.core.builder.bindings import check_bindings
from protemu.core.builder.imports import bound_by, is_import, is_ours
from protemu.core.builder.renaming import shorten

_VIPER_NAMES = ("micropython", "ptr8", "ptr32")


def link(
    sources: list[str], star_names: frozenset[str] = frozenset(), beside: Sequence[str] = ()
) -> str:
    """`sources` come after those that they import. Their imports of each other are dropped.

    `star_names` are those that an `import *` among them brings. `beside` is the rest of the
    program, which may call them with keywords.
    """
    trees = [ast.parse(source) for source in sources]
    foreign = [n for tree in trees for n in tree.body if is_import(n) and not is_ours(n)]
    public = {bound_by(alias) for node in foreign for alias in node.names}
    public |= star_names | set(vars(builtins))
    for source in sources:
        if twice := public & public_names(source):
            raise SyntaxError(f"two of the firmware's modules have a {min(twice)}")
        public |= public_names(source)
    shorten(trees, [ast.parse(source) for source in beside])
    statements = {
        ast.unparse(statement) if is_import(statement) else id(statement): statement
        for tree in trees
        for statement in tree.body
        if not is_ours(statement)
    }
    linked = ast.unparse(ast.Module(list(statements.values()), [])) + "\n"
    # Catch a name lost in linking, such as one imported with `as`, before a board trips over it.
    if lost := _globals_read(linked) - public_names(linked) - public - {*_VIPER_NAMES}:
        raise SyntaxError(f"nothing defines {min(lost)} once the modules are linked")
    check_bindings(sources, linked, beside)
    return linked


def public_names(source: str) -> set[str]:
    symbols = symtable.symtable(source, "built", "exec").get_symbols()
    return {each.get_name() for each in symbols if each.is_assigned() and each.get_name()[0] != "_"}


def _globals_read(source: str) -> set[str]:
    tables = [symtable.symtable(source, "built", "exec")]
    for table in tables:
        tables += table.get_children()
    symbols = [symbol for table in tables for symbol in table.get_symbols()]
    return {each.get_name() for each in symbols if each.is_global() and each.is_referenced()}
