"""Python's builtins on sequences."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial, reduce
from typing import Any

import numpy as np
from numba import literal_unroll, prange

from pamirjit.integrand.lanes.array.arrays import Array, Items, as_array, elementwise, require_same
from pamirjit.integrand.lanes.array.indexing import count_steps, item_at
from pamirjit.integrand.lanes.array.reductions import accumulate
from pamirjit.integrand.lanes.emit.code import Code, Unsupported
from pamirjit.integrand.lanes.numeric import scalars
from pamirjit.integrand.lanes.numeric.conditions import require, truth, uniform_int
from pamirjit.integrand.lanes.numeric.numbers import compare, described, is_number, pinned

Step = Callable[[Code, Any, Any], Any]

# Longer sequences are never written out item by item.
MAX_WRITTEN_OUT = 256


@dataclass
class Stream:
    """A generator that has not started. `fold` runs it, and combines what it yields."""

    fold: Callable[[Step, Any], Any]


def append(code: Code, items: tuple[Any, ...], item: Any) -> tuple[Any, ...]:
    return (*items, item.stored() if isinstance(item, Array) else item)


def as_items(code: Code, value: Any) -> Items:
    if isinstance(value, Items):
        return value
    if isinstance(value, Array):
        return Items(value.stored().shape[0], partial(item_at, value))
    if isinstance(value, tuple | list):
        return Items(len(value), value.__getitem__, needs_known_index=True)
    raise Unsupported(f"it iterates over {described(value)}")


def written_out(code: Code, value: Any = ()) -> tuple[Any, ...]:
    if isinstance(value, Stream):
        return value.fold(append, ())
    items = as_items(code, value)
    length = pinned(items.length)
    if length > MAX_WRITTEN_OUT:
        raise Unsupported(f"it makes a tuple or list of {length} items")
    return tuple(map(items.at, range(length)))


def unpack(code: Code, value: Any, count: int) -> tuple[Any, ...]:
    items = as_items(code, written_out(code, value) if isinstance(value, Stream) else value)
    got = f", got {items.length}" if isinstance(items.length, int) else ""
    error = ValueError(f"wrong number of values to unpack in the integrand (expected {count}{got})")
    require(code, compare(code, "==", items.length, count), error)
    return tuple(map(items.at, range(count)))


def _range(code: Code, *bounds: Any) -> Items:
    start, stop, step = (0, *bounds, 1) if len(bounds) == 1 else (*bounds, 1)[:3]
    start, stop, step = uniform_int(code, start), uniform_int(code, stop), pinned(step)
    require(code, step != 0, ValueError("range() arg 3 must not be zero"))
    return Items(count_steps(code, start, stop, step), lambda i: start + i * step)


def _enumerate(code: Code, iterable: Any, start: Any = 0) -> Items:
    items = as_items(code, iterable)
    return replace(items, single_use=True, at=lambda i: (i + start, items.at(i)))


def _zip(code: Code, *iterables: Any, strict: bool = False) -> Items:
    columns = [as_items(code, iterable) for iterable in iterables]
    length = columns[0].length
    needs_known_index = any(column.needs_known_index for column in columns)
    for column in columns[1:]:
        if strict:
            require_same(code, (length,), (column.length,))
        length = scalars.extreme("<", code, length, column.length)
    return Items(
        length, lambda i: tuple(column.at(i) for column in columns), needs_known_index, True
    )


def _reversed(code: Code, sequence: Any) -> Items:
    items = as_items(code, sequence)
    return replace(items, single_use=True, at=lambda i: items.at(items.length - 1 - i))


def _fold(step: Step, code: Code, iterable: Any, start: Any) -> Any:
    if isinstance(iterable, Stream):
        return iterable.fold(step, start)
    if isinstance(iterable, tuple | list):
        return reduce(partial(step, code), iterable, start)
    array = as_array(code, iterable)
    if len(array.shape) != 1:
        raise Unsupported("a builtin is applied to the rows of an array")
    return accumulate(step, array, start)


def _extreme(operation: str, code: Code, *values: Any) -> Any:
    candidates = values[0] if len(values) == 1 else values
    candidates = written_out(code, candidates) if isinstance(candidates, Stream) else candidates
    items = as_items(code, candidates)
    require(code, compare(code, ">", items.length, 0), ValueError("min or max of no items"))
    return _fold(partial(scalars.extreme, operation), code, candidates, items.at(0))


def _or(code: Code, found: Any, item: Any) -> Any:
    return found | truth(code, item)


def _and(code: Code, found: Any, item: Any) -> Any:
    return found & truth(code, item)


def _sum_step(code: Code, total: Any, item: Any) -> Any:
    if isinstance(total, tuple | list):
        raise Unsupported("it joins sequences with sum")
    return elementwise(scalars.add, code, total, item)


def equal(code: Code, a: Any, b: Any) -> Any:
    """``a == b`` for numbers, constants and tuples of them."""
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and reduce(operator.and_, map(partial(equal, code), a, b), True)
    if is_number(a) and is_number(b):
        return compare(code, "==", a, b)
    for value in (a, b):
        if not (is_number(value) or isinstance(value, str | tuple | np.dtype | Enum | None)):
            raise Unsupported(f"it compares {described(value)}")
    return not (is_number(a) or is_number(b)) and a == b


def _contains(code: Code, container: Any, wanted: Any) -> Any:
    if isinstance(container, str):
        return wanted in container
    return _fold(lambda code, seen, item: seen | equal(code, item, wanted), code, container, False)


def _distance(code: Code, p: Any, q: Any) -> Any:
    pairs = written_out(code, _zip(code, p, q, strict=True))
    return scalars.FUNCTIONS[math.hypot](code, *(scalars.subtract(code, *pair) for pair in pairs))


def _length(code: Code, value: Any) -> Any:
    return value.shape[0] if isinstance(value, Array) else as_items(code, value).length


# What these return can be consumed only once.
ITERATORS: dict[Any, Callable[..., Items]] = {enumerate: _enumerate, zip: _zip, reversed: _reversed}

FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **ITERATORS,
    range: _range,
    prange: _range,
    len: _length,
    tuple: written_out,
    list: lambda code, value=(): list(written_out(code, value)),
    literal_unroll: lambda code, value: value,
    slice: lambda code, *bounds: slice(*bounds),
    sum: lambda code, items, start=0: _fold(_sum_step, code, items, start),
    math.prod: lambda code, items, start=1: _fold(scalars.multiply, code, items, start),
    math.dist: _distance,
    any: lambda code, items: _fold(_or, code, items, False),
    all: lambda code, items: _fold(_and, code, items, True),
    min: partial(_extreme, "<"),
    max: partial(_extreme, ">"),
    operator.contains: _contains,
}
