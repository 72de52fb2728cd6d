"""Checks that every name in a linked module binds as it did in the sources.

It reads only the two texts, by Python's rules of scope, and takes nothing from the renamer.
"""

import ast
import builtins
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, zip_longest
from typing import Any, NamedTuple, NoReturn

from protemu.core.builder.imports import bound_by, is_import, is_ours, module_aliases

_BY_TEXT = "getattr", "setattr", "hasattr", "delattr"


@dataclass
class _Scope:
    node: Any
    number: int  # in order of reading, so the same in both texts; 0 for a module
    outer: "_Scope | None"
    bound: set[str] = field(default_factory=set)
    settled: set[str] = field(default_factory=set)  # what a class's body has set so far
    receiver: str | None = None  # a method's first parameter

    def holder(self, name: str) -> "_Scope":
        """The scope in which code here finds a name; the module, if no other has it."""
        scope = self
        while scope.outer:
            if name in scope.bound and (scope is self or not isinstance(scope.node, ast.ClassDef)):
                break
            scope = scope.outer
        return scope


class _Variable(NamedTuple):
    name: str
    scope: int
    module: int | None  # that gives it a value; none for a built-in or an import
    imports: frozenset[str] = frozenset()


class _Use(NamedTuple):
    variable: _Variable
    is_read: bool


class _Member(NamedTuple):
    name: str
    owner: int | None  # the class whose objects alone have it; none if any object may


def check_bindings(sources: Sequence[str], linked: str, beside: Sequence[str] = ()) -> None:
    """Raise SyntaxError if linking changed what a name means. `beside` is the program's rest."""
    before, after = _Program(sources), _Program([linked])
    for old, new in zip_longest(before.shape, after.shape):
        if old != new:
            raise SyntaxError(f"linking changes the code: {old} becomes {new}")
    _check_variables(before.uses, after.uses)
    _check_members(before.members, after.members)
    calls = [node for text in (*sources, *beside) for node in ast.walk(ast.parse(text))]
    keywords = {node.arg for node in calls if isinstance(node, ast.keyword)}
    for old, new in zip(before.parameters, after.parameters, strict=True):
        if old != new and keywords & {old, new}:
            _refuse(old, "changes which keyword fills the parameter")


def _check_variables(before: list[_Use], after: list[_Use]) -> None:
    read = {use.variable for use in after if use.is_read}
    became: dict[_Variable, _Variable] = {}
    was: dict[_Variable, _Variable] = {}
    for (old, _), (new, _) in zip(before, after, strict=True):
        is_own = old.module is not None
        may_change = is_own and (old.scope or old.name[0] == "_")
        if (
            (old.scope, old.imports, is_own) != (new.scope, new.imports, new.module is not None)
            or (old.name != new.name and not may_change)
            or became.setdefault(old, new) != new
        ):
            _refuse(old.name, "binds it to something else")
        if new in read and was.setdefault(new, old) != old:
            _refuse(old.name, f"makes it one with another variable, {was[new].name}")


def _check_members(before: list[_Member], after: list[_Member]) -> None:
    pairs = sorted({(old, new.name) for old, new in zip(before, after, strict=True)}, key=str)
    for (one, one_now), (other, other_now) in combinations(pairs, 2):
        if one.owner == other.owner or None in (one.owner, other.owner):
            if one.name == other.name and one_now != other_now:
                _refuse(one.name, "makes two attributes of it")
            if one.name != other.name and one_now == other_now:
                _refuse(one.name, f"makes it one attribute with {other.name}")
    for old, now in pairs:
        if old.name.startswith("__") and old.name != now:  # Python calls or mangles these
            _refuse(old.name, "renames it")


def _refuse(name: str, reason: str) -> NoReturn:
    raise SyntaxError(f"{name}: linking {reason}")


