"""Arrays of no dimensions, such as `np.where` makes of numbers.

One differs from a number only when it is written to, as by `+=`, which all its other names must
see. So it is held as a marked number, and a write to one has the function traced again with
`Code.mutable`, under which it is an `Array`.
"""

import copy
from typing import Any

from pamirjit.integrand.lanes.array.arrays import Array
from pamirjit.integrand.lanes.emit.code import Code, ReadOnly
from pamirjit.integrand.lanes.numeric.numbers import class_of, convert

_MARK = "stands_for_array"


def scalar_array(code: Code, value: Any) -> Any:
    """A new array of no dimensions if this is a number, and otherwise the array itself."""
    if isinstance(value, Array):
        return value
    return Array(code, (), lambda index: value) if code.mutable else marked(code, value)


def is_marked(value: Any) -> bool:
    return getattr(value, _MARK, False)


def marked(code: Code, number: Any, mark: bool = True) -> Any:
    if is_marked(number) == mark:
        return number
    number = copy.copy(convert(code, number, class_of(number)))
    setattr(number, _MARK, mark)
    return number


def as_number(value: Any) -> Any:
    """The element of an array of no dimensions. Anything else is left as it is."""
    return value.get(()) if isinstance(value, Array) and not value.shape else value


def require_memory(target: Any) -> None:
    """`target` is about to be written to."""
    if is_marked(target):
        raise ReadOnly("it writes to an array of no dimensions")
