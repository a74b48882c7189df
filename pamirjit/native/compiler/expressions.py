"""Expressions. Each gives a `Value`, or a Python object for as long as it is a constant."""

import ast
import builtins
import operator
from collections import ChainMap
from contextlib import suppress
from functools import partial
from types import FunctionType
from typing import Any

from llvmlite import ir

from pamirjit.native.compiler import calls, memory, operators
from pamirjit.native.compiler.code import Code
from pamirjit.native.compiler.kinds import (
    BOOL,
    KernelError,
    Pointer,
    Tuple,
    Value,
    as_value,
    convert,
    kind_of,
    members,
    packed,
    single,
)
from pamirjit.native.compiler.variables import Variables, merge

_FOLDED: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Pow: operator.pow,
    ast.LShift: operator.lshift,
}


class Expressions(ast.NodeVisitor):
    def __init__(self, function: FunctionType, code: Code, variables: Variables) -> None:
        self.code, self.variables = code, variables
        self._locals = function.__code__.co_varnames
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        closure = dict(zip(function.__code__.co_freevars, cells, strict=True))
        self._outer = ChainMap(closure, function.__globals__, vars(builtins))

    def visit(self, node: Any) -> Any:
        outer, self.code.node = self.code.node, node
        result = super().visit(node)
        self.code.node = outer
        return result

    def generic_visit(self, node: ast.AST) -> None:
        raise KernelError(f"kernels have no {type(node).__name__}")

    def value(self, node: ast.expr) -> Value:
        return as_value(self.visit(node))

    def values(self, nodes: list[ast.expr]) -> list[Value]:
        found = []
        for node in nodes:
            starred = isinstance(node, ast.Starred) and node.value
            found += members(self.value(starred)) if starred else [self.value(node)]
        return found

    def branch(self, node: ast.expr, yes: ir.Block, no: ir.Block) -> None:
        """Go one way or the other by the truth of an expression, whatever its parts' types."""
        code = self.code
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            self.branch(node.operand, no, yes)
        elif isinstance(node, ast.BoolOp):
            for part in node.values[:-1]:
                rest = code.new_block()
                self.branch(part, *((rest, no) if isinstance(node.op, ast.And) else (yes, rest)))
                code.enter(rest)
                if code.block.is_terminated:
                    return
            self.branch(node.values[-1], yes, no)
        elif isinstance(test := self.visit(node), Value):
            code.fork(convert(code, test, BOOL).llvm, yes, no)
        else:
            code.jump(yes if test else no)

    def visit_Constant(self, node: ast.Constant) -> Any:
        return node.value

    def visit_Name(self, node: ast.Name) -> Any:
        if node.id in self._locals:
            if value := self.variables.read(node.id, self.code.block):
                return value
        elif node.id in self._outer:
            return self._outer[node.id]
        raise KernelError(f"{node.id!r} has no value here")

    def visit_NamedExpr(self, node: ast.NamedExpr) -> Value:
        self.variables.write(node.target.id, value := self.value(node.value))
        return value

    def visit_Tuple(self, node: ast.Tuple) -> Value:
        return packed(self.values(node.elts))

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        return self.attribute(self.visit(node.value), node.attr)

    def attribute(self, owner: Any, name: str) -> Any:
        if not isinstance(owner, Value):
            if not hasattr(owner, name):
                raise KernelError(f"{owner!r} has no attribute {name!r}")
            return getattr(owner, name)
        if isinstance(owner.kind, Tuple) and name in getattr(owner.kind.cls, "_fields", ()):
            return members(owner)[owner.kind.cls._fields.index(name)]
        if method := operators.method(owner, name):
            return partial(method, owner)
        return memory.field(self.code, owner, name)

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        whole = self.visit(node.value)
        if isinstance(node.slice, ast.Slice):
            given = node.slice.lower, node.slice.upper, node.slice.step
            ends: list[Any] = [end and self.visit(end) for end in given]
            if any(isinstance(end, Value) for end in ends):
                raise KernelError("a slice must be constant")
            return packed(members(as_value(whole))[slice(*ends)])
        index = self.visit(node.slice)
        if not isinstance(whole, Value) and not isinstance(index, Value):
            with suppress(LookupError, TypeError):
                return whole[index]
        return self.item(as_value(whole), as_value(index))

    def item(self, whole: Value, index: Value) -> Value:
        if isinstance(whole.kind, Pointer):
            return memory.item(self.code, whole, index)
        return operators.member(self.code, whole, index)

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        a, b, kind = self.visit(node.left), self.visit(node.right), type(node.op)
        if isinstance(a, int | float) and isinstance(b, int | float) and kind in _FOLDED:
            with suppress(ArithmeticError):
                return _FOLDED[kind](a, b)
        return operators.binary(self.code, kind, as_value(a), as_value(b))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        if isinstance(node.op, ast.Not) and isinstance(node.operand, ast.BoolOp):
            return self.visit(ast.IfExp(node.operand, ast.Constant(False), ast.Constant(True)))
        a = self.visit(node.operand)
        if isinstance(a, int | float) and isinstance(node.op, ast.USub):
            return -a
        return operators.unary(self.code, type(node.op), as_value(a))

    def visit_Compare(self, node: ast.Compare) -> Value:
        code, left = self.code, self.value(node.left)
        end, arrivals = code.new_block() if len(node.ops) > 1 else None, []
        for relation, operand in zip(node.ops, node.comparators, strict=True):
            right = self.value(operand)
            arrivals.append(single(BOOL, operators.compare(code, type(relation), left, right)))
            if operand is not node.comparators[-1]:
                code.fork(arrivals[-1].llvm, rest := code.new_block(), end)
                code.enter(rest)
            left = right
        return self._meet(end, arrivals) if end else arrivals[0]

    def visit_BoolOp(self, node: ast.BoolOp) -> Value:
        code, end, arrivals = self.code, self.code.new_block(), [self.value(node.values[0])]
        for operand in node.values[1:]:
            truth, rest = convert(code, arrivals[-1], BOOL).llvm, code.new_block()
            code.fork(truth, *((rest, end) if isinstance(node.op, ast.And) else (end, rest)))
            code.enter(rest)
            arrivals.append(self.value(operand))
        return self._meet(end, arrivals)

    def visit_IfExp(self, node: ast.IfExp) -> Value:
        code, arrivals = self.code, []
        yes, no, end = (code.new_block() for _ in range(3))
        self.branch(node.test, yes, no)
        for block, operand in (yes, node.body), (no, node.orelse):
            code.enter(block)
            if not block.is_terminated:
                arrivals.append(self.value(operand))
                code.jump(end)
        return self._meet(end, arrivals)

    def _meet(self, end: ir.Block, arrivals: list[Value]) -> Value:
        self.code.jump(end)
        self.code.enter(end)
        return merge(self.code, end, arrivals)

    def visit_Call(self, node: ast.Call) -> Any:
        if (callee := self.visit(node.func)) is isinstance:  # A constant: one branch is compiled.
            return self.value(node.args[0]).kind == kind_of(self.visit(node.args[1]))
        values = self.values(node.args)
        keywords = {str(each.arg): self.value(each.value) for each in node.keywords}
        return calls.call(self.code, callee, values, keywords)
