"""Copies `@inline` functions into their callers, and turns each `view` into a viper pointer.

A function that is one `return` can be called anywhere. A longer one returns only at its end, and is
called as a statement or as all that is assigned. Anything else stops the build.
"""

import ast
from copy import deepcopy
from itertools import count
from typing import Any, TypeGuard

from protemu.core.builder.folding import fold_operation
from protemu.core.builder.reads import mark_reads

_CASTS = ("view", "ptr32", "ptr8", "int")  # calls that have no effect


def is_inline(node: ast.AST) -> TypeGuard[ast.FunctionDef]:
    return isinstance(node, ast.FunctionDef) and "inline" in map(ast.unparse, node.decorator_list)


def globals_read(function: ast.FunctionDef) -> set[str]:
    return set(_names(function.body, ast.Load)) - _locals(function)


class Inliner(ast.NodeTransformer):
    def __init__(self, functions: dict[str, ast.FunctionDef]) -> None:
        self._functions = functions
        self._copies = count(1)  # keeps the locals of two copies apart
        self._locals: set[str] = set()  # of the function being visited

    def visit_FunctionDef(self, node: ast.FunctionDef) -> Any:
        outer, self._locals = self._locals, self._locals | _locals(node)
        self.generic_visit(node)
        self._locals = outer
        return node

    def visit_Call(self, node: ast.Call) -> Any:
        self.generic_visit(node)
        if not (function := self._called(node)):
            return node
        match _body(function):
            case [ast.Return(ast.expr() as result)]:
                arguments = _arguments(function, node)
                if any(map(_may_have_effect, arguments.values())):  # it is copied to each use
                    raise SyntaxError(f"line {node.lineno}: pass {function.name} no call")
                reading = {n for n, value in arguments.items() if mark_reads(value, function.name)}
                if reading and (
                    _may_have_effect(result) or reading - {*_names([result], ast.Load)}
                ):
                    raise SyntaxError(
                        f"line {node.lineno}: pass {function.name} its reads in locals"
                    )
                if _names([result], ast.Store) or ast.Lambda in map(type, ast.walk(result)):
                    raise SyntaxError(f"{function.name} is one return, so it may bind no name")
                return self.visit(_Substitute(arguments).visit(result))
        raise SyntaxError(f"line {node.lineno}: call {function.name} in a statement of its own")

    def visit_Expr(self, node: ast.Expr) -> Any:
        return self._copy(node.value, []) or self.generic_visit(node)

    def visit_Assign(self, node: ast.Assign) -> Any:
        if len(node.targets) > 1:
            return self.generic_visit(node)
        return self._copy(node.value, _items(node.targets[0])) or self.generic_visit(node)

    def _called(self, node: ast.expr) -> ast.FunctionDef | None:
        match node:
            case ast.Call(ast.Name(name)) if function := self._functions.get(name):
                if hidden := self._locals & (globals_read(function) | {name}):
                    raise SyntaxError(f"line {node.lineno}: a local hides {min(hidden)}")
                return function
        return None

    def _copy(self, call: Any, targets: list[ast.expr]) -> list[ast.stmt]:
        """The statements that stand for `targets = call`; none if it is no such call."""
        if not (function := self._called(call)):
            return []
        body = _body(function)
        if isinstance(body[0], ast.Return):
            return []
        results = _items(body.pop().value) if isinstance(body[-1], ast.Return) else []
        if any(isinstance(node, ast.Return) for each in body for node in ast.walk(each)):
            raise SyntaxError(f"{function.name} is inline, so it may return only at its end")
        if len(targets) != len(results):
            raise SyntaxError(f"line {call.lineno}: assign each result of {function.name}")

        self.generic_visit(call)
        arguments, number = _arguments(function, call), next(self._copies)
        stored = _names(body, ast.Store)
        fresh = {name: f"{name}__{number}" for name in [*stored, *arguments]}
        # A local that is returned can be the caller's own, unless that is still to be read.
        for target, result in zip(targets, results, strict=True):
            if isinstance(target, ast.Name) and isinstance(result, ast.Name):
                others = [value for name, value in arguments.items() if name != result.id]
                others += targets  # such as `m[i]`
                if result.id in stored and target.id not in _names(others, ast.Load):
                    fresh[result.id] = target.id

        names: dict[str, ast.expr] = {old: ast.Name(new, ast.Load()) for old, new in fresh.items()}
        before = []
        for name, value in arguments.items():
            if name not in stored and _is_fixed(value):
                names[name] = value
            else:
                before += _assignment(names[name], value)
        substitute = _Substitute(names)
        copied = ast.Module([substitute.visit(statement) for statement in body], [])
        copied.body += _assignments(targets, [substitute.visit(each) for each in results], number)
        self.generic_visit(copied)
        return [*before, *copied.body]


