"""The paths through a traced function that end in a value."""

from collections.abc import Callable
from typing import TypeVar

from llvmlite import ir

T = TypeVar("T")


class Blocks:
    """The basic blocks on the way from `start` to `end`.

    A way out that never gets to `end` (an exception, or lanes that disagree) is left out, so the
    branch that leads to it is none here. In `order` each block follows those that lead to it, a
    loop's way back apart.
    """

    def __init__(self, start: ir.Block, end: ir.Block) -> None:
        own = start.function.blocks[start.function.blocks.index(start) :]
        self.sources: dict[ir.Block, list[ir.Block]] = {block: [] for block in own}
        for block in own:
            for target in _targets(block):
                self.sources.get(target, []).append(block)
        live = self._leading_to(end, start)
        self.targets = {block: [t for t in _targets(block) if t in live] for block in live}
        self.order = self._reverse_postorder(start)
        self._rank = rank = {block: index for index, block in enumerate(self.order)}
        self.loops: dict[ir.Block, set[ir.Block]] = {}
        for block in self.order:
            for header in self.targets[block]:
                if rank[header] <= rank[block]:
                    self.loops.setdefault(header, set()).update(self._leading_to(block, header))
        self.looping: set[ir.Block] = set().union(*self.loops.values())

    def _leading_to(self, last: ir.Block, first: ir.Block) -> set[ir.Block]:
        found, pending = {first}, [last]
        while pending:
            if (block := pending.pop()) not in found:
                found.add(block)
                pending += self.sources[block]
        return found

    def _reverse_postorder(self, start: ir.Block) -> list[ir.Block]:
        order, passed, stack = [], {start}, [start]
        while stack:
            target = next((t for t in self.targets[stack[-1]] if t not in passed), None)
            if target is None:
                order.append(stack.pop())
            else:
                passed.add(target)
                stack.append(target)
        return order[::-1]

    def entries(self, block: ir.Block) -> list[ir.Block]:
        """The earlier blocks that lead straight to this one."""
        rank = self._rank[block]
        return [each for each in self.sources[block] if self._rank.get(each, rank) < rank]

    def gated(
        self, meeting: ir.Block, values: dict[ir.Block, T], choose: Callable[[ir.Value, T, T], T]
    ) -> T:
        """One of the values of a block's `entries`, chosen by the conditions on the way there."""
        ahead: dict[ir.Block, T] = {}
        for block in reversed(self.order[: self._rank[meeting]]):
            options = [
                values[block] if target is meeting else ahead[target]
                for target in self.targets[block]
                if target is meeting or target in ahead
            ]
            if len(options) == 2:
                ahead[block] = choose(block.terminator.operands[0], *options)
            elif options:
                ahead[block] = options[0]
        return ahead[self.order[0]]


def _targets(block: ir.Block) -> list[ir.Block]:
    operands = block.terminator.operands if block.is_terminated else ()
    return [each for each in operands if isinstance(each, ir.Block)]
