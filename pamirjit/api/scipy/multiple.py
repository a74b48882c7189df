"""Stand-ins for `dblquad`, `tplquad` and `nquad` of `scipy.integrate`."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from pamirjit.api.scipy.integrands import as_integrand, as_python, checked_function
from pamirjit.api.scipy.opts import AxisOptions, read_options
from pamirjit.api.scipy.ranges import Range, curve, number, pieces, range_of
from pamirjit.api.scipy.solving import (
    DEFAULT,
    DEFAULT_TOLERANCE,
    Tolerance,
    failure_message,
    is_met,
    real_value,
    solve,
    solve_plainly,
    tolerance,
    warn,
)
from pamirjit.api.scipy.weights import weighted
from pamirjit.domains import Box
from pamirjit.domains.unscaled import Unscaled


def dblquad(
    func: Any,
    a: Any,
    b: Any,
    gfun: Any,
    hfun: Any,
    args: Any = (),
    epsabs: float = DEFAULT_TOLERANCE,
    epsrel: float = DEFAULT_TOLERANCE,
) -> tuple[float, float]:
    """A double integral, with the arguments and results of `scipy.integrate.dblquad`.

    Parameters
    ----------
    func : callable
        ``func(y, x, *args)``: the inner variable comes first.
    a, b : float
        The limits of x.
    gfun, hfun : callable or float
        The lower and upper limits of y, as numbers or functions of x. Any limit may be infinite.
    args : sequence
        Further arguments of `func`.
    epsabs, epsrel : float
        The whole integral succeeds once ``abserr <= max(epsabs, epsrel * abs(value))``.

    Returns
    -------
    value, abserr : float
        Without success, an `IntegrationWarning` says what to try.

    Examples
    --------
    >>> round(dblquad(lambda y, x: x * y, 0, 2, 0, lambda x: x)[0], 12)
    2.0
    """
    ranges = [(number("a", a), number("b", b)), (curve("gfun", gfun, 1), curve("hfun", hfun, 1))]
    return _plain(func, ranges, args, epsabs, epsrel)


def tplquad(
    func: Any,
    a: Any,
    b: Any,
    gfun: Any,
    hfun: Any,
    qfun: Any,
    rfun: Any,
    args: Any = (),
    epsabs: float = DEFAULT_TOLERANCE,
    epsrel: float = DEFAULT_TOLERANCE,
) -> tuple[float, float]:
    """A triple integral, with the arguments and results of `scipy.integrate.tplquad`.

    `func` is ``func(z, y, x, *args)``. The limits of z are `qfun` and `rfun`: numbers, or functions
    of ``(x, y)``, in that order. All else is as in `dblquad`.

    Examples
    --------
    >>> round(tplquad(lambda z, y, x: 6.0, 0, 1, 0, lambda x: x, 0, lambda x, y: y)[0], 12)
    1.0
    """
    ranges = [(number("a", a), number("b", b)), (curve("gfun", gfun, 1), curve("hfun", hfun, 1))]
    ranges.append((curve("qfun", qfun, 2), curve("rfun", rfun, 2)))
    return _plain(func, ranges, args, epsabs, epsrel)


def nquad(
    func: Any, ranges: Any, args: Any = None, opts: Any = None, full_output: bool = False
) -> tuple[Any, ...]:
    """A multiple integral, with the arguments and results of `scipy.integrate.nquad`.

    Parameters
    ----------
    func : callable, LowLevelCallable or ctypes function
        ``func(x0, ..., xn, *args)``, where x0 is the innermost variable.
    ranges : sequence
        For each variable a pair of limits, or a function that returns one. That of x0 takes
        ``(x1, ..., xn, *args)``, that of x1 ``(x2, ..., xn, *args)``, and so on.
    args : sequence, optional
        Further arguments of `func`, and of the functions in `ranges` and `opts`.
    opts : dict, or sequence of dicts or of functions that return one, optional
        Options of `quad`, for all variables or for each. The tightest `epsabs` and `epsrel` among
        them hold for the whole integral.
    full_output : bool
        Whether to return a dictionary too, with the number of evaluations as "neval".

    Returns
    -------
    value, abserr : float
        Without success, an `IntegrationWarning` says what to try.

    Examples
    --------
    >>> round(nquad(lambda y, x: x * y, [lambda x: (0, x), (0, 2)])[0], 12)
    2.0
    """
    args = () if args is None else tuple(args)
    if not len(ranges):
        raise IndexError("ranges must hold at least one pair of limits")
    limits = [range_of(given, outer, args) for outer, given in enumerate(list(ranges)[::-1])]
    axes = read_options(opts, limits, args)
    wanted = tolerance(min(axis.epsabs for axis in axes), min(axis.epsrel for axis in axes))
    value, error, count = _in_pieces(func, limits, axes, args, wanted)
    return (value, error, {"neval": count}) if full_output else (value, error)


def _plain(
    func: Any, ranges: list[Range], args: Any, epsabs: Any, epsrel: Any
) -> tuple[float, float]:
    args = () if args is None else tuple(args)
    is_default = epsabs is DEFAULT_TOLERANCE and epsrel is DEFAULT_TOLERANCE
    wanted = DEFAULT if is_default else tolerance(epsabs, epsrel)
    f = as_integrand(checked_function(func, len(ranges), args), len(ranges))
    return solve_plainly(f, f, _domain(ranges), args, wanted)


def _domain(ranges: Sequence[Range]) -> Any:
    lower, upper = zip(*ranges, strict=True)
    return Unscaled(ranges) if any(map(callable, lower + upper)) else Box(lower, upper)


def _in_pieces(
    func: Any,
    limits: list[Range],
    axes: list[AxisOptions],
    args: tuple[Any, ...],
    wanted: Tolerance,
) -> tuple[float, float, int]:
    """The value, the error and the evaluations, over the pieces that the `points` make."""
    function, weights = checked_function(func, len(limits), args), [axis.weight for axis in axes]
    cells: list[list[Range]] = [[]]
    for ends, axis in zip(limits, axes, strict=True):
        cut = partial(pieces, ends=ends, points=axis.points, count=axis.cuts, args=args)
        cells = [[*outer, piece] for outer in cells for piece in cut(outer)]
    problems = []
    for ranges in cells:
        if any(weights):
            f, own = weighted(as_python(function), ranges, weights)
            problems.append((f, _domain(own)))
        else:
            problems.append((as_integrand(function, len(limits)), _domain(ranges)))
    most = math.prod(axis.evaluations for axis in axes)
    options = {"max_eval": most / len(problems)} if most < math.inf else {}
    share, count = wanted._replace(atol=wanted.atol / len(problems)), 0
    for _ in range(2):
        results = [solve(f, domain, args, share, **options) for f, domain in problems]
        parts = [
            real_value(r, *problem, args) for r, problem in zip(results, problems, strict=True)
        ]
        value, error = (sum(column) for column in zip(*parts, strict=True))
        count += sum(int(result.nfev) for result in results)
        if all(is_met(result, wanted, value, error) for result in results):
            return value, error, count
        if not all(result.success for result in results):
            break
        # The pieces cancel, so each needs a share of the tolerance of their sum.
        share = share._replace(rtol=0.0, atol=(wanted.atol + wanted.rtol * abs(value)) / len(parts))
    failed = [result for result in results if not result.success]
    warn(failure_message(failed[0]) if failed else _CANCELLING)
    return value, error, count


_CANCELLING = "The pieces between the points cancel, so no epsrel can be met: give an epsabs."
