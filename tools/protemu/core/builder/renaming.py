"""Shortens the names that take heap on a board, where nothing outside the program can use them.

A .mpy file holds the names of globals, members, functions and parameters, but of no other local.
"""

import ast
import keyword
from collections.abc import Iterable, Iterator
from itertools import count, product
from string import ascii_lowercase, ascii_uppercase
from typing import Any, NamedTuple, TypeGuard

from protemu.core.builder.imports import bound_by, is_import, module_aliases

# MicroPython's pool of names grows by 2.4 KB at the 301st, which an STM32 cannot spare. So these
# members, which only the firmware uses, borrow names that its private globals have already added.
_INNER_MEMBERS = """
    overridden_us first_step_us start_reading active_states dropped_steps dropped_captures
    unwired_pins select_masks write_line stand_down pull_inputs feed_watchdog slow_watchdog
    release_watchdog error_count read_family balance_limit forget_rules resting_uv drop_holds_on
    drop_capture near_zero event_status with_room
""".split()  # noqa: SIM905
_FIRST_LETTERS = set(ascii_uppercase[:13])  # are left for each class's own members


def shorten(trees: list[ast.Module], beside: list[ast.Module]) -> None:
    """In place. `scpi.number` becomes `number`, and imports stay as they are."""
    nodes = [node for tree in (*trees, *beside) for node in ast.walk(tree)]
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg}
    spelt = _spelt(nodes)
    lent = _short_names(ascii_uppercase, spelt | _FIRST_LETTERS)
    roaming = sorted({name for tree in trees for name in _roaming_members(tree)})
    shared = dict(zip([*_INNER_MEMBERS, *roaming], lent, strict=False))
    short_names = _short_names(ascii_uppercase, spelt)
    for tree in trees:
        used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        defined = _bound(each for each in tree.body if not is_import(each))
        private = {n: next(short_names) if n in used else "_" for n in defined if n[0] == "_"}
        _Renamer(tree, private, keywords, shared, spelt).visit(tree)


class _Scope(NamedTuple):
    names: dict[str, str]
    is_class: bool = False


class _Renamer(ast.NodeTransformer):
    def __init__(
        self,
        tree: ast.Module,
        private: dict[str, str],
        keywords: set[str],
        shared: dict[str, str],
        spelt: set[str],
    ) -> None:
        self._private, self._keywords, self._shared = private, keywords, shared
        self._no_members = spelt | set(shared.values())
        self._modules = module_aliases(tree)
        self._qualified = {n.attr for n in ast.walk(tree) if self._is_qualified(n)}
        self._scopes: list[_Scope] = []
        self._members: dict[str, str] = {}  # the private ones of the class being visited

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        node.name = self._renamed(node.name)
        body, node.body = node.body, []
        self.generic_visit(node)
        outer, self._members = self._members, {}
        # In order of first use, which lets the commonest short names serve the most classes.
        for each in _in_order(body):
            if isinstance(each, ast.Attribute):
                self._member(each.attr)
        self._scopes.append(_Scope({name: self._member(name) for name in _bound(body)}, True))
        node.body = [self.visit(each) for each in body]
        self._scopes.pop()
        self._members = outer
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef | ast.Lambda) -> ast.AST:
        if isinstance(node, ast.FunctionDef):
            node.name = self._renamed(node.name)
            node.decorator_list = [self.visit(each) for each in node.decorator_list]
        given = node.args
        given.defaults = [self.visit(each) for each in given.defaults]
        given.kw_defaults = [each and self.visit(each) for each in given.kw_defaults]
        named = [*given.posonlyargs, *given.args, *given.kwonlyargs]
        parameters = [*named, *filter(None, (given.vararg, given.kwarg))]
        body: list[Any] = node.body if isinstance(node.body, list) else [node.body]
        stored = {each.arg for each in named}
        stored |= {each.name for each in _in_order(body) if isinstance(each, ast.FunctionDef)}
        kept = self._keywords.intersection(each.arg for each in named)
        self._enter(node, [*(each.arg for each in parameters), *_bound(body)], stored, kept)
        for each in parameters:
            each.arg = self._renamed(each.arg)
        body = [self.visit(each) for each in body]
        node.body = body if isinstance(node, ast.FunctionDef) else body[0]
        self._scopes.pop()
        return node

    visit_Lambda = visit_FunctionDef

    def visit_ListComp(self, node: Any) -> Any:
        first = node.generators[0]
        outside, first.iter = self.visit(first.iter), ast.Constant(None)
        self._enter(node, _bound(each.target for each in node.generators), set(), set())
        self.generic_visit(node)
        self._scopes.pop()
        first.iter = outside
        return node

    visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_ListComp

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if self._is_qualified(node) and not self._local(ast.unparse(node.value)):
            return self._global(node.attr, node.ctx)
        if _is_private(node.attr) and ast.unparse(node.value) != "self":  # it may not be ours
            raise SyntaxError(f"{node.attr} is private, so reach it only through self")
        node.attr = self._member(node.attr)
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if local := self._local(node.id):
            return ast.Name(local, node.ctx)
        return self._global(self._renamed(node.id), node.ctx)

    def visit_Global(self, node: ast.Global | ast.Nonlocal) -> ast.AST:
        raise SyntaxError(f"{node.names[0]} would become a local; keep it in an object")

    visit_Nonlocal = visit_Global

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        node.name = node.name and self._renamed(node.name)
        return self.generic_visit(node)

    def _enter(self, node: ast.AST, names: list[str], stored: set[str], kept: set[str]) -> None:
        """A local is shortened if a .mpy file stores it, or if it would hide `module.name`."""
        taken = _spelt(ast.walk(node)) | self._keywords
        taken.update(name for scope in self._scopes for name in scope.names.values())
        free = _short_names(ascii_lowercase, taken)
        short = (stored | self._qualified) - kept
        renamed = {name: next(free) if name in short else name for name in dict.fromkeys(names)}
        self._scopes.append(_Scope(renamed))

    def _is_qualified(self, node: Any) -> TypeGuard[ast.Attribute]:
        return isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in self._modules

    def _visible(self) -> list[dict[str, str]]:
        outer = [scope for scope in self._scopes[:-1] if not scope.is_class]
        return [scope.names for scope in reversed(outer + self._scopes[-1:])]

    def _local(self, name: str) -> str | None:
        return next((names[name] for names in self._visible() if name in names), None)

    def _renamed(self, name: str) -> str:
        return self._local(name) or self._private.get(name, name)

    def _global(self, name: str, use: ast.expr_context) -> ast.expr:
        """A reference to a global, through `globals()` if a member or a parameter hides it."""
        if any(name in names.values() for names in self._visible()):
            return ast.Subscript(ast.Call(ast.Name("globals"), [], []), ast.Constant(name), use)
        return ast.Name(name, use)

    def _member(self, name: str) -> str:
        if name in self._shared or not _is_private(name):
            return self._shared.get(name, name)
        if name not in self._members:
            taken = self._no_members | set(self._members.values())
            self._members[name] = next(_short_names(ascii_uppercase, taken))
        return self._members[name]


