"""Statements: assignments, branches, loops and returns."""

import ast
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from pamirjit.native.compiler import memory, operators
from pamirjit.native.compiler.expressions import Expressions
from pamirjit.native.compiler.kinds import (
    INT,
    KernelError,
    Value,
    as_value,
    known,
    members,
    single,
)


class Statements(Expressions):
    # Where `continue` and `break` lead, in the innermost loop.
    _exits: tuple[ir.Block, ...] = ()

    def run(self, body: list[ast.stmt]) -> None:
        for node in body:
            if not self.code.block.is_terminated:
                self.visit(node)

    def visit_Pass(self, node: ast.Pass) -> None:
        pass

    def visit_Expr(self, node: ast.Expr) -> None:
        self.visit(node.value)

    def visit_Return(self, node: ast.Return) -> None:
        self.code.leave(as_value(node.value and self.visit(node.value)))

    def visit_Assign(self, node: ast.Assign) -> None:
        value = self.value(node.value)
        for target in node.targets:
            self._assign(target, value)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> None:
        if node.value:
            self._assign(node.target, self.value(node.value))

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        read, write = self._place(node.target)
        write(operators.binary(self.code, type(node.op), read(), self.value(node.value)))

    def _assign(self, target: ast.expr, value: Value) -> None:
        if not isinstance(target, ast.Tuple):
            return self._place(target)[1](value)
        if len(parts := members(value)) != len(target.elts):
            raise KernelError(f"cannot unpack {value.kind} into {len(target.elts)}")
        for each, part in zip(target.elts, parts, strict=True):
            self._assign(each, part)

    def _place(self, node: ast.expr) -> tuple[Callable[[], Value], Callable[[Value], None]]:
        """How to read and how to write a target, whose own parts are evaluated only once."""
        code = self.code
        if isinstance(node, ast.Name):
            return lambda: self.value(node), lambda value: self.variables.write(node.id, value)
        if isinstance(node, ast.Attribute):
            field = code, self.value(node.value), node.attr
            return lambda: memory.field(*field), lambda value: memory.set_field(*field, value)
        if isinstance(node, ast.Subscript):
            at = self.value(node.value), self.value(node.slice)
            return lambda: self.item(*at), lambda value: memory.set_item(code, *at, value)
        raise KernelError(f"cannot assign to {ast.unparse(node)}")

    def visit_If(self, node: ast.If) -> None:
        code = self.code
        yes, end = code.new_block(), code.new_block()
        no = code.new_block() if node.orelse else end
        self.branch(node.test, yes, no)
        self._section(yes, node.body, end)
        if node.orelse:
            self._section(no, node.orelse, end)
        code.enter(end)

    def _section(self, start: ir.Block, body: list[ast.stmt], end: ir.Block) -> None:
        self.code.enter(start)
        self.run(body)
        self.code.jump(end)

    def visit_Continue(self, node: ast.Continue) -> None:
        self.code.jump(self._exits[0])

    def visit_Break(self, node: ast.Break) -> None:
        self.code.jump(self._exits[1])

    def visit_While(self, node: ast.While) -> None:
        def test(body: ir.Block, done: ir.Block) -> None:
            self.code.heed_fault()  # It may be waiting for a thread that has given up.
            self.branch(node.test, body, done)
            self.code.enter(body)

        self._loop(node, test)

    def visit_For(self, node: ast.For) -> None:
        code, counter, over = self.code, f"counter {id(node)}", node.iter
        if isinstance(over, ast.Call) and self.visit(over.func) is range:
            choices, limits = None, self.values(over.args)
        else:
            choices = self.value(over)
            limits = [as_value(len(members(choices)))]
        if len(limits) == 1:
            limits.insert(0, as_value(0))
        start, stop, step = (
            single(INT, memory.offset_of(code, limit)) for limit in (*limits, as_value(1))[:3]
        )

        def test(body: ir.Block, done: ir.Block) -> None:
            at = self.variables.read(counter, code.block)
            assert at
            code.fork(self._within(at, stop, step), body, done)
            code.enter(body)
            self.variables.write(counter, single(INT, code.add(at.llvm, step.llvm, flags=["nsw"])))
            self._assign(node.target, operators.member(code, choices, at) if choices else at)

        self.variables.write(counter, start)
        self._loop(node, test, counter)

    def _within(self, at: Value, stop: Value, step: Value) -> Any:
        code = self.code
        if constant := known(step):
            return operators.compare(code, ast.Lt if constant > 0 else ast.Gt, at, stop)
        # Inverting the bits of both numbers reverses their order.
        flip = code.ashr(step.llvm, step.llvm.type(63))
        return code.icmp_signed("<", code.xor(at.llvm, flip), code.xor(stop.llvm, flip))

    def _loop(self, node: ast.While | ast.For, test: Callable[..., None], *hidden: str) -> None:
        """`test(body, done)` goes to one of those blocks, and enters the first."""
        code = self.code
        head, body, done, end = (code.new_block() for _ in range(4))
        code.jump(head)
        code.enter(head)
        self.variables.open_loop(head, node, *hidden)
        test(body, done)
        outer, self._exits = self._exits, (head, end)
        self.run(node.body)
        code.jump(head)
        self._exits = outer
        self.variables.close_loop(head)
        self._section(done, node.orelse, end)
        code.enter(end)
