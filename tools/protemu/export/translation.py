"""Translates the engine from Python to C99. It takes only what viper does: words and pointers.

Every integer becomes an int64_t, in which no sum or product of the engine's 30-bit words overflows.
"""

import ast
from collections.abc import Iterator
from types import ModuleType

from protemu_fw import layout

_OPERATORS: dict[type[ast.AST], str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.LShift: "<<", ast.RShift: ">>"},
    **{ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^", ast.And: "&&", ast.Or: "||"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
    **{ast.Invert: "~", ast.USub: "-", ast.Not: "!"},
}
_TYPES = {"int": "int64_t ", "bool": "int64_t ", "ptr32": "int64_t *"}
_TYPES |= dict.fromkeys(("None", "object"), "void ")


class Translation:
    """`functions` has the C of `entry` and of all that it calls, each ahead of its callers."""

    def __init__(self, source: str, module: ModuleType, entry: str) -> None:
        self.functions: dict[str, str] = {}
        self.constants: dict[str, int] = {}
        self._module = module
        self._defined = {n.name: n for n in ast.parse(source).body if type(n) is ast.FunctionDef}
        self._call(entry, [])

    def _call(self, name: str, arguments: list[str]) -> str:
        if name not in self.functions:
            self.functions[name] = "\n".join(self._function(self._defined[name]))
        return f"engine_{name.lstrip('_')}({', '.join(arguments)})"

    def _function(self, function: ast.FunctionDef) -> Iterator[str]:
        parameters = {each.arg: _type_of(each.annotation) for each in function.args.args}
        listed = ", ".join(kind + name for name, kind in parameters.items())
        yield f"static {_type_of(function.returns)}engine_{function.name.lstrip('_')}({listed}) {{"
        variables: dict[str, str] = {}
        for node in ast.walk(function):
            if isinstance(node, ast.Assign):
                kind = "int64_t *" if self._is_pointer(node.value) else "int64_t "
                for name in ast.walk(node.targets[0]):
                    if isinstance(name, ast.Name) and isinstance(name.ctx, ast.Store):
                        variables[name.id] = kind
        for variable, kind in variables.items():
            if variable not in parameters:
                yield f"    {kind}{variable} = 0;"
        yield from self._block(function.body)
        yield "}"

    def _is_pointer(self, node: ast.expr) -> bool:
        name = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
        callee = self._defined.get(name)
        return name == "view" or bool(callee and _type_of(callee.returns).endswith("*"))

    def _block(self, body: list[ast.stmt]) -> Iterator[str]:
        return (f"    {line}" for node in body for line in self._statement(node))

    def _statement(self, node: ast.stmt) -> Iterator[str]:
        match node:
            case ast.Pass() | ast.Expr(ast.Constant()):
                pass
            case ast.Break():
                yield "break;"
            case ast.Expr(call):
                yield f"{self._value(call)};"
            case ast.Return(None | ast.Constant(None)):
                yield "return;"
            case ast.Return(ast.Tuple(items)):
                yield f"return (tuple){{{{{', '.join(map(self._value, items))}}}}};"
            case ast.Return(ast.expr() as value):
                yield f"return {self._value(value)};"
            case ast.Assign([ast.Tuple(names)], ast.Call() as call):
                yield f"{{ const tuple got = {self._value(call)};"
                yield from (f"  {self._value(n)} = got.item[{i}];" for i, n in enumerate(names))
                yield "}"
            case ast.Assign([target], value):
                yield f"{self._value(target)} = {self._value(value)};"
            case ast.AugAssign(target, operator, value) if type(operator) in _OPERATORS:
                yield f"{self._value(target)} {_OPERATORS[type(operator)]}= {self._value(value)};"
            case ast.While(test, body, []):
                yield from (f"while ({self._test(test)}) {{", *self._block(body), "}")
            case ast.If(test, body, otherwise):
                yield from (f"if ({self._test(test)}) {{", *self._block(body))
                if otherwise:
                    yield from ("} else {", *self._block(otherwise))
                yield "}"
            case _:
                raise _untranslatable(node)

    def _test(self, node: ast.expr) -> str:
        """Python's `and` and `or` give an operand, so they are C's only where truth is asked."""
        if isinstance(node, ast.BoolOp):
            return f" {_OPERATORS[type(node.op)]} ".join(f"({self._test(v)})" for v in node.values)
        return self._value(node)

    def _value(self, node: ast.expr) -> str:
        match node:
            case ast.Constant(int(number)):
                return str(int(number))
            case ast.Attribute(ast.Name("at"), name):
                self.constants[f"AT_{name}"] = getattr(layout, name)
                return f"AT_{name}"
            case ast.Name(name) if name.isupper():
                self.constants[f"ENGINE{name}"] = getattr(self._module, name)
                return f"ENGINE{name}"
            case ast.Name(name):
                return name
            case ast.Subscript(words, index):
                return f"{self._operand(words)}[{self._value(index)}]"
            case ast.Call(ast.Name("view"), [words, offset], []):
                return f"&{self._operand(words)}[{self._value(offset)}]"
            case ast.Call(ast.Name(name), arguments, []) if name in self._defined:
                return self._call(name, list(map(self._value, arguments)))
            case ast.BinOp(left, ast.FloorDiv(), right):
                return f"floor_divide({self._value(left)}, {self._value(right)})"
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return f"{self._operand(left)} {_OPERATORS[type(operator)]} {self._operand(right)}"
            case ast.Compare(left, [relation], [right]) if type(relation) in _OPERATORS:
                return f"{self._operand(left)} {_OPERATORS[type(relation)]} {self._operand(right)}"
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return f"{_OPERATORS[type(sign)]}{self._operand(operand)}"
            case ast.BoolOp(_, values) if all(isinstance(each, ast.Compare) for each in values):
                return self._test(node)
            case ast.IfExp(test, chosen, other):
                return f"({self._test(test)}) ? {self._operand(chosen)} : {self._operand(other)}"
        raise _untranslatable(node)

    def _operand(self, node: ast.expr) -> str:
        """Always in brackets, since C ranks `&` and `==` otherwise than Python does."""
        is_whole = isinstance(node, ast.Constant | ast.Name | ast.Attribute | ast.Subscript)
        return self._value(node) if is_whole else f"({self._value(node)})"


def _type_of(annotation: ast.expr | None) -> str:
    text = ast.unparse(annotation) if annotation else "None"
    return "tuple " if text.startswith("tuple[") else _TYPES[text]


def _untranslatable(node: ast.stmt | ast.expr) -> NotImplementedError:
    return NotImplementedError(f"line {node.lineno} has no C: {ast.unparse(node)}")
