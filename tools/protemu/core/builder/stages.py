"""Takes the firmware through each stage of the build."""

import ast
from functools import cache
from pathlib import Path

from protemu.core.builder.folding import fold
from protemu.core.builder.imports import is_ours
from protemu.core.builder.inlining import Inliner, Pointers, globals_read, is_inline
from protemu.core.builder.linking import link, public_names
from protemu.core.builder.reads import check_reads
from protemu.core.builder.stripping import strip
from protemu.resources import FIRMWARE, MAIN_SCRIPT

_BUSY_BUILT_INS = {"abs", "all", "any", "bool", "divmod", "enumerate", "int", "len", "max", "min"}
_BUSY_BUILT_INS |= {"range", "sorted", "str"}


@cache
def translate(path: Path) -> str:
    tree = ast.parse(path.read_bytes())
    names_used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    tree = strip(_inlined(path, fold(tree)), names_used)
    check_reads(tree)
    return ast.unparse(Pointers().visit(tree)) + "\n"


def program(is_native: bool) -> str:
    """All that main.py needs, as two modules: the one with viper code, and the rest."""
    sources = [translate(path) for path in _in_import_order(MAIN_SCRIPT, {})]
    native = [source for source in sources if "@micropython.viper" in source]
    rest = [source for source in sources if source not in native]
    if is_native:
        # Members are shortened for each module apart, so no object may have some from both.
        for node in ast.walk(ast.parse("".join(native))):
            if isinstance(node, ast.ClassDef):
                raise SyntaxError(f"{node.name} is a class in a module with viper code")
        return link(native, beside=rest)
    star_names = frozenset(name for source in native for name in public_names(source))
    linked = link(["from protemu_native import *", *rest], star_names, native)
    # MicroPython searches all of a full namespace before it tries the built-ins, so enter them.
    names = {node.id for node in ast.walk(ast.parse(linked)) if isinstance(node, ast.Name)}
    return "".join(f"{name} = {name}\n" for name in sorted(names & _BUSY_BUILT_INS)) + linked


def _in_import_order(path: Path, found: dict[Path, None]) -> dict[Path, None]:
    for module, _ in _imports(path, ast.parse(translate(path))):
        if module not in found:
            _in_import_order(module, found)
    found[path] = None
    return found


def _inlined(path: Path, tree: ast.Module) -> ast.Module:
    """The tree with each call of an `@inline` function replaced by that function's body."""
    functions = {node.name: node for node in tree.body if is_inline(node)}
    for module, name in _imports(path, tree):
        if name in _inline_functions(module):
            functions[name] = _inline_functions(module)[name]
            if private := [each for each in globals_read(functions[name]) if each[0] == "_"]:
                raise SyntaxError(f"{name} reads {min(private)}, which is private to its module")
    Inliner(functions).visit(tree)
    return tree


@cache
def _inline_functions(path: Path) -> dict[str, ast.FunctionDef]:
    source = path.read_bytes()
    if b"\n@inline" not in source:
        return {}
    return {
        node.name: node for node in _inlined(path, fold(ast.parse(source))).body if is_inline(node)
    }


def _imports(path: Path, tree: ast.Module) -> list[tuple[Path, str]]:
    """Each of the firmware's files that this one imports from, with the name that it takes."""
    found = []
    for node in tree.body:
        if isinstance(node, ast.ImportFrom) and is_ours(node):
            root = path.parents[node.level - 1] if node.level else FIRMWARE.parent
            source = root.joinpath(*(node.module or "").split("."))
            for alias in node.names:
                files = source / f"{alias.name}.py", source / "__init__.py", Path(f"{source}.py")
                found.append((next(file for file in files if file.is_file()), alias.name))
    return found