def _roaming_members(node: ast.AST, is_home: bool = False) -> Iterator[str]:
    """The private members that are reached from outside their class, or from a class with a base.

    Each needs one short name in all classes, which no other member has.
    """
    for child in ast.iter_child_nodes(node):
        stays_home = is_home
        match child:
            case ast.Attribute(attr=name) if _is_private(name) and not is_home:
                yield name
            case ast.ClassDef(bases=bases):
                stays_home = False
                yield from filter(_is_private, _bound(child.body) if bases else [])
            case ast.FunctionDef(args=given) | ast.Lambda(args=given):
                names = [each.arg for each in ast.walk(given) if isinstance(each, ast.arg)]
                if "self" in names:
                    is_method = isinstance(node, ast.ClassDef) and not node.bases
                    stays_home = is_method and names[0] == "self"
        yield from _roaming_members(child, stays_home)


def _is_private(member: str) -> bool:
    return member[0] == "_" and not member.endswith("__")


def _short_names(letters: str, taken: set[str]) -> Iterator[str]:
    names = ("".join(each) for length in count(1) for each in product(letters, repeat=length))
    return (name for name in names if not keyword.iskeyword(name) and name not in taken)


def _spelt(nodes: Iterable[ast.AST]) -> set[str]:
    fields = "id", "attr", "arg", "name", "asname"
    return {name for node in nodes for field in fields if (name := getattr(node, field, None))}


def _in_order(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    for node in nodes:
        yield node
        yield from _in_order(ast.iter_child_nodes(node))


def _bound(nodes: Iterable[ast.AST]) -> list[str]:
    """The names that these give a value in their own scope."""
    names = []
    for node in nodes:
        inside: list[Any] = list(ast.iter_child_nodes(node))
        match node:
            case ast.Name(name, ast.Store()) | ast.ExceptHandler(name=str(name)):
                names.append(name)
            case ast.alias():
                names.append(bound_by(node))
            case ast.FunctionDef(name) | ast.ClassDef(name):
                names.append(name)
                inside = []
            case ast.Lambda():
                inside = []
            case ast.comprehension():
                inside = [node.iter, *node.ifs]
        names += _bound(inside)
    return list(dict.fromkeys(names))
