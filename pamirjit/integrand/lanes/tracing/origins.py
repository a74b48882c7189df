"""For each value of a trace, the Python calls that would give it, as far as they are known.

A value whose origin does not involve x can be worked out by the interpreter, once for a run. The
origin of a table's argument says where in x the table's knots lie.
"""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from pamirjit.integrand.arguments import remade
from pamirjit.integrand.captured.guards import Seen, Trail
from pamirjit.integrand.lanes.array.arrays import Array, Items
from pamirjit.integrand.lanes.numeric.numbers import Number

CachedFunction: Any = type(cache(abs))
_CONSTANTS = (int, float, complex, str, bytes, type(None), type(...), np.dtype, ModuleType)


@dataclass(eq=False)
class Origin:
    """A call of `function`; or an object from outside, which is `seen`; or else x itself."""

    function: Callable[..., Any] | None = None
    operands: tuple["Origin", ...] = ()
    keywords: tuple[str, ...] = ()  # The names of the last operands.
    seen: Seen | None = None
    varies: bool = False  # It depends on x.
    steady: bool = True  # It does not depend on `args`.
    constant: bool = False  # It depends on nothing that can change.
    single: bool = False  # It is of less than double precision.

    def walk(self, passed: set["Origin"]) -> Iterator["Origin"]:
        """This and all that it is made from, operands first, but for those already passed."""
        if self not in passed:
            passed.add(self)
            for operand in self.operands:
                yield from operand.walk(passed)
            yield self


@dataclass(eq=False)
class Outer:
    """An object that exists only at compile time, such as a function or a module."""

    seen: Seen
    steady: bool  # False for what comes from `args`, whose values must not be compiled in.


def apply(function: Callable[..., Any], keywords: tuple[str, ...], *operands: Any) -> Any:
    """Make an origin's call. An iterator becomes a list, since it may be wanted twice."""
    count = len(operands) - len(keywords)
    result = function(*operands[:count], **dict(zip(keywords, operands[count:], strict=True)))
    return list(result) if isinstance(result, Iterator) else result


@dataclass
class Origins:
    trail: Trail
    _known: dict[int, tuple[Any, Origin, int]] = field(default_factory=dict)
    writes: int = 0

    def forget_arrays(self) -> None:
        """Any of the function's own arrays may change from here on."""
        self.writes += 1

    def note(self, value: Any, origin: Origin | None) -> Any:
        """Give the value this origin, unless it has one."""
        if origin is not None and isinstance(value, tuple | list):
            for index, item in enumerate(value):
                self.note(item, self._call(operator.getitem, [origin, self.constant(index)]))
        elif origin is not None and isinstance(value, Number | Array | Items):
            self._known.setdefault(id(value), (value, origin, self.writes))
        return value

    def outer(self, seen: Seen, steady: bool, constant: bool = False) -> Origin:
        dtype = seen.value.dtype if isinstance(seen.value, np.ndarray | np.generic) else None
        single = dtype is not None and dtype.char in "efF"
        return Origin(seen=seen, steady=steady, constant=constant, single=single)

    def constant(self, value: Any) -> Origin:
        # A literal makes equal calls read alike, so that the check makes them once.
        is_literal = type(value) in (int, str) or (type(value) is float and math.isfinite(value))
        name = repr(value) if is_literal else self.trail.constant(value)
        return self.outer(Seen(value, name, self.trail), True, True)

    def of(self, value: Any) -> Origin | None:
        if isinstance(value, Number | Array | Items):
            _, origin, writes = self._known.get(id(value), (None, None, 0))
            return origin if writes == self.writes or not may_change(value) else None
        if isinstance(value, Outer):
            return self.outer(value.seen, value.steady)
        if isinstance(value, tuple | list):
            return self.of_call(_maker(type(value)), value)
        if isinstance(value, slice):
            return self.of_call(slice, (value.start, value.stop, value.step))
        return self.constant(value) if isinstance(value, _CONSTANTS) or callable(value) else None

    def of_call(
        self, function: Callable[..., Any], args: Any, keywords: dict[str, Any] | None = None
    ) -> Origin | None:
        operands = []
        for value in (*args, *(keywords or {}).values()):
            if (origin := self.of(value)) is None:
                return None
            operands.append(origin)
        return self._call(function, operands, tuple(keywords or ()))

    def _call(self, function: Any, operands: list[Origin], names: tuple[str, ...] = ()) -> Origin:
        is_cached = isinstance(function, CachedFunction)  # Its cache may be cleared.
        return Origin(
            function,
            tuple(operands),
            names,
            varies=any(each.varies for each in operands),
            steady=all(each.steady for each in operands),
            constant=all(each.constant for each in operands) and not is_cached,
            single=any(each.single for each in operands),
        )


def may_change(value: Any) -> bool:
    """Whether this is, or may be read from, an array of the function's own."""
    if isinstance(value, Array):
        return value.is_formula or value.memory.writable
    return isinstance(value, Items) and value.single_use


@cache
def _maker(container: type) -> Callable[..., Any]:
    return lambda *items: remade(container, list(items))
