"""The distributions of one variable in `scipy.stats`, and the user's subclasses of them.

A public method such as `pdf` shifts and scales x, tests the parameters and the support, and leaves
the rest to the distribution's own `_pdf`. The first part is restated here for one point. The second
is traced from SciPy's code, so the values are those of the SciPy that is installed.
"""

import math
import operator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import _continuous_distns, _distn_infrastructure

from pamirjit.integrand.lanes.array.arrays import elementwise
from pamirjit.integrand.lanes.array.scalar_arrays import as_number
from pamirjit.integrand.lanes.emit.code import Unsupported
from pamirjit.integrand.lanes.numeric.numbers import Complex, class_of, is_number
from pamirjit.integrand.lanes.standins.frozen import Frozen
from pamirjit.integrand.lanes.tracer import StandIn, Tracer

# For each method, its values below and above the support.
_PROBABILITIES = {
    "cdf": (0.0, 1.0),
    "sf": (1.0, 0.0),
    "logcdf": (-math.inf, 0.0),
    "logsf": (0.0, -math.inf),
}


# The next five are traced, and never run.
def _density(dist: Any, name: str, own: Any, x: Any, loc: Any, scale: Any, *shapes: Any) -> Any:
    z = (x - loc) / scale
    if not (scale > 0 and dist._argcheck(*shapes)):
        return dist.badvalue
    if dist._support_mask(z, *shapes):
        value = own(z, *shapes)
        return value / scale if name == "pdf" else value - math.log(scale)
    return dist.badvalue if z != z else 0.0 if name == "pdf" else -math.inf


def _probability(
    dist: Any, outside: Any, own: Any, x: Any, loc: Any, scale: Any, *shapes: Any
) -> Any:
    z = (x - loc) / scale
    if not (scale > 0 and dist._argcheck(*shapes)):
        return dist.badvalue
    low, high = dist._get_support(*shapes)
    if (low < z) & (z < high):
        return own(z, *shapes)
    return dist.badvalue if z != z else outside[1] if z >= high else outside[0]


def _quantile(dist: Any, name: str, own: Any, q: Any, loc: Any, scale: Any, *shapes: Any) -> Any:
    if not (scale > 0 and dist._argcheck(*shapes)):
        return dist.badvalue
    if (q > 0) & (q < 1):
        return own(q, *shapes) * scale + loc
    low, high = dist._get_support(*shapes)
    end = low if q == (0 if name == "ppf" else 1) else high
    return end * scale + loc if (q == 0) | (q == 1) else dist.badvalue


def _mass(dist: Any, name: str, own: Any, x: Any, loc: Any, scale: Any, *shapes: Any) -> Any:
    k = x - loc
    if k != k or not dist._argcheck(*shapes):
        return dist.badvalue
    low, high = dist._get_support(*shapes)
    if (low <= k) & (k <= high) & dist._nonzero(k, *shapes):
        return np.clip(own(k, *shapes), 0, 1) if name == "pmf" else own(k, *shapes)
    return 0.0 if name == "pmf" else -math.inf


def _cumulative_mass(
    dist: Any, name: str, own: Any, x: Any, loc: Any, scale: Any, *shapes: Any
) -> Any:
    k = x - loc
    if k != k or not dist._argcheck(*shapes):
        return dist.badvalue
    low, high = dist._get_support(*shapes)
    if (low <= k) & (k < high) & (k != -math.inf):
        return np.clip(own(k, *shapes), 0, 1)
    return 1.0 if (k >= high) == (name == "cdf") else 0.0


def _parameter_names(dist: Any) -> tuple[str, ...]:
    if isinstance(dist, _distn_infrastructure.rv_sample):
        raise TypeError("a distribution of given values has no vector version")
    scale = ("scale",) if isinstance(dist, stats.rv_continuous) else ()
    return (*(dist.shapes or "").replace(",", " ").split(), "loc", *scale)


def _public(
    formula: Any, name: str, detail: Any, tracer: Tracer, dist: Any, /, *args: Any, **keywords: Any
) -> Any:
    code = tracer.code
    if code.extended:
        raise Unsupported("the distributions of scipy.stats have only double precision")
    point = "q" if formula is _quantile else "k" if formula in (_mass, _cumulative_mass) else "x"
    names = (point, *tracer.known(_parameter_names, dist))
    given = dict(zip(names, args, strict=False))
    values = {"loc": 0.0, "scale": 1.0} | given | keywords
    fits = len(args) <= len(names) and set(keywords) <= set(names) - set(given)
    if not (fits and set(names) <= set(values)):
        raise Unsupported(f"the arguments of a call do not fit {name}")
    order = (point, "loc", "scale", *(each for each in names[1:] if each not in ("loc", "scale")))
    own = tracer.attribute(dist, f"_{name}")

    def at(code: Any, *numbers: Any) -> Any:
        if class_of(*numbers) is Complex:
            raise Unsupported("a distribution is given a complex number")
        reals = [tracer.invoke(float, number) for number in numbers]
        # On arrays of their own, these formulas are those for numbers.
        with code.setting(mutable=False):
            return tracer.invoke(float, tracer.invoke(formula, dist, detail, own, *reals))

    return elementwise(at, code, *(as_number(values[each]) for each in order))


