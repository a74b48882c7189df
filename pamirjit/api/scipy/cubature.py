"""A stand-in for `scipy.integrate.cubature`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from pamirjit.api.calls import solve
from pamirjit.api.methods import method_for
from pamirjit.api.options import Options, check_problem, real
from pamirjit.api.result import Result
from pamirjit.domains import Box, Regions
from pamirjit.domains.numbers import exact_array, high_words
from pamirjit.integrand import Integrand, prepare
from pamirjit.parallel.host import core_count

# SciPy samples a region twice with the higher rule of a pair, and once with the lower.
_REGION_COST: dict[str, Callable[[int], int]] = {
    "gk21": lambda n: 2 * 21**n + 10**n,
    "gauss-kronrod": lambda n: 2 * 21**n + 10**n,
    "gk15": lambda n: 2 * 15**n + 7**n,
    "genz-malik": lambda n: 2 * 2**n + 3 * (2 * n * n + 2 * n + 1),
}
# Evaluations for each starting region, if SciPy's rule has too few to pay for our checks.
_LEAST_START = 256
_UNLIMITED = 2**62


class CubatureRegion(NamedTuple):
    """The integral over the box from `a` to `b`, and its error."""

    estimate: Any
    error: Any
    a: np.ndarray
    b: np.ndarray


@dataclass
class CubatureResult:
    """The fields of SciPy's result, and also `nfev` and a `message` on how the run ended."""

    estimate: Any
    error: Any
    status: str
    subdivisions: int
    atol: float
    rtol: float
    nfev: int
    message: str
    _kept: Regions | None = field(repr=False)

    @cached_property
    def regions(self) -> list[CubatureRegion]:
        """The final regions, from the largest error to the smallest."""
        if self._kept is None or self._kept.boxes is None or not isinstance(self._kept.domain, Box):
            return []
        kept, sign = self._kept, self._kept.domain.sign
        order = np.argsort(-kept.errors.reshape(len(kept), -1).max(axis=1), kind="stable")
        lower, upper = self._kept.boxes[order].swapaxes(0, 1)
        return list(
            map(CubatureRegion, sign * kept.estimates[order], kept.errors[order], lower, upper)
        )


def cubature(
    f: Any,
    a: Any,
    b: Any,
    *,
    rule: str = "gk21",
    rtol: float = 1e-8,
    atol: float = 0,
    max_subdivisions: float | None = 10000,
    args: Any = (),
    workers: int | Callable[..., Any] = 1,
    points: Any = None,
) -> CubatureResult:
    """Integrate over a box, with the arguments and the result of `scipy.integrate.cubature`.

    Parameters
    ----------
    f : callable
        ``f(x, *args)`` maps points of shape ``(npoints, ndim)`` to values ``(npoints, ...)``.
    a, b : array_like, shape (ndim,)
        The limits, which may be infinite or reversed.
    rule : {"gk21", "gk15", "gauss-kronrod", "genz-malik"}
        Says what one subdivision costs. The rules in use are those that `integrate` chooses.
    rtol, atol : float
        The run converges once ``error <= atol + rtol * abs(estimate)`` in every component.
    max_subdivisions : int or None
        Allows the evaluations that SciPy spends on this many subdivisions.
    args : tuple
        Further arguments of `f`, of any kind.
    workers : int or map-like callable
        Threads for a jitted `f`, or -1 for all. A callable, such as ``Pool.map``, is given parts
        of each batch as ``workers(func, iterable)``.
    points : list of array_like, optional
        Places of trouble, at which `f` is not to be evaluated.

    Returns
    -------
    CubatureResult
        Its `status` is "converged" or "not_converged". As in SciPy, there is no warning.

    Examples
    --------
    >>> cubature(lambda x: x**2, [0, 0], [3, 1]).estimate.round(12)
    array([9., 1.])
    """
    box, dtype = _box(a, b)
    check_problem(f, box)
    points = _points_inside(points, box)
    budget = _Budget.of(rule, box, len(points))
    f, given = _batch_function(f, tuple(args) if np.iterable(args) else (args,), workers)
    given |= {"max_eval": budget.evaluations(max_subdivisions), "progress": False}
    options = Options("cubature", {**given, "vectorized": True, "keep_regions": True})
    method = method_for([box], options, rtol, atol, points, None, "auto", "auto", 0)
    # SciPy learns the shape of f's value even on a box with no volume.
    integrand = prepare(f, [options.args], dim=box.dim, probe=box.interior_point, vectorized=True)
    if box.sign and integrand.components:
        result, job = solve(integrand, box, method, options)
        assert job is not None
        job.space.release()
    else:
        result = _nothing(integrand)
    if dtype != np.float64:
        dtype = np.result_type(dtype, _value_type(integrand, box, dtype))
    kind = np.result_type(dtype, np.complex64) if integrand.is_complex else dtype
    return CubatureResult(
        estimate=np.asarray(result.estimate, kind)[()],
        error=np.asarray(result.error, dtype)[()],
        status="converged" if result.success else "not_converged",
        subdivisions=budget.subdivisions(result),
        atol=atol,
        rtol=rtol,
        nfev=result.nfev,
        message=result.message.replace("Raise max_eval", "Raise max_subdivisions"),
        _kept=result.regions,
    )


