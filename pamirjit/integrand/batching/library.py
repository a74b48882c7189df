"""Which functions of Python and its numerical libraries may be called on a batch, and how."""

import cmath
import math
import operator
from functools import partial, reduce
from typing import Any

import numpy as np

from pamirjit.integrand.batching import arrays, scipy_calls
from pamirjit.integrand.batching.arrays import Rule, example
from pamirjit.integrand.batching.batch import Batch, Unbatchable, batch, operand, points_of, uniform

# These reach a batch only through its operators, and change nothing but the function's own lists.
TRANSPARENT = frozenset(
    {abs, all, any, bool, dict, divmod, enumerate, len, list, map, pow, range, reversed, slice}
    | {sorted, sum, tuple, zip, reduce, math.prod, operator.add, operator.mul, operator.getitem}
)


def _number(value: Any, kinds: str = "biuf") -> np.ndarray:
    points = points_of(value)
    if points.ndim > 1 or points.dtype.kind not in kinds:
        raise Unbatchable("it gives an array or a complex number where a real number is needed")
    return points


def _in_numpy(twin: Any, dtype: type, function: Any, /, *args: Any) -> Any:
    """As in compiled code, an overflow gives infinity, and an argument out of range NaN."""
    kinds = "biuf" if dtype is float else "biufc"
    numbers: list[Any] = [_number(value, kinds).astype(dtype, copy=False) for value in args]
    if function is math.hypot:
        return batch(reduce(twin, numbers, np.zeros(1)))
    if function in (math.log, cmath.log) and len(args) == 2:
        return batch(twin(numbers[0]) / twin(numbers[1]))
    return arrays.ufunc(twin, *map(Batch, numbers))


def _one_by_one(function: Any, value: Any) -> Any:
    return batch(np.array(list(map(function, _number(value).tolist()))))


def _whole(function: Any, value: Any) -> int:
    """Python's integers do not overflow, so points part ways until they share one."""
    rounded = {math.floor: np.floor, math.ceil: np.ceil, round: np.rint}.get(function, np.trunc)
    points = _number(value)
    return int(uniform(Batch(rounded(points) if points.dtype.kind == "f" else points)))


def _cast(function: Any, value: Any) -> Any:
    if function is float:
        return batch(_number(value).astype(float))
    return batch(points_of(value).astype(function))


def _complex(function: Any, real: Any, imag: Any = None) -> Any:
    if imag is None:
        return batch(_number(real, "biufc").astype(complex))
    parts = np.stack(np.broadcast_arrays(_number(real), _number(imag)), axis=-1, dtype=float)
    return batch(parts.view(complex)[:, 0])


def _extreme(function: Any, /, *args: Any) -> Any:
    """`min` and `max` keep their first argument unless another beats it, even if it is NaN."""
    items = args if len(args) > 1 else list(args[0])
    if any(points.ndim > 1 or points.dtype.kind not in "if" for points in map(points_of, items)):
        return function(items)
    beats = np.less if function is min else np.greater
    best, *others = map(operand, items)
    for other in others:
        best = np.where(beats(other, best), other, best)
    return batch(best)


_RENAMED = {"pow": "power", "atan2": "arctan2"} | {
    f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
}
_REAL_AND_COMPLEX = (
    "exp log log10 sqrt sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh "
    "isnan isinf isfinite"
)
_REAL = "atan2 cbrt copysign degrees exp2 expm1 fabs fmod hypot log1p log2 pow radians"
_RULES: dict[Any, Rule] = {
    **arrays.RULES,
    **{
        getattr(module, name): partial(_in_numpy, getattr(np, _RENAMED.get(name, name)), dtype)
        for module, dtype, names in (
            (math, float, f"{_REAL_AND_COMPLEX} {_REAL}"),
            (cmath, complex, _REAL_AND_COMPLEX),
        )
        for name in names.split()
    },
    **dict.fromkeys((math.erf, math.erfc, math.gamma, math.lgamma), _one_by_one),
    **dict.fromkeys((int, round, math.floor, math.ceil, math.trunc), _whole),
    **dict.fromkeys((float, np.float64, np.complex128), _cast),
    complex: _complex,
    min: _extreme,
    max: _extreme,
    isinstance: lambda function, value, classes: function(example(value), classes),
}
_PURE_MODULES = ("math", "cmath", "numpy.linalg", "numpy.polynomial", "numpy.fft")
_PURE_IN_NUMPY = frozenset({np.arange, np.finfo, np.poly1d, np.float32, np.int64, np.errstate})
_NumpyFunction: Any = type(np.sum)


def rule_for(function: Any) -> Rule | None:
    """How to call the function with arguments that differ from point to point."""
    if type(function).__hash__ is not None and function in _RULES:
        return _RULES[function]
    if type(function) is np.ufunc:
        return arrays.ufunc if function.signature is None and _is_native(function) else None
    return scipy_calls.rule_for(function)


def is_pure(function: Any) -> bool:
    """Whether one call may stand for all, if its arguments are read-only and hold no function."""
    if type(function) is _NumpyFunction:
        return not function.__name__.startswith("save")
    if type(function) is np.ufunc:
        return _is_native(function)
    if type(function).__hash__ is not None and (function in _RULES or function in _PURE_IN_NUMPY):
        return True
    module = str(getattr(function, "__module__", ""))
    is_pure_module = any(f"{module}.".startswith(f"{name}.") for name in _PURE_MODULES)
    return (is_pure_module and "_polybase" not in module) or scipy_calls.is_pure(function)


def _is_native(function: np.ufunc) -> bool:
    """A ufunc made by `frompyfunc` runs Python code that we cannot see."""
    return any("O" not in types for types in function.types)
