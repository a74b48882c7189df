"""Local variables in static single-assignment form, by the method of Braun et al. (2013).

A read searches back through the blocks for an assignment, and makes a phi where paths meet. A
variable takes the common type of what arrives there, so `x = 0` may go on as a float.
"""

import ast
from collections import defaultdict
from functools import reduce
from typing import Any

from llvmlite import ir

from pamirjit.native.compiler.code import Code
from pamirjit.native.compiler.kinds import Kind, Value, common, convert, zero

# The type of a variable at the head of a loop, where it is not that which it had before the loop.
Widened = dict[tuple[ast.AST, str], Kind]


class Restart(Exception):
    """A loop has widened a variable, so the function must be translated again."""


class Variables:
    def __init__(self, code: Code, widened: Widened) -> None:
        self._code, self._widened = code, widened
        self._values: dict[ir.Block, dict[str, Value | None]] = defaultdict(dict)
        self._loops: dict[ir.Block, tuple[ast.AST, set[str]]] = {}
        # For the loops whose bodies are not yet complete, the variables that wait for them.
        self._waiting: dict[ir.Block, dict[str, Value | None]] = {}

    def write(self, name: str, value: Value) -> None:
        self._values[self._code.block][name] = value

    def read(self, name: str, block: ir.Block) -> Value | None:
        """The variable at the end of a block; None if no path assigns it."""
        sources = self._code.sources
        while name not in self._values[block]:
            if block in self._loops and name in self._loops[block][1]:
                return self._carried(name, block)
            if block not in sources:
                return None
            if len(sources[block]) == 1 or block in self._loops:
                block = sources[block][0]
            else:
                arrivals = [self.read(name, source) for source in sources[block]]
                self._values[block][name] = merge(self._code, block, arrivals)
        return self._values[block][name]

    def open_loop(self, head: ir.Block, node: ast.AST, *hidden: str) -> None:
        names = (each for each in ast.walk(node) if isinstance(each, ast.Name))
        stored = {name.id for name in names if isinstance(name.ctx, ast.Store)}
        self._loops[head], self._waiting[head] = (node, stored.union(hidden)), {}

    def close_loop(self, head: ir.Block) -> None:
        for name, value in self._waiting.pop(head).items():
            self._complete(name, head, value)

    def _carried(self, name: str, head: ir.Block) -> Value | None:
        first = self.read(name, self._code.sources[head][0])
        if name in self._values[head]:  # The search went round an outer loop, and came back here.
            return self._values[head][name]
        kind = self._widened.get((self._loops[head][0], name), first and first.kind)
        value = self._values[head][name] = _phis(self._code, head, kind) if kind else None
        if head in self._waiting:
            self._waiting[head][name] = value
        else:
            self._complete(name, head, value)
        return value

    def _complete(self, name: str, head: ir.Block, value: Value | None) -> None:
        arrivals = [self.read(name, source) for source in self._code.sources[head]]
        if kinds := [each.kind for each in (value, *arrivals) if each]:
            kind = reduce(common, kinds)
            if value is None or kind != value.kind:
                self._widened[self._loops[head][0], name] = kind
                raise Restart
            _connect(self._code, head, value, arrivals)


def merge(code: Code, block: ir.Block, arrivals: list[Any]) -> Any:
    """The value at the start of a block, given that at the end of each of its sources."""
    if all(each is arrivals[0] for each in arrivals):
        return arrivals[0]
    value = _phis(code, block, reduce(common, [each.kind for each in arrivals if each]))
    _connect(code, block, value, arrivals)
    return value


def _phis(code: Code, block: ir.Block, kind: Kind) -> Value:
    with code.goto_block(block):
        code.position_at_start(block)
        return Value(kind, tuple(code.phi(part) for part in kind.llvm))


def _connect(code: Code, block: ir.Block, value: Value, arrivals: list[Any]) -> None:
    for source, arrival in zip(code.sources[block], arrivals, strict=True):
        with code.goto_block(source):
            arrival = convert(code, arrival or zero(value.kind), value.kind)
        for phi, part in zip(value.parts, arrival.parts, strict=True):
            phi.add_incoming(part, source)
