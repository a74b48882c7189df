"""Counted loops and two-way choices, for the operations that are built from them."""

from collections.abc import Callable, Sequence
from typing import Any

from pamirjit.integrand.lanes.emit.code import INT, Code
from pamirjit.integrand.lanes.numeric.numbers import Int, Mask, compare, convert, kind_of


def is_short(code: Code, count: Any) -> bool:
    return isinstance(count, int) and count * code.copies <= max(code.max_copies, code.copies)


def fold(
    code: Code, count: Any, step: Callable[..., Sequence[Any]], *initial: Any
) -> Sequence[Any]:
    """``for i in range(count): carried = step(i, *carried)``. A step may not widen the kinds."""
    carried: Sequence[Any] = initial
    if is_short(code, count):
        with code.setting(copies=code.copies * max(count, 1)):
            for index in range(count):
                carried = step(index, *carried)
        return carried
    builder = code.builder
    kinds = [kind_of(value) for value in (0, *initial)]

    def flat(values: Sequence[Any]) -> list[Any]:
        return [p for kind, v in zip(kinds, values, strict=True) for p in kind.parts(code, v)]

    entering, before, header = flat((0, *initial)), builder.block, code.enter()
    phis = [[builder.phi(part) for part in kind.types(code)] for kind in kinds]
    counter, *carried = (kind.cls(code, *own) for kind, own in zip(kinds, phis, strict=True))
    body, done = code.block(), code.block()
    builder.cbranch(compare(code, "<", counter, count).value, body, done)
    code.at(body)
    again = flat((Int(code, builder.add(counter.value, INT(1))), *step(counter, *carried)))
    for phi, first, later in zip((p for own in phis for p in own), entering, again, strict=True):
        phi.add_incoming(first, before)
        phi.add_incoming(later, builder.block)
    builder.branch(header)
    code.at(done)
    return carried


def fold_indices(code: Code, shape: Sequence[Any], step: Callable[..., Any], *initial: Any) -> Any:
    """`fold` over the index tuples of an array, in C order."""

    def along(index: tuple[Any, ...], *carried: Any) -> Sequence[Any]:
        if len(index) == len(shape):
            return step(index, *carried) or ()
        return fold(code, shape[len(index)], lambda i, *now: along((*index, i), *now), *carried)

    return along((), *initial)


def either(code: Code, condition: Mask, yes: Callable[[], Any], no: Callable[[], Any]) -> Any:
    """Work out just one of two numbers of one kind, by a uniform condition."""
    blocks, done = (code.block(), code.block()), code.block()
    code.builder.cbranch(convert(code, condition, Mask).value, *blocks)
    ends = []
    for block, compute in zip(blocks, (yes, no), strict=True):
        code.at(block)
        ends.append((compute(), code.builder.block))
    kind = kind_of(*(value for value, _ in ends))
    code.at(done)
    phis = [code.builder.phi(part) for part in kind.types(code)]
    for value, block in ends:
        code.at(block)
        for phi, part in zip(phis, kind.parts(code, value), strict=True):
            phi.add_incoming(part, block)
        code.builder.branch(done)
    code.at(done)
    return kind.cls(code, *phis)