class Pointers(ast.NodeTransformer):
    """Run last, once nothing is left to inline."""

    def visit_AugAssign(self, node: ast.AugAssign) -> Any:
        """Viper's own `words[3] += 1` takes three times the code of the sum written out."""
        self.generic_visit(node)
        match node.target:
            case ast.Subscript(ast.Name(), ast.Constant(int())):
                return _assignment(node.target, ast.BinOp(node.target, node.op, node.value))
        return node

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        match node.value, node.slice:
            case ast.Call(ast.Name("view"), [words, ast.Constant() as start]), ast.Constant():
                node.value = words
                node.slice = fold_operation(ast.BinOp(start, ast.Add(), node.slice))
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> Any:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Name("view"), [words, index]):
                pointer = ast.parse("ptr32(offset + int(words))", mode="eval").body
                return _Substitute({"words": words, "offset": _bytes(index)}).visit(pointer)
        return node


class _Substitute(ast.NodeTransformer):
    def __init__(self, names: dict[str, ast.expr]) -> None:
        self._names = names

    def visit_Name(self, node: ast.Name) -> ast.expr:
        new = self._names.get(node.id, node)
        return ast.Name(new.id, node.ctx) if isinstance(new, ast.Name) else deepcopy(new)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        return fold_operation(node)


def _bytes(index: ast.expr) -> ast.expr:
    """Four times `index`, folded into the constants that it already has."""
    match index:
        case ast.BinOp(left, ast.Add(), ast.Constant() as start):
            return ast.BinOp(_bytes(left), ast.Add(), _bytes(start))
        case ast.BinOp(left, ast.Mult(), ast.Constant() as width):
            return ast.BinOp(left, ast.Mult(), _bytes(width))
    return fold_operation(ast.BinOp(index, ast.LShift(), ast.Constant(2)))


def _body(function: ast.FunctionDef) -> list[Any]:
    return deepcopy(function.body[ast.get_docstring(function) is not None :])


def _arguments(function: ast.FunctionDef, call: ast.Call) -> dict[str, ast.expr]:
    if call.keywords or len(call.args) != len(function.args.args):
        raise SyntaxError(f"line {call.lineno}: give {function.name} every argument, by position")
    return dict(zip([each.arg for each in function.args.args], call.args, strict=True))


def _locals(function: ast.FunctionDef) -> set[str]:
    arguments = [each.arg for each in ast.walk(function.args) if isinstance(each, ast.arg)]
    return {*arguments, *_names(function.body, ast.Store)}


def _may_have_effect(value: ast.expr) -> bool:
    calls = [node for node in ast.walk(value) if isinstance(node, ast.Call)]
    assigns = any(isinstance(node, ast.NamedExpr) for node in ast.walk(value))
    return assigns or any(ast.unparse(call.func) not in _CASTS for call in calls)


def _items(node: ast.expr) -> list[ast.expr]:
    return node.elts if isinstance(node, ast.Tuple) else [node]


def _names(nodes: list[Any], use: type) -> list[str]:
    found = (node for each in nodes for node in ast.walk(each))
    return [node.id for node in found if isinstance(node, ast.Name) and isinstance(node.ctx, use)]


def _is_fixed(value: ast.expr) -> bool:
    """Whether an argument is constant and free to read, so that each use can get a copy of it."""
    match value:
        case ast.Name() | ast.Constant() | ast.Call(ast.Name("view"), [ast.Name(), ast.Constant()]):
            return True
    return False


def _assignments(targets: list[ast.expr], values: list[ast.expr], number: int) -> list[ast.stmt]:
    """Statements for `a, b = x, y`. A value that an earlier target could change is saved first."""
    aside, assigned = [], []
    for place, (target, value) in enumerate(zip(targets, values, strict=True)):
        earlier = map(ast.unparse, targets[:place])
        is_safe = isinstance(value, ast.Name | ast.Constant) and ast.unparse(value) not in earlier
        if len(values) > 1 and not is_safe:  # the first too, or it would be read last
            spare = ast.Name(f"result{place}__{number}", ast.Load())
            aside += _assignment(spare, value)
            value = spare
        assigned += _assignment(target, value)
    return aside + assigned


def _assignment(target: ast.expr, value: ast.expr) -> list[ast.stmt]:
    if isinstance(target, ast.Name) and target.id == ast.unparse(value):
        return []
    target = ast.Name(target.id, ast.Store()) if isinstance(target, ast.Name) else target
    return [ast.Assign([target], value, lineno=0)]