class _Program:
    """What each mention of a name refers to, in the order of the text."""

    def __init__(self, texts: Sequence[str]) -> None:
        self.shape: list[str] = []  # all but the names
        self.parameters: list[str] = []
        self.uses: list[_Use] = []
        self.members: list[_Member] = []
        self._count = 0
        trees = [ast.parse(text) for text in texts]
        self._modules = [_Scope(tree, 0, None) for tree in trees]
        for module in self._modules:
            module.bound.update(*(_binds(s) for s in module.node.body if not is_import(s)))
        for place, module in enumerate(self._modules):
            self._place = place
            self._aliases = module_aliases(module.node)
            self._ours: dict[str, str] = {}
            self._imports: dict[str, set[str]] = defaultdict(set)
            for node in filter(is_import, module.node.body):
                for alias in node.names:
                    if is_ours(node):
                        self._ours[bound_by(alias)] = alias.name
                    else:
                        origin = f"{getattr(node, 'module', '')}:{alias.name}"
                        self._imports[bound_by(alias)].add(origin)
            self._read([each for each in module.node.body if not is_import(each)], module)

    def _read(self, node: Any, scope: _Scope) -> None:
        if isinstance(node, list):
            for each in node:
                self._read(each, scope)
        elif not isinstance(node, ast.AST):
            self.shape.append(repr(node))
        elif name := self._reached_global(node, scope):
            if isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load):
                _refuse(name, "would let those who import it see this assignment")
            is_here = isinstance(node, ast.Subscript)
            self.shape.append("Name")
            self.uses.append(_Use(self._global(name) if is_here else self._public(name), True))
        else:
            self.shape.append(type(node).__name__)
            self._read_parts(node, scope)

    def _read_parts(self, node: Any, scope: _Scope) -> None:
        match node:
            case ast.Name(name, use):
                self._mention(name, scope, not isinstance(use, ast.Store))
            case ast.Attribute(value, name):
                self.members.append(_Member(name, _owner(value, scope)))
                self._read(value, scope)
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.Lambda():
                self._read_function(node, scope)
            case ast.ClassDef(name, bases):
                if len(bases) > 1:
                    _refuse(name, "cannot keep the members of two bases apart")
                self._read([node.decorator_list, bases, node.keywords], scope)
                self._mention(name, scope)
                inner = self._open(node, scope, node.body)
                for statement in node.body:
                    self._read(statement, inner)
                    if isinstance(statement, ast.Assign | ast.FunctionDef):
                        inner.settled.update(_binds(statement))
            case ast.ListComp() | ast.SetComp() | ast.DictComp() | ast.GeneratorExp():
                first, *rest = node.generators
                self._read(first.iter, scope)
                inner = self._open(node, scope, [each.target for each in node.generators])
                results = [node.key, node.value] if isinstance(node, ast.DictComp) else node.elt
                self._read([first.target, first.ifs, rest, results], inner)
            case ast.ExceptHandler(kind, str(name), body):
                self._mention(name, scope)
                self._read([kind, body], scope)
            case ast.alias(name):
                self.shape.append(name)
                self._mention(bound_by(node), scope)
            case ast.ImportFrom(names=[first, *_]) if is_ours(node):
                _refuse(first.name, "cannot follow an import that is not at a module's top level")
            case ast.Global([name, *_]) | ast.Nonlocal([name, *_]):
                _refuse(name, "cannot follow `global` or `nonlocal`")
            case _:
                if isinstance(node, ast.Call) and getattr(node.func, "id", "") in _BY_TEXT:
                    texts = [each for each in node.args[1:2] if isinstance(each, ast.Constant)]
                    self.members += [_Member(str(each.value), None) for each in texts]
                self._read([value for _, value in ast.iter_fields(node)], scope)

    def _read_function(self, node: Any, scope: _Scope) -> None:
        given = node.args
        self._read([getattr(node, "decorator_list", []), given.defaults, given.kw_defaults], scope)
        if not isinstance(node, ast.Lambda):
            self._mention(node.name, scope)
        inner = self._open(node, scope, node.body if isinstance(node.body, list) else [node.body])
        by_place = [each.arg for each in (*given.posonlyargs, *given.args)]
        named = [*by_place, *(each.arg for each in given.kwonlyargs)]
        names = [*named, *(each.arg for each in (given.vararg, given.kwarg) if each)]
        if by_place and isinstance(scope.node, ast.ClassDef) and by_place[0] not in inner.bound:
            is_static = "staticmethod" in map(ast.unparse, getattr(node, "decorator_list", []))
            inner.receiver = None if is_static else by_place[0]
        inner.bound.update(names)
        self.parameters += named
        for name in names:
            self.shape.append("parameter")
            self._mention(name, inner)
        self._read(node.body, inner)

    def _open(self, node: ast.AST, outer: _Scope, binders: list[Any]) -> _Scope:
        self._count += 1
        return _Scope(node, self._count, outer, {name for n in binders for name in _binds(n)})

    def _mention(self, name: str, scope: _Scope, is_read: bool = False) -> None:
        holder = scope.holder(name)
        if not holder.outer:
            self.uses.append(_Use(self._global(name), is_read))
            return
        self.uses.append(_Use(_Variable(name, holder.number, 0), is_read))
        if isinstance(holder.node, ast.ClassDef):
            self.members.append(_Member(name, None if holder.node.bases else holder.number))
            if is_read and name not in holder.settled:  # Python would look among the globals
                _refuse(name, "cannot follow a name that its class reads before setting it")

    def _reached_global(self, node: ast.AST, scope: _Scope) -> str | None:
        """The name in `module.name` or `globals()["name"]`."""
        match node:
            case ast.Attribute(ast.Name(start), name) if start in self._aliases:
                return None if scope.holder(start).outer else name
            case ast.Subscript(ast.Call(ast.Name("globals"), []), ast.Constant(str(name))):
                return None if scope.holder("globals").outer else name
        return None

    def _global(self, name: str) -> _Variable:
        is_own = name in self._modules[self._place].bound
        if is_own or name in self._imports:
            imports = frozenset(self._imports.get(name, ()))
            return _Variable(name, 0, self._place if is_own else None, imports)
        if name not in self._ours and (name[0] == "_" or hasattr(builtins, name)):
            return _Variable(name, 0, None)
        return self._public(self._ours.get(name, name))

    def _public(self, name: str) -> _Variable:
        homes = (place for place, module in enumerate(self._modules) if name in module.bound)
        return _Variable(name, 0, next(homes, None))


def _owner(value: ast.expr, scope: _Scope) -> int | None:
    """The class, if `value` is a method's own object and no base adds members to it."""
    if isinstance(value, ast.Name):
        method = scope.holder(value.id)
        if method.receiver == value.id and method.outer and not method.outer.node.bases:
            return method.outer.number
    return None


def _binds(node: ast.AST) -> Iterator[str]:
    """The names that a statement binds in the scope where it stands."""
    inner: list[Any] = []  # the parts that belong to another scope
    match node:
        case ast.Name(name, ast.Store() | ast.Del()) | ast.ExceptHandler(name=str(name)):
            yield name
        case ast.alias():
            yield bound_by(node)
        case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
            yield node.name
            inner = node.body
        case ast.Lambda(body=part) | ast.comprehension(target=part):
            inner = [part]
    for child in ast.iter_child_nodes(node):
        if child not in inner:
            yield from _binds(child)
