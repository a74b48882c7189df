"""A function's basic blocks, from Numba's front end, and the order in which to visit them."""

import dis
from collections import Counter
from functools import lru_cache
from types import CellType, CodeType, FunctionType
from typing import Any

from numba.core import analysis, ir
from numba.core.compiler import run_frontend

from pamirjit.integrand.captured.references import assigns_nonlocal, catches_exceptions, outer_names
from pamirjit.integrand.lanes.emit.code import Unsupported

# The label of a block, after all others, to which every `return` goes.
EXIT = -1
# The value of every global in the blocks, which are shared by all functions with this code.
UNRESOLVED = object()


class Graph:
    def __init__(self, code: CodeType) -> None:
        if catches_exceptions(code):
            raise Unsupported("it has a `try` or a `with`")
        if assigns_nonlocal(code):
            raise Unsupported("it assigns to a variable of an outer function")
        namespace = dict.fromkeys(outer_names(code), UNRESOLVED)
        cells = tuple(CellType(UNRESOLVED) for _ in code.co_freevars)
        function = FunctionType(_plain_calls(code), namespace, closure=cells)
        try:
            self.blocks = run_frontend(function).blocks
        except AssertionError:
            # As for g(*x[1:], scale=2), which it reads once the slice has a name.
            raise Unsupported("Numba cannot read its bytecode") from None
        flow = analysis.compute_cfg_from_blocks(self.blocks)
        uses = analysis.compute_use_defs(self.blocks)
        self.live = analysis.compute_live_map(flow, self.blocks, uses.usemap, uses.defmap)
        self.order = self._reverse_postorder(min(self.blocks), {EXIT})
        self.loops = {header: frozenset(loop.body) for header, loop in flow.loops().items()}
        steps = (step for block in self.blocks.values() for step in block.find_exprs("getattr"))
        self.appends = any(step.attr == "append" for step in steps)
        # Variables whose value goes straight into one operation.
        mentions = Counter(
            variable.name
            for block in self.blocks.values()
            for statement in block.body
            for variable in _variables(statement)
        )
        crossing = set().union(*self.live.values())
        self.passing = {n for n, k in mentions.items() if k <= 2 and n[0] == "$"} - crossing

    def _reverse_postorder(self, label: int, visited: set[int]) -> list[int]:
        """Each block comes after all that lead to it, a loop's way back apart."""
        visited.add(label)
        after: list[int] = []
        for target in self.successors(label):
            if target not in visited:
                after = self._reverse_postorder(target, visited) + after
        return [label, *after]

    def successors(self, label: int) -> list[int]:
        terminator = self.blocks[label].terminator
        return [EXIT] if isinstance(terminator, ir.Return) else terminator.get_targets()

    def iterator_of(self, header: int) -> str | None:
        """The variable that holds the iterator, if this loop is a `for`."""
        return next((step.value.name for step in self.blocks[header].find_exprs("iternext")), None)

    def arms(self, branch: int) -> tuple[frozenset[int], int] | None:
        """The blocks between a branch and the one where its paths meet again; and that one."""
        passed = self.order[: self.order.index(branch) + 1]
        frontier, between = set(self.successors(branch)), set()
        for label in self.order[len(passed) :]:
            if label in frontier and len(frontier) > 1:
                between.add(label)
                frontier = frontier.union(self.successors(label)) - between
        return (frozenset(between), frontier.pop()) if len(frontier) == 1 else None


def _plain_calls(code: CodeType) -> CodeType:
    """The code, with `all`, `any` and `tuple` of a generator always called as functions.

    From 3.14 on, Python tests whether the name is the built-in, and then runs a loop in its place.
    """
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    data, names = bytearray(code.co_code), [step.opname for step in steps]
    for i, first in enumerate(steps):
        if names[i : i + 4] == ["COPY", "LOAD_COMMON_CONSTANT", "IS_OP", "POP_JUMP_IF_FALSE"]:
            # The jump, with any extension, moves into the word of cache after it.
            test, end = steps[i + 2].offset + 2, steps[i + 3].offset + 2
            jump = data[test:end]
            jump[-2] = dis.opmap["JUMP_FORWARD"]
            data[first.offset : end + 2] = bytes([dis.opmap["NOP"], 0] * 4) + jump
    return code.replace(co_code=bytes(data))


def _variables(statement: Any) -> list[Any]:
    if isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Var):
        return [statement.target, statement.value]
    return statement.list_vars()


@lru_cache(maxsize=256)
def graph_of(code: CodeType) -> Graph:
    return Graph(code)