def _kept_arguments(frozen: Any) -> tuple[Any, ...]:
    return frozen.args, tuple(frozen.kwds), tuple(frozen.kwds.values())


def _of_frozen(name: str, tracer: Tracer, frozen: Any, /, *args: Any, **keywords: Any) -> Any:
    shapes, names, values = tracer.in_advance(_kept_arguments, frozen)
    method = tracer.attribute(tracer.attribute(frozen, "dist"), name)
    points = (*args, *keywords.values())
    return tracer.invoke(method, *points, *shapes, **dict(zip(names, values, strict=True)))


def _freeze(tracer: Tracer, dist: Any, /, *args: Any, **keywords: Any) -> Frozen:
    of_one = (*_CONTINUOUS, *_DISCRETE, "interval", "moment")
    summaries = ("mean", "median", "var", "std", "entropy", "support")
    arities = dict.fromkeys(of_one, 1) | dict.fromkeys(summaries, 0)
    return Frozen(tracer, dist, args, keywords, arities)


def _infinite_ends(dist: Any) -> tuple[float | None, ...]:
    return tuple(float(end) if math.isinf(end) else None for end in (dist.a, dist.b))


def _support(tracer: Tracer, dist: Any, /, *shapes: Any) -> tuple[Any, ...]:
    """An infinite end is compiled in, so that it is not taken for an edge."""
    ends = zip(tracer.known(_infinite_ends, dist), "ab", strict=True)
    return tuple(tracer.attribute(dist, name) if end is None else end for end, name in ends)


def _within(below: Any, tracer: Tracer, dist: Any, x: Any, /, *shapes: Any) -> Any:
    call = tracer.invoke
    low, high = call(tracer.attribute(dist, "_get_support"), *shapes)
    return call(operator.and_, call(below, low, x), call(below, x, high))


def _all_positive(tracer: Tracer, dist: Any, /, *shapes: Any) -> Any:
    valid = True
    for shape in shapes:
        valid = tracer.invoke(operator.and_, valid, tracer.invoke(operator.gt, shape, 0))
    return valid


def _either(condition: Any, args: Any, yes: Any, no: Any, fill: Any) -> Any:
    if condition:
        return yes(*args)
    return fill if no is None else no(*args)


def _apply_where(
    tracer: Tracer, cond: Any, args: Any, f1: Any, f2: Any = None, /, *, fill_value: Any = None
) -> Any:
    args = args if isinstance(args, tuple | list) else (args,)
    if not all(map(is_number, (cond, *args))):
        raise Unsupported("a distribution's formula works on arrays")
    return tracer.invoke(_either, cond, args, f1, f2, fill_value)


def _lazy_where(
    tracer: Tracer, cond: Any, arrays: Any, f: Any, fillvalue: Any = None, f2: Any = None
) -> Any:
    return _apply_where(tracer, cond, arrays, f, f2, fill_value=fillvalue)


def _lazy_select(
    tracer: Tracer, condlist: Any, choicelist: Any, arrays: Any, default: Any = 0
) -> Any:
    """Where several conditions hold, the last one counts."""
    for condition, choice in zip(condlist, choicelist, strict=True):
        default = _apply_where(tracer, condition, arrays, choice, fill_value=default)
    return default


def _found(root: Any, path: str) -> Any:
    for name in path.split("."):
        root = getattr(root, name, None)
    return root


_CONTINUOUS = {
    **{name: partial(_public, _density, name, name) for name in ("pdf", "logpdf")},
    **{name: partial(_public, _probability, name, ends) for name, ends in _PROBABILITIES.items()},
    **{name: partial(_public, _quantile, name, name) for name in ("ppf", "isf")},
}
_DISCRETE = {
    **{name: partial(_public, _mass, name, name) for name in ("pmf", "logpmf")},
    **{name: partial(_public, _cumulative_mass, name, name) for name in ("cdf", "sf")},
}
_METHODS: dict[str, StandIn] = {
    **{f"rv_continuous.{name}": stand_in for name, stand_in in _CONTINUOUS.items()},
    **{f"rv_discrete.{name}": stand_in for name, stand_in in _DISCRETE.items()},
    **{f"rv_continuous_frozen.{name}": partial(_of_frozen, name) for name in _CONTINUOUS},
    **{f"rv_discrete_frozen.{name}": partial(_of_frozen, name) for name in _DISCRETE},
    "rv_generic.__call__": _freeze,
    "rv_generic.freeze": _freeze,
    "rv_generic._argcheck": _all_positive,
    "rv_generic._get_support": _support,
    "rv_generic._support_mask": partial(_within, operator.le),
    "rv_generic._open_support_mask": partial(_within, operator.lt),
}
# Which of these SciPy has depends on its version.
_HELPERS: dict[str, StandIn] = {
    "xpx.apply_where": _apply_where,
    "_lazywhere": _lazy_where,
    "_lazyselect": _lazy_select,
    "xp_promote": lambda tracer, *reals, force_floating, xp: reals,
}
STAND_INS: dict[Any, StandIn] = {
    function: stand_in
    for module, table in ((_distn_infrastructure, _METHODS), (_continuous_distns, _HELPERS))
    for path, stand_in in table.items()
    if (function := _found(module, path)) is not None
}
