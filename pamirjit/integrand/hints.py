"""Notes that say what was expected, on the exceptions that the usual slips cause."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

_ONE_NUMBER = (
    r"arrays can be converted to Python scalars|truth value of an array"
    r"|<built-in function \w+>\) found for signature:[^>]+>>> \w+\(array\(float64, \dd, \w\)\)"
)
_SECOND_AXIS = (
    r"too many indices for (a 1-D array|array: array is 1-dimensional)"
    r"|axis 1 is out of bounds for array of dimension 1"
)
_OVERFLOW = r"math range error|Numerical result out of range|Result too large"

_FOR_POINT = {
    _ONE_NUMBER: "x is an array even in one dimension. Where one number is needed, as in the "
    "functions of `math` or after `if`, write x[0], x[1], ...",
    _SECOND_AXIS: "x is one point, a 1-D array, so write x[0] and not x[:, 0]. If the integrand "
    "is written for an (n, dim) array of points, pass vectorized=True.",
    _OVERFLOW: "In the interpreter, `math` and Python's floats raise this where compiled code "
    "gives inf, and an infinite range is sampled very far out. Use NumPy's functions: np.exp "
    "in place of math.exp.",
}
_FOR_BATCH = {
    _ONE_NUMBER: "With vectorized=True, x is an (n, dim) array of points: write x[:, 0], NumPy's "
    "functions and np.where. If the integrand is written for one point, leave vectorized out.",
}
_FOR_LIMIT = (
    "This comes from a limit of the Iterated domain. A limit is given the earlier coordinates "
    "alone, as an array (none in the first pair, x[0] in the second, and so on), and returns "
    "one number."
)


def explain(error: Exception, vectorized: bool) -> Exception:
    """The exception, with a note if it is the sign of a usual slip."""
    for pattern, note in (_FOR_BATCH if vectorized else _FOR_POINT).items():
        if re.search(pattern, str(error)):
            _note(error, note)
    return error


@contextmanager
def blaming_limits() -> Iterator[None]:
    """For code that runs the limits of an iterated domain, and not the integrand."""
    try:
        yield
    except (IndexError, TypeError, ValueError) as error:
        if len(error.args) == 1 and isinstance(text := error.args[0], str):
            error.args = (text.replace(" in the integrand", " in a limit"),)
        _note(error, _FOR_LIMIT)
        raise


def _note(error: Exception, note: str) -> None:
    if note not in getattr(error, "__notes__", ()):
        error.add_note(note)
