"""The densities of `multivariate_normal` and `multivariate_t`, frozen or not."""

import math
import operator
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.stats import _multivariate

from pamirjit.integrand.lanes.array.arrays import Array, as_array
from pamirjit.integrand.lanes.array.indexing import get_item
from pamirjit.integrand.lanes.array.scalar_arrays import as_number
from pamirjit.integrand.lanes.emit.code import Unsupported
from pamirjit.integrand.lanes.numeric.numbers import pinned
from pamirjit.integrand.lanes.standins.frozen import Frozen
from pamirjit.integrand.lanes.tracer import StandIn, Tracer


def _whitening(covariance: Any) -> tuple[np.ndarray, float]:
    """W with W W^T the inverse of the covariance; and the logarithm of the determinant."""
    dim = covariance.shape[-1]
    if covariance.rank < dim:
        raise ValueError("a singular covariance has no vector version")
    # Each column is read from start to end.
    return np.asfortranarray(covariance.whiten(np.eye(dim))), float(covariance.log_pdet)


def _of_covariance(cov: Any, dim: int) -> tuple[np.ndarray, float]:
    return _whitening(stats.multivariate_normal(np.zeros(dim), cov).cov_object)


def _shape(cov: Any) -> tuple[int, ...]:
    return cov.shape if isinstance(cov, stats.Covariance) else np.shape(cov)


def _of_normal(frozen: Any) -> tuple[Any, ...]:
    return frozen.mean, *_whitening(frozen.cov_object), None


def _of_student(frozen: Any) -> tuple[Any, ...]:
    info = frozen.shape_info
    if info.rank < frozen.dim:
        raise ValueError("a singular shape has no vector version")
    return frozen.loc, np.asfortranarray(info.U), float(info.log_pdet), float(frozen.df)


# The next three are traced, and never run.
def _factored(cov: Any) -> tuple[Any, Any]:
    lower = np.linalg.cholesky(cov)
    return np.linalg.inv(lower).T, 2 * np.sum(np.log(np.diag(lower)))


def _log_normal(distance: Any, log_det: Any, dim: int) -> Any:
    return -0.5 * (dim * math.log(2 * math.pi) + log_det + distance)


def _log_student(distance: Any, log_det: Any, dim: int, df: Any) -> Any:
    if not df > 0:
        raise ValueError
    if df == math.inf:
        return _log_normal(distance, log_det, dim)
    t = 0.5 * (df + dim)
    scale = special.gammaln(t) - special.gammaln(0.5 * df) - dim / 2 * math.log(df * math.pi)
    return scale - 0.5 * log_det - t * math.log(1 + 1.0 / df * distance)


def _density(tracer: Tracer, name: str, x: Any, mean: Any, root: Any, log_det: Any, df: Any) -> Any:
    code, call = tracer.code, tracer.invoke
    root.shape = dim, _ = tuple(map(pinned, root.shape))
    points = call(np.atleast_1d, call(np.add, x, 0.0) if not isinstance(x, tuple | list) else x)
    if len(points.shape) == 1:
        points = get_item(code, points, (slice(None), None) if dim == 1 else None)
    if len(points.shape) != 2:
        raise Unsupported("the points of a density are not a vector or a matrix")

    def at(index: tuple[Any, ...]) -> Any:
        offsets = call(np.subtract, get_item(code, points, index[0]), mean)
        distance = call(np.sum, call(np.square, call(operator.matmul, offsets, root)))
        formula, rest = (_log_normal, ()) if df is None else (_log_student, (df,))
        with code.internal():
            value = call(formula, distance, log_det, dim, *rest)
        return call(np.exp, value) if name == "pdf" else value

    count = pinned(points.shape[0])  # SciPy gives a number for one point.
    return at((0,)) if count == 1 else Array(code, (count,), at)


def _given(tracer: Tracer, name: str, x: Any, mean: Any, cov: Any, df: Any) -> Any:
    code, call = tracer.code, tracer.invoke
    if code.extended:
        raise Unsupported("the distributions of scipy.stats have only double precision")
    cov = 1.0 if cov is None else as_number(cov)
    if mean is None:
        shape = tracer.in_advance(_shape, cov) if tracer.is_invariant(cov) else call(np.shape, cov)
        mean = call(np.zeros, pinned(shape[0]) if len(shape) == 2 else 1)
    centre = as_array(code, mean).stored()
    if len(centre.shape) > 1:
        raise Unsupported("a mean is not a vector")
    dim = pinned(centre.size)
    if tracer.is_invariant(cov):
        root, log_det = tracer.in_advance(_of_covariance, cov, dim)
    else:
        matrix = as_array(code, cov)
        matrix = matrix if len(matrix.shape) == 2 else call(np.multiply, call(np.eye, dim), matrix)
        with code.internal():
            root, log_det = call(_factored, matrix)
    return _density(tracer, name, x, centre, root, log_det, df)


def _normal(
    name: str,
    tracer: Tracer,
    self: Any,
    x: Any,
    mean: Any = None,
    cov: Any = 1,
    allow_singular: Any = False,
) -> Any:
    return _given(tracer, name, x, mean, cov, None)


def _student(
    name: str,
    tracer: Tracer,
    self: Any,
    x: Any,
    loc: Any = None,
    shape: Any = 1,
    df: Any = 1,
    allow_singular: Any = False,
) -> Any:
    return _given(tracer, name, x, loc, shape, 1 if df is None else df)


def _of_frozen(parameters: Any, name: str, tracer: Tracer, self: Any, x: Any) -> Any:
    return _density(tracer, name, x, *tracer.in_advance(parameters, self))


def _freeze(tracer: Tracer, self: Any, /, *args: Any, **keywords: Any) -> Any:
    return Frozen(tracer, self, args, keywords, dict.fromkeys(_NAMES, 1))


_NAMES = ("pdf", "logpdf")
_CLASSES: dict[Any, StandIn] = {
    _multivariate.multivariate_normal_gen: _normal,
    _multivariate.multivariate_t_gen: _student,
    _multivariate.multivariate_normal_frozen: partial(_of_frozen, _of_normal),
    _multivariate.multivariate_t_frozen: partial(_of_frozen, _of_student),
}
STAND_INS: dict[Any, StandIn] = {
    **{
        getattr(cls, name): partial(each, name) for cls, each in _CLASSES.items() for name in _NAMES
    },
    _multivariate.multivariate_normal_gen.__call__: _freeze,
    _multivariate.multivariate_t_gen.__call__: _freeze,
}
