"""SciPy's distributions, interpolators and special functions, on a `Batch`.

They are known by their names, so SciPy is never imported here. A user's subclass is not SciPy's.
"""

import math
from collections.abc import Callable
from functools import cache
from types import MethodType
from typing import Any

import numpy as np

from pamirjit.integrand.batching.arrays import (
    Rule,
    elementwise,
    example,
    in_first,
    reduction,
    shared,
)
from pamirjit.integrand.batching.batch import Batch, Unbatchable, aligned, batch, points_of

_PROBABILITIES = frozenset(
    {"pdf", "logpdf", "pmf", "logpmf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf"}
    | {"ccdf", "logccdf", "icdf", "iccdf"}
)
# Methods that neither draw random numbers nor change their object.
_SUMMARIES = frozenset(
    {"mean", "median", "var", "std", "moment", "entropy", "support", "interval", "stats"}
    | {"derivative", "antiderivative", "integrate", "integral", "deriv", "integ"}
)
_ELEMENTWISE_SPECIAL = frozenset(
    {"spherical_jn", "spherical_yn", "spherical_in", "spherical_kn", "polygamma", "zeta", "sinc"}
    | {"lambertw", "jvp", "yvp", "ivp", "kvp", "h1vp", "h2vp", "factorial", "comb", "softplus"}
)


def is_from_scipy(value: Any) -> bool:
    return str(getattr(value, "__module__", "")).startswith("scipy.")


@cache
def _lineage(cls: type) -> frozenset[str]:
    """The names of a class of SciPy's or NumPy's and of its bases; none for any other class."""
    is_known = cls.__module__.partition(".")[0] in ("scipy", "numpy")
    return frozenset(base.__name__ for base in cls.__mro__) if is_known else frozenset()


def _kinds(value: Any) -> frozenset[str]:
    return _lineage(value.__class__)


def _owner_and_name(function: Any) -> tuple[Any, str]:
    if type(function) is MethodType:
        return function.__self__, function.__name__
    return function, "__call__"


def _is_distribution(owner: Any) -> bool:
    kinds = _kinds(owner)
    if "rv_frozen" in kinds:
        return _is_distribution(owner.dist)
    # A method that was set on the instance may be the user's.
    return "rv_generic" in kinds and not vars(owner).keys() & {"_pdf", "_cdf", "_pmf", "_logpdf"}


def _probability(method: Any, /, *args: Any, **keywords: Any) -> Any:
    owner = method.__self__
    if "rv_frozen" in _kinds(owner):
        # Its parameters may be arrays, which must not be broadcast along the hidden axis.
        thawed = getattr(owner.dist, method.__name__)
        return _probability(thawed, *args, *owner.args, **keywords, **owner.kwds)
    # One has a vector for a parameter; with the other, a value depends on the points beside it.
    if owner.name == "poisson_binom" or "fft" in getattr(owner, "pdf_default_method", ""):
        raise Unbatchable(f"{owner.name} is not elementwise")
    return elementwise(method, *args, **keywords)


def _curve(function: Any, x: Any, /, *args: Any, **keywords: Any) -> Any:
    """A curve puts the axes of x among those of its values, at its `axis`."""
    points, owner = points_of(x), _owner_and_name(function)[0]
    named = {key: shared(value) for key, value in keywords.items()}
    values = function(points, *map(shared, args), **named)
    axis = getattr(owner, "_y_axis", getattr(owner, "axis", 0))
    if values.shape[axis : axis + points.ndim] != points.shape:
        raise Unbatchable("an interpolator does not keep the shape of its argument")
    return batch(np.moveaxis(values, axis + points.ndim - 1, -1), is_array=True)


