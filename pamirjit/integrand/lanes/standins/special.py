"""`scipy.special`: vector code for the commonest ufuncs, and the functions that are no ufuncs.

Every other ufunc needs nothing here, since its inner loop is called.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from pamirjit.integrand.kernel import Switch
from pamirjit.integrand.lanes.array.arrays import Array, elementwise
from pamirjit.integrand.lanes.array.inner_loops import call_ufunc
from pamirjit.integrand.lanes.emit.code import Code, Unsupported
from pamirjit.integrand.lanes.numeric.numbers import (
    Complex,
    Real,
    class_of,
    compare,
    convert,
    kind_of,
    select,
)
from pamirjit.integrand.lanes.numeric.scalars import is_nan
from pamirjit.integrand.lanes.standins import wrappers
from pamirjit.integrand.lanes.tracer import StandIn, Tracer


def _is(value: Real, operation: str, other: Any) -> Any:
    with value.code.internal():
        return compare(value.code, operation, value, other)


def _over_root_two(x: Real) -> Real:
    with x.code.internal():
        return x * (convert(x.code, 0.5, Real).apply("sqrt") if x.code.extended else math.sqrt(0.5))


def _ndtr(x: Real) -> Real:
    return _over_root_two(-x).apply("erfc") * 0.5


def _log_ndtr(x: Real) -> Real:
    t, is_left = _over_root_two(x), _is(x, "<", -1.0)
    # Each side is kept from the other's slow cases.
    left = (select(x.code, is_left, -t, 1.0).apply("erfcx") * 0.5).apply("log") - t * t
    return select(x.code, is_left, left, (t.apply("erfc") * -0.5).apply("log1p"))


def _expit(x: Real) -> Real:
    return 1.0 / ((-x).apply("exp") + 1.0)


def _log_expit(x: Real) -> Real:
    return select(x.code, _is(x, "<", 0), x, 0.0) - (-abs(x)).apply("exp").apply("log1p")


def _logit(x: Real) -> Real:
    rest = -x + 1.0
    is_low = _is(x, "<", 0.25) | _is(x, ">", 1.0)
    return select(x.code, is_low, (x / rest).apply("log"), ((x * 2 - 1) / rest).apply("log1p"))


def _gammaln(x: Real) -> Real:
    return select(x.code, _is(x, "==", -math.inf), x, x.apply("lgamma"))


def _unscaled(name: str, x: Real) -> Real:
    return abs(x).apply("exp") * x.apply(name)


def _times_logarithm(name: str, x: Real, y: Real) -> Real:
    is_zero = _is(x, "==", 0) & ~is_nan(x.code, y)
    return select(x.code, is_zero, 0.0, x * y.apply(name))


def _enclosed(formula: Callable[[Real], Real], kind: Switch | None, *places: float) -> Any:
    """A formula that is smooth, whatever it looks like, but for this kind of edge at the places."""

    def enclosed(x: Real) -> Real:
        for place in places:
            x.code.switches_at(kind, partial(operator.sub, x, place))  # type: ignore[arg-type]
        with x.code.internal():
            return formula(x)

    return enclosed


def _routine(name: str) -> Callable[[Real], Real]:
    return lambda x: x.apply(name)


# These are made of elementary functions, and so serve in double-double too.
_ELEMENTARY: dict[str, Callable[..., Real]] = {
    **{name: _routine(name) for name in ("erf", "erfc", "exp2", "expm1", "log1p")},
    "ndtr": _ndtr,
    "expit": _enclosed(_expit, Switch.RIDGE, 0.0),
    "log_expit": _enclosed(_log_expit, Switch.RIDGE, 0.0),
    "logit": _enclosed(_logit, Switch.SINGULAR, 0.0, 1.0),
    "xlogy": partial(_times_logarithm, "log"),
    "xlog1py": partial(_times_logarithm, "log1p"),
}
_IN_DOUBLE: dict[str, Callable[..., Real]] = {
    **{name: _routine(name) for name in ("erfcx", "j0", "j1", "i0e", "i1e")},
    "log_ndtr": _enclosed(_log_ndtr, Switch.RIDGE, 0.0),
    "gammaln": _enclosed(_gammaln, Switch.SINGULAR, 0.0),
    "i0": _enclosed(partial(_unscaled, "i0e"), None),
    "i1": _enclosed(partial(_unscaled, "i1e"), None),
}


def _of_numbers(name: str, code: Code, *numbers: Any) -> Any:
    ufunc = getattr(special, name)
    # For a uniform number the loop is called once a request, and costs less to compile.
    has_formula = name in _ELEMENTARY if code.extended else kind_of(*numbers).varying
    if has_formula and class_of(*numbers) is not Complex and len(numbers) == ufunc.nin:
        return (_ELEMENTARY | _IN_DOUBLE)[name](*(convert(code, n, Real) for n in numbers))
    return call_ufunc(ufunc, code, *numbers)


def _vectorised(name: str, tracer: Tracer, *operands: Any) -> Any:
    return elementwise(partial(_of_numbers, name), tracer.code, *operands)


def _kept(tracer: Tracer, reduced: Any, a: Array, axis: Any) -> Any:
    """A reduction along an axis, in a shape that broadcasts against the array again."""
    if axis is None or len(a.shape) == 1:
        return reduced
    return tracer.item(reduced, (*[slice(None)] * range(len(a.shape))[axis], None))


def _shifted(tracer: Tracer, a: Any, axis: Any) -> tuple[Any, Any, Array]:
    """The array less its largest finite element; that element; and the array."""
    call = tracer.invoke
    a = call(np.atleast_1d, a)
    if a.kind.cls is Complex:
        raise Unsupported("logsumexp and softmax of complex numbers have no vector version")
    with tracer.code.internal():
        top = call(np.max, a, axis)
        top = call(np.add, call(np.where, call(np.isfinite, top), top, 0.0), 0.0)
        top = top.stored() if isinstance(top, Array) else top
    return call(np.subtract, a, _kept(tracer, top, a, axis)), top, a


def _log_sum(tracer: Tracer, shifted: Any, axis: Any, b: Any = None) -> Any:
    """log(sum(b exp(shifted))). Without b, a largest term of 1 is left to log1p."""
    call = tracer.invoke
    terms = call(np.exp, shifted)
    with tracer.code.internal():
        if b is not None:
            terms = call(np.where, call(np.equal, b, 0), 0.0, call(np.multiply, b, terms))
            return call(np.log, call(np.sum, terms, axis))
        is_top = call(np.equal, shifted, 0)
        rest = call(np.sum, call(np.where, is_top, 0.0, terms), axis)
        ties = call(np.subtract, call(np.count_nonzero, is_top, axis), 1)
        result = call(np.log1p, call(np.add, rest, ties))
        return result.stored() if isinstance(result, Array) else result


def _logsumexp(tracer: Tracer, a: Any, axis: Any = None, b: Any = None) -> Any:
    if b is not None:
        a = tracer.invoke(np.where, tracer.invoke(np.equal, b, 0), -math.inf, a)
    shifted, top, _ = _shifted(tracer, a, axis)
    return tracer.invoke(np.add, _log_sum(tracer, shifted, axis, b), top)


def _log_softmax(tracer: Tracer, x: Any, axis: Any = None) -> Any:
    shifted, _, x = _shifted(tracer, x, axis)
    total = _kept(tracer, _log_sum(tracer, shifted, axis), x, axis)
    return tracer.invoke(np.subtract, shifted, total)


def _softmax(tracer: Tracer, x: Any, axis: Any = None) -> Any:
    return tracer.invoke(np.exp, _log_softmax(tracer, x, axis))


STAND_INS: dict[Any, StandIn] = {
    **{getattr(special, name): partial(_vectorised, name) for name in _ELEMENTARY | _IN_DOUBLE},
    special.logsumexp: _logsumexp,
    special.log_softmax: _log_softmax,
    special.softmax: _softmax,
    **wrappers.STAND_INS,
}