class _Budget(NamedTuple):
    """Subdivisions as a measure of work: the evaluations to start, and those for each one."""

    start: int
    each: int

    @classmethod
    def of(cls, rule: Any, box: Box, point_count: int) -> "_Budget":
        if not isinstance(rule, str) or rule not in _REGION_COST:
            raise ValueError(f"unknown rule {rule!r}: use {', '.join(map(repr, _REGION_COST))}")
        cost, children = _REGION_COST[rule](box.dim), 2**box.dim
        regions = 2 ** int(np.isinf(box.bounds).any(axis=0).sum()) + point_count * children
        return cls(regions * max(cost, _LEAST_START * box.dim), children * cost)

    def evaluations(self, max_subdivisions: Any) -> int:
        if max_subdivisions is None:
            return _UNLIMITED
        count = min(real("max_subdivisions", max_subdivisions, finite=False), _UNLIMITED)
        return min(self.start + max(math.ceil(count), 1) * self.each, _UNLIMITED)

    def subdivisions(self, result: Result) -> int:
        if len(result.levels) < 2:
            return 0
        return max(math.ceil((result.nfev - self.start) / self.each), 1)


def _box(a: Any, b: Any) -> tuple[Box, np.dtype]:
    """The domain, and the floating type of its limits."""
    lower, upper = high_words(exact_array("a", a)), high_words(exact_array("b", b))
    shapes = f"not of shapes {lower.shape} and {upper.shape}"
    if not (lower.size and upper.size):
        raise ValueError(f"`a` and `b` must be nonempty, {shapes}")
    if max(lower.ndim, upper.ndim) != 1:
        raise ValueError(f"`a` and `b` must be 1D arrays, {shapes}")
    if lower.size != upper.size and 1 not in (lower.size, upper.size):
        raise ValueError(f"`a` and `b` must have the same length, {shapes}")
    dtype = np.result_type(*(x if type(x) in (int, float) else np.asarray(x) for x in (a, b)))
    narrow = dtype in (np.float16, np.float32)
    return Box(*np.broadcast_arrays(lower, upper)), dtype if narrow else np.dtype(float)


def _points_inside(points: Any, box: Box) -> np.ndarray:
    """The finite points of the closed box. SciPy ignores the others too."""
    if points is not None and not np.iterable(points):
        raise TypeError(f"points must be a list of points, not {points!r}")
    rows = [
        high_words(exact_array("points", point)) for point in (() if points is None else points)
    ]
    if any(row.shape not in ((), (1,), (box.dim,)) for row in rows):
        raise ValueError(f"points must each have {box.dim} coordinates, not be {points!r}")
    array = np.reshape([np.broadcast_to(row, box.dim) for row in rows], (-1, box.dim))
    inside = np.isfinite(array) & (box.bounds[0] <= array) & (array <= box.bounds[1])
    return array[inside.all(axis=1)]


def _batch_function(f: Any, args: tuple[Any, ...], workers: Any) -> tuple[Any, dict[str, Any]]:
    """The integrand and its options. Only a jitted one has its `args` converted."""
    if callable(workers):
        return partial(_shared_out, workers, partial(_evaluate, f, args)), {}
    if hasattr(f, "py_func"):
        return f, {"args": args, "workers": workers}
    return partial(_evaluate, f, args), {"workers": workers}


def _evaluate(f: Any, args: tuple[Any, ...], x: np.ndarray) -> Any:
    return f(x, *args)


def _shared_out(mapper: Any, f: Any, x: np.ndarray) -> np.ndarray:
    parts = np.array_split(x, min(len(x), 2 * core_count()))
    return np.concatenate(list(mapper(f, parts)))


def _value_type(integrand: Integrand, box: Box, dtype: np.dtype) -> np.dtype:
    """The real type of f's values at points of the limits' type, which is what SciPy gives it."""
    points = np.tile(box.interior_point().astype(dtype), (2, 1))
    with np.errstate(all="ignore"):
        return np.asarray(integrand.call.f(points, *integrand.call.rows[0])).real.dtype


def _nothing(integrand: Integrand) -> Result:
    zeros = np.zeros(integrand.shape)
    message = "The domain has no volume, or f has no components."
    return Result(tuple, estimate=zeros, error=zeros, success=True, nfev=0, message=message)