def _on_rows(evaluate: Callable[..., Any]) -> Rule:
    """For a function of one point with several coordinates. `evaluate` takes (count, dim) rows.

    These squeeze and pad their values' shapes in many ways, so a direct call shows how.
    """

    def rule(function: Any, /, *args: Any, **keywords: Any) -> Any:
        owner = _owner_and_name(function)[0]
        leading = len(args) if _kinds(owner) & _SEPARATE_COORDINATES else 1
        where, rest = args[:leading], [shared(value) for value in args[leading:]]
        named = {key: shared(value) for key, value in keywords.items()}
        first = function(*map(example, where), *rest, **named)
        rows = np.concatenate([p.reshape(-1, p.shape[-1]) for p in aligned(where)]).T
        values = np.reshape(evaluate(function, rows, *rest, **named), (len(rows), *np.shape(first)))
        if not np.allclose(values[0], first, rtol=1e-9, atol=0.0, equal_nan=True):
            raise Unbatchable("a function of several coordinates is given more than one point")
        return Batch(np.moveaxis(values, 0, -1), type(first) is np.ndarray)

    return rule


def _surface(function: Any, rows: np.ndarray, **keywords: Any) -> Any:
    x, y = rows.T
    return _owner_and_name(function)[0](x, y, **keywords | {"grid": False})


_SEPARATE_COORDINATES = frozenset({"NDInterpolatorBase", "_BivariateSplineBase"})
_rows = _on_rows(lambda function, rows, *args, **keywords: function(rows, *args, **keywords))
_columns = _on_rows(lambda function, rows: function(rows.T))
_CALL, _DENSITY = ("__call__",), ("pdf", "logpdf")
# For each class: its methods that have a rule, and the rule.
_CLASSES: dict[str, tuple[tuple[str, ...], Rule]] = {
    **dict.fromkeys(("_Interpolator1D", "_PPolyBase", "PPoly", "BPoly"), (_CALL, _curve)),
    **dict.fromkeys(("BSpline", "UnivariateSpline", "_BarycentricRational"), (_CALL, _curve)),
    **dict.fromkeys(("poly1d", "ABCPolyBase"), (_CALL, in_first)),
    **dict.fromkeys(("RegularGridInterpolator", "NDInterpolatorBase"), (_CALL, _rows)),
    **dict.fromkeys(("RBFInterpolator", "NdBSpline", "NdPPoly"), (_CALL, _rows)),
    **dict.fromkeys(("multivariate_normal_gen", "multivariate_normal_frozen"), (_DENSITY, _rows)),
    **dict.fromkeys(("multivariate_t_gen", "multivariate_t_frozen"), (_DENSITY, _rows)),
    **dict.fromkeys(("dirichlet_gen", "dirichlet_frozen"), (_DENSITY, _columns)),
    **dict.fromkeys(("Normal", "Uniform", "Logistic"), (tuple(_PROBABILITIES), in_first)),
    "gaussian_kde": ((*_CALL, *_DENSITY, "evaluate"), _columns),
    "_BivariateSplineBase": ((*_CALL, "ev"), _on_rows(_surface)),
}


def rule_for(function: Any) -> Rule | None:
    """How to call a function, method or callable object of SciPy's on a batch."""
    owner, name = _owner_and_name(function)
    if name in _PROBABILITIES and _is_distribution(owner):
        return _probability
    if math.prod(getattr(owner, "_shape", ())) != 1:
        return None  # A distribution with arrays for parameters.
    for kind in _kinds(owner) & _CLASSES.keys():
        if name in _CLASSES[kind][0]:
            return _CLASSES[kind][1]
    name = getattr(function, "__name__", "") if is_from_scipy(function) else ""
    if name in _ELEMENTWISE_SPECIAL:
        return elementwise
    return {"logsumexp": reduction, "splev": in_first}.get(name)


def is_pure(function: Any) -> bool:
    """Whether a call changes nothing, and gives the same value each time."""
    owner, name = _owner_and_name(function)
    kinds = _lineage(owner) if isinstance(owner, type) else _kinds(owner)
    if _is_distribution(owner) or kinds & _CLASSES.keys():
        return name in _SUMMARIES or name == "__call__" or rule_for(function) is not None
    module = str(getattr(function, "__module__", ""))
    if module.startswith("scipy.special"):
        return getattr(function, "__name__", "") not in ("seterr", "errstate")
    return rule_for(function) is not None
