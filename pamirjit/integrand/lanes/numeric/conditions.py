"""Numbers that steer the code: conditions, checks, indices and lengths."""

from typing import Any

from pamirjit.integrand.lanes.emit.code import Code
from pamirjit.integrand.lanes.numeric.numbers import Int, Mask, compare, convert, pinned


def preferably_known(value: Any) -> Any:
    """An integer that it pays to know now, such as a loop's length."""
    cheap = isinstance(value, Int) and value.pin is not None and value.pin.cheap
    return pinned(value) if cheap else value


def uniform_int(code: Code, value: Any) -> Any:
    """An index or a length."""
    value = preferably_known(value)
    if isinstance(value, int):
        return int(value)
    value = convert(code, value, Int)
    return Int(code, code.agreed(value.value)) if value.varying else value


def truth(code: Code, value: Any) -> Any:
    return value if isinstance(value, Mask) else compare(code, "!=", value, 0)


def require(code: Code, condition: Any, error: Exception) -> None:
    """Raise `error` at run time for a point where the condition is false."""
    if condition is False:
        code.fail(error)
    if condition is not True:
        code.fail_if((~condition).value, error)
