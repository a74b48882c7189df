"""Running an integral to SciPy's tolerance, and reporting a failure as SciPy does."""

import math
import sys
import warnings
from functools import cache
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from pamirjit.api.integrate import integrate_quietly
from pamirjit.api.repeats import kept_under, key_of, replayed
from pamirjit.api.result import IntegrationWarning, Result
from pamirjit.api.scipy.ranges import number
from pamirjit.api.scipy.tanh_sinh import by_tanh_sinh
from pamirjit.engine.adaptive.method import is_compiled
from pamirjit.engine.interface import orientation
from pamirjit.integrand import prepare_on, to_domain
from pamirjit.integrand.adapter import Adapter, Compiled, Literal
from pamirjit.integrand.interpreted import user_stack_level

DEFAULT_TOLERANCE, DEFAULT_LIMIT = 1.49e-8, 50
# What one of our regions takes in one dimension, with its checks.
_SUBINTERVAL_COST = 128
_LEAST_EPSREL = 50 * sys.float_info.epsilon
# Our messages' advice, in SciPy's terms.
_TERMS = {
    "Raise max_eval": "Raise `limit`",
    "no rtol": "no epsrel",
    "an atol": "an epsabs",
    'try precision="double-double", ': "",
}


class Tolerance(NamedTuple):
    """SciPy asks for ``error <= max(epsabs, epsrel * |value|)``, and we for a sum of two terms."""

    epsabs: float
    epsrel: float
    rtol: float
    atol: float


def tolerance(epsabs: Any, epsrel: Any) -> Tolerance:
    epsabs, epsrel = max(number("epsabs", epsabs), 0.0), max(number("epsrel", epsrel), 0.0)
    if not epsabs and epsrel < _LEAST_EPSREL:
        raise ValueError(
            "If 'epsabs'<=0, 'epsrel' must be greater than both 5e-29 and 50*(machine epsilon)."
        )
    share = 0.5 if epsabs and epsrel else 1.0
    return Tolerance(epsabs, epsrel, share * min(epsrel, 1.0), share * epsabs)


DEFAULT = tolerance(DEFAULT_TOLERANCE, DEFAULT_TOLERANCE)


def evaluations_for(limit: Any) -> float:
    """The evaluations along one axis that a `limit` allows. Only one below the default binds."""
    if not hasattr(limit, "__index__"):
        raise TypeError(f"limit must be an integer, not {limit!r}")
    if limit < 1:
        raise ValueError("Invalid 'limit' argument. There must be at least one subinterval")
    return float(limit * _SUBINTERVAL_COST) if limit < DEFAULT_LIMIT else math.inf


class _Start:
    """The time that the process may still spend on doing without the engine."""

    # It is less than the engine's compilation takes, and zero once that is known to be done.
    seconds = 2.0


def solve(
    f: Any,
    domain: Any,
    args: tuple[Any, ...],
    wanted: Tolerance,
    points: Any = None,
    **options: Any,
) -> Result:
    while True:
        try:
            result = None
            if _Start.seconds > 0 and points is None and not options:
                result = _without_engine(f, domain, args, wanted)
            result = result or integrate_quietly(
                f, domain, args, wanted.rtol, wanted.atol, points, options
            )
            break
        except Compiled:
            continue
    if result.status == "nonfinite" and isinstance(f, Adapter) and type(f) is not Literal:
        # Where compiled code gives NaN, Python may raise, which says more; or turn complex.
        return solve(Literal(f), domain, args, wanted, points, **options)
    return result


def _without_engine(f: Any, domain: Any, args: tuple[Any, ...], wanted: Tolerance) -> Result | None:
    if is_compiled():
        _Start.seconds = 0.0
        return None
    deadline = perf_counter() + _Start.seconds
    try:
        integrand = prepare_on(domain, f, [args], empty=not orientation(domain))
        return by_tanh_sinh(integrand, domain, wanted.rtol, wanted.atol, deadline)
    finally:
        _Start.seconds = deadline - perf_counter()


def is_met(result: Result, wanted: Tolerance, value: float, error: float) -> bool:
    """A run that rounding stopped short of our tolerance may still meet SciPy's, which is wider."""
    is_finished = (
        result.status in ("converged", "roundoff") and "seems to diverge" not in result.message
    )
    return is_finished and error <= max(wanted.epsabs, wanted.epsrel * abs(value)) < math.inf


def real_value(result: Result, f: Any, domain: Any, args: tuple[Any, ...]) -> tuple[float, float]:
    """The estimate and error as floats. A value of another kind fails as it does in SciPy."""
    if type(result.estimate) is float:
        return result.estimate, result.error
    estimate, error = np.ravel(result.estimate), np.ravel(result.error)
    if len(estimate) != 1:
        raise TypeError(
            f"func must return one number, not an array of shape {np.shape(result.estimate)}; "
            "`integrate` takes a function with several components"
        )
    if estimate.dtype.kind == "c":
        point = to_domain(domain, domain.interior_point(), args).tolist()
        if not isinstance(f(point, *args), np.generic | np.ndarray):
            raise TypeError("func must return a real number, unless quad has complex_func=True")
        message = "Casting complex values to real discards the imaginary part"
        warnings.warn(message, np.exceptions.ComplexWarning, stacklevel=user_stack_level())
    return float(estimate[0].real), float(error[0])


def solve_plainly(
    f: Any, func: Any, domain: Any, args: tuple[Any, ...], wanted: Tolerance
) -> tuple[float, float]:
    """The value and its error, with a warning unless that meets the tolerance. f calls `func`."""
    kept = kept_under(key_of(func, domain, (wanted.rtol, wanted.atol, None)))
    result = None if kept is None else replayed(kept, f, args, domain, True)
    if type(result) is tuple:
        return result
    if result is None or result.status == "nonfinite":
        result = solve(f, domain, args, wanted)
    value, error = real_value(result, f, domain, args)
    if not is_met(result, wanted, value, error):
        warn(failure_message(result))
    return value, error


def failure_message(result: Result) -> str:
    message = result.message
    for ours, theirs in _TERMS.items():
        message = message.replace(ours, theirs)
    return message


def warn(message: str) -> None:
    theirs = getattr(sys.modules.get("scipy.integrate"), "IntegrationWarning", None)
    category = IntegrationWarning if theirs is None else _with_base(theirs)
    warnings.warn(message, category, stacklevel=user_stack_level())


@cache
def _with_base(theirs: type) -> type[IntegrationWarning]:
    """A class that a filter on SciPy's warning catches, as well as one on ours."""
    # Pickle finds a class by its name, which here is that of ours.
    members = {"__reduce__": lambda self: (IntegrationWarning, self.args), "__module__": "pamirjit"}
    return type("IntegrationWarning", (IntegrationWarning, theirs), members)
