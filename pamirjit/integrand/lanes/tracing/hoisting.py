"""Calls that do not depend on x, made by the interpreter before a run (loop-invariant code motion).

They become lines of the check that fills the record, so their results are read like `args`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pamirjit.integrand.captured.guards import Seen
from pamirjit.integrand.kernel import name_of
from pamirjit.integrand.lanes import library
from pamirjit.integrand.lanes.array.arrays import Array, Items
from pamirjit.integrand.lanes.emit.code import MAX_COPIES, Code, Unsupported
from pamirjit.integrand.lanes.tracing.captures import Captures
from pamirjit.integrand.lanes.tracing.origins import (
    CachedFunction,
    Origin,
    Outer,
    apply,
    may_change,
)


class _Failed:
    """The outcome of a call that raised."""

    def __init__(self, error: Exception) -> None:
        self.reason = f"{type(error).__name__}: {error}"


def _read_only(value: Any) -> Any:
    if type(value) is np.ndarray:
        value = value.view()
        value.flags.writeable = False
    return value


@np.errstate(all="ignore")
def _attempt(function: Callable[..., Any], keywords: tuple[str, ...], *operands: Any) -> Any:
    try:
        return apply(function, keywords, *map(_read_only, operands))
    except Exception as error:
        return _Failed(error)


def _worked_out(captures: Captures, origin: Origin) -> Seen:
    if origin.seen is not None:
        return origin.seen
    assert origin.function is not None
    trail = captures.origins.trail
    operands = [_worked_out(captures, operand) for operand in origin.operands]
    value = _attempt(origin.function, origin.keywords, *(each.value for each in operands))
    if origin.constant:
        seen = Seen(value, trail.constant(value), trail)
    else:
        names = [trail.constant(origin.function), repr(origin.keywords)]
        names += [each.name for each in operands]
        seen = trail.follow(f"{trail.constant(_attempt)}({', '.join(names)})", value)
        # A refusal, too, holds only for as long as the call fails.
        verb = "is" if isinstance(value, _Failed) else "is not"
        trail.require(f"type({seen.name}) {verb} {trail.constant(_Failed)}")
    if isinstance(value, _Failed):
        raise Unsupported(f"{name_of(origin.function).strip('_')} gives {value.reason}")
    origin.seen = seen
    return seen


def hoisted(code: Code, captures: Captures, origin: Origin, args: list[Any]) -> Any:
    """The value of a pure call on these invariant arguments."""
    if code.extended:
        raise Unsupported(f"{name_of(origin.function).strip('_')} has only double precision")
    seen = _worked_out(captures, origin)
    captures.takes_floats &= origin.steady
    if seen.value is None:
        raise Unsupported(f"{name_of(origin.function)} is called for its effect")
    if any(map(may_change, args)) and seen.pin_result(_holds_view):
        raise Unsupported(f"{name_of(origin.function)} gives a view of an array that may change")
    value = captures.fixed(seen.value) if origin.constant else captures.load(seen, origin.steady)
    # A cache or an object may hand out an array that it keeps.
    is_kept = isinstance(origin.function, CachedFunction) or Outer in map(type, args)
    if code.mutable and not is_kept and not seen.pin_result(_holds_view):
        return _writable(value)
    return value


def _holds_view(value: Any) -> bool:
    """Whether a result shares memory with the arguments, which were read-only."""
    if isinstance(value, tuple | list):
        return any(map(_holds_view, value))
    return isinstance(value, np.ndarray) and not value.flags.writeable


def _writable(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(_writable(item) for item in value)
    return value.copy() if isinstance(value, Array) else value


def pays(origin: Origin, args: list[Any]) -> bool:
    """Whether a call that also has a form on lanes is better made in advance."""
    function = origin.function
    if function in library.COSTLY:
        return True
    if function not in library.ELEMENTWISE and function not in library.REDUCING:
        return False
    if origin.single:
        return True  # NumPy rounds it to single precision, and lanes would not.
    # A sweep would keep a long result for each of its rows.
    if function in library.ELEMENTWISE and not origin.steady:
        return False
    arrays = [value for value in args if isinstance(value, Array | Items)]
    sizes = [each.size if isinstance(each, Array) else each.length for each in arrays]
    if all(isinstance(size, int) for size in sizes):
        return any(size > MAX_COPIES for size in sizes)
    sources = [each.seen for each in origin.walk(set()) if each.seen is not None]
    return any(seen.pin_result(_is_long) for seen in sources if np.ndim(seen.value))


def _is_long(array: Any) -> bool:
    return np.size(array) > MAX_COPIES
