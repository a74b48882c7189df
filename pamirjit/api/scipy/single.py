"""A stand-in for `scipy.integrate.quad`."""

import math
from types import FunctionType
from typing import Any

import numpy as np

from pamirjit.api.scipy import information
from pamirjit.api.scipy.filon import MANY_RADIANS, by_filon
from pamirjit.api.scipy.integrands import (
    OneVariable,
    Parts,
    as_integrand,
    as_python,
    checked_function,
)
from pamirjit.api.scipy.ranges import number
from pamirjit.api.scipy.solving import (
    DEFAULT,
    DEFAULT_LIMIT,
    DEFAULT_TOLERANCE,
    Tolerance,
    evaluations_for,
    failure_message,
    is_met,
    real_value,
    solve,
    solve_plainly,
    tolerance,
    warn,
)
from pamirjit.api.scipy.weights import FOURIER, Weight, checked_weight, weighted
from pamirjit.domains.box import Box, interval

_LEAST_CYCLES = 3


def quad(
    func: Any,
    a: Any,
    b: Any,
    args: Any = (),
    full_output: Any = 0,
    epsabs: float = DEFAULT_TOLERANCE,
    epsrel: float = DEFAULT_TOLERANCE,
    limit: int = DEFAULT_LIMIT,
    points: Any = None,
    weight: str | None = None,
    wvar: Any = None,
    wopts: Any = None,
    maxp1: int = 50,
    limlst: int = 50,
    complex_func: bool = False,
) -> tuple[Any, ...]:
    """Integrate over an interval, with the arguments and results of `scipy.integrate.quad`.

    Parameters
    ----------
    func : callable, LowLevelCallable or ctypes function
        ``func(x, *args)``, of one float.
    a, b : float
        The limits, which may be infinite or reversed.
    args : tuple
        Further arguments of `func`. A lone value stands for a tuple of one.
    full_output : bool
        Whether to return a dictionary too, and after a failure its message in place of a warning.
    epsabs, epsrel : float
        The run succeeds once ``abserr <= max(epsabs, epsrel * abs(value))``.
    limit : int
        Below 50, about the most subintervals to use. From 50 up there is no such bound.
    points : sequence of float, optional
        Places of trouble in a finite range.
    weight : {"cos", "sin", "alg", "alg-loga", "alg-logb", "alg-log", "cauchy"}, optional
        A factor of the integrand: ``cos(w x)`` or ``sin(w x)``; ``(x - a)**alpha * (b - x)**beta``,
        times ``log(x - a)``, ``log(b - x)`` or both; or ``1 / (x - c)``, as a principal value.
    wvar : float or (float, float)
        The weight's ``w``, ``(alpha, beta)`` or ``c``.
    wopts, maxp1, limlst
        They are checked as in SciPy, and have no effect on the value.
    complex_func : bool
        Whether `func` is complex. The error then has a real and an imaginary part too.

    Returns
    -------
    value, abserr : float or complex
        Without success, an `IntegrationWarning` says what to try.
    infodict, message, explain
        Only with `full_output`, and the last two only after a failure.

    Examples
    --------
    >>> round(quad(lambda x: math.exp(-x), 0, math.inf)[0], 12)
    1.0
    """
    if type(args) is not tuple:
        args = tuple(args) if isinstance(args, tuple) else (args,)
    # The tests on types and identities spare the usual call all checking.
    a = float(a) if type(a) is int else a if type(a) is float and a == a else number("a", a)
    b = float(b) if type(b) is int else b if type(b) is float and b == b else number("b", b)
    if a == b:
        return _nothing(full_output, limit, complex_func)
    is_default = epsabs is DEFAULT_TOLERANCE and epsrel is DEFAULT_TOLERANCE
    wanted = DEFAULT if is_default else tolerance(epsabs, epsrel)
    is_plain = points is None and weight is None and not (full_output or complex_func)
    if is_plain and limit is DEFAULT_LIMIT and type(func) is FunctionType:
        f: Any = OneVariable(func)
        domain = interval(a, b)
        return solve_plainly(f, func, domain, args, wanted)

    function, sign = checked_function(func, 1, args), math.copysign(1.0, b - a)
    a, b = min(a, b), max(a, b)
    breaks, is_fast = None, False
    if weight is None:
        f, domain = as_integrand(function, 1), Box(a, b)
        breaks = None if points is None else _breaks(points, a, b)
    else:
        if points is not None:
            warn("Break points cannot be specified with a weight, so they are ignored.")
        checked = _weight(weight, wvar, a, b, wanted, maxp1, limlst)
        is_fast = weight in FOURIER and MANY_RADIANS < abs(checked.parameter) * (b - a) < math.inf
        f, [ends] = weighted(as_python(function), [(a, b)], [checked])
        domain = Box(*ends)
    options: dict[str, Any] = {"keep_regions": True} if full_output else {}
    if (most := evaluations_for(limit)) < math.inf:
        options["max_eval"] = most
    f = Parts(f) if complex_func else f
    if is_fast:
        alone = OneVariable(as_python(function))
        result = by_filon(Parts(alone) if complex_func else alone, f, domain, args, checked, wanted)
    else:
        result = solve(f, domain, args, wanted, breaks and breaks[1:-1], **options)
    if complex_func:
        parts = np.reshape([result.estimate, result.error], (2, 2)).T.tolist()
    else:
        parts = [real_value(result, f, domain, args)]
    met = [is_met(result, wanted, *part) for part in parts]
    value, error = (
        complex(*both) if complex_func else both[0] for both in zip(*parts, strict=True)
    )
    if not full_output:
        if not all(met):
            warn(failure_message(result))
        return sign * value, error

    def details(part: int) -> tuple[Any, ...]:
        found = information.subintervals(result, limit, part)
        if breaks is not None:
            found = information.with_breaks(found, breaks)
        if weight is not None:
            found = information.with_weight(found, weight, b - a, met[part], maxp1, limlst)
        codes = [dict(information.CYCLE_CODES)] * ("lst" in found)
        return (found,) if met[part] else (found, failure_message(result), *codes)

    if complex_func:
        return sign * value, error, {"real": details(0), "imag": details(1)}
    return sign * value, error, *details(0)


def _nothing(full_output: Any, limit: int, complex_func: bool) -> tuple[Any, ...]:
    if not full_output:
        return 0.0, 0.0
    found = information.subintervals(None, limit)
    return (0j, 0j, {"real": found, "imag": found}) if complex_func else (0.0, 0.0, found)


def _breaks(points: Any, a: float, b: float) -> list[float]:
    """The limits, and the points between them. SciPy ignores the others too."""
    if b - a == math.inf:
        raise ValueError("Infinity inputs cannot be used with break points.")
    return [a, *sorted({p for p in np.ravel(np.asarray(points, float)).tolist() if a < p < b}), b]


def _weight(
    name: str, wvar: Any, a: float, b: float, wanted: Tolerance, maxp1: int, limlst: int
) -> Weight:
    weight = checked_weight(name, wvar, a, b)
    if name in FOURIER and maxp1 < 1:
        raise ValueError("Chebyshev moment limit maxp1 must be >=1.")
    if name in FOURIER and b - a == math.inf:
        if not wanted.epsabs:
            raise ValueError(
                "Sine or cosine weighted integrals with infinite domain must have 'epsabs'>0."
            )
        if limlst < _LEAST_CYCLES:
            raise ValueError(f"Cycle limit limlst must be >={_LEAST_CYCLES}.")
    return weight
