"""NumPy's functions, with the meaning that they have for each point of a `Batch`.

A rule takes the function and then its arguments. It raises for any that it does not know.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from pamirjit.integrand.batching.batch import (
    Batch,
    Unbatchable,
    aligned,
    batch,
    contracted,
    operand,
    points_of,
    read_only,
    uniform,
    varies,
)

Rule = Callable[..., Any]


def elementwise(function: Any, /, *args: Any, **keywords: Any) -> Any:
    """For a function that broadcasts all its numeric arguments against one another."""
    if "out" in keywords or "where" in keywords:
        raise Unbatchable("it passes `out` or `where`")
    given = [_setting_or_operand(value) for value in args]
    named = {key: _setting_or_operand(value) for key, value in keywords.items()}
    shapes = [v.shape for v in (*given, *named.values()) if type(v) is np.ndarray]
    return _shaped(
        function(*given, **named), shapes[0] if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    )


def in_first(function: Any, x: Any, /, *args: Any, **keywords: Any) -> Any:
    """For a function that is elementwise in its first argument, and takes the others whole."""
    points = points_of(x)
    named = {key: shared(value) for key, value in keywords.items()}
    return _shaped(function(points, *map(shared, args), **named), points.shape)


def shared(value: Any) -> Any:
    """An argument that must be the same for all points, with no hidden axis."""
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(shared, value))
    return uniform(value)


def _setting_or_operand(value: Any) -> Any:
    return value if value is None or isinstance(value, str | type | np.dtype) else operand(value)


def _shaped(result: Any, shape: tuple[int, ...]) -> Any:
    if isinstance(result, tuple):
        return tuple(_shaped(item, shape) for item in result)
    if type(result) is not np.ndarray or result.shape != shape:
        raise Unbatchable("a function that it calls is not elementwise")
    return batch(result)


def ufunc(function: Any, /, *args: Any) -> Any:
    if len(args) != function.nin:
        raise Unbatchable(f"it gives {function.__name__} an array to write to")
    result = function(*map(operand, args))
    return tuple(map(batch, result)) if type(result) is tuple else batch(result)


def _in_second(function: Any, table: Any, x: Any, /, *args: Any, **keywords: Any) -> Any:
    return in_first(partial(function, shared(table)), x, *args, **keywords)


def _flat(points: np.ndarray) -> np.ndarray:
    return points.reshape(-1, points.shape[-1])


def reduction(function: Any, a: Any, axis: Any = None, **keywords: Any) -> Any:
    if not keywords.keys() <= {"keepdims", "dtype", "ddof"} or varies([*keywords.values()]):
        raise Unbatchable(f"it passes {', '.join(keywords)} to {function.__name__}")
    points = points_of(a)
    visible = points.ndim - 1
    axes = tuple(range(visible)) if axis is None else normalize_axis_tuple(axis, visible)
    return batch(function(points, axis=axes, **keywords))


def _along(function: Any, a: Any, axis: Any = None) -> Any:
    points = _flat(points_of(a)) if axis is None else points_of(a)
    return batch(function(points, axis=normalize_axis_index(axis or 0, points.ndim - 1)))


def _along_last(function: Any, a: Any, *, axis: Any = -1) -> Any:
    return _along(function, a, axis)


def _norm(function: Any, a: Any, ord: Any = None, axis: Any = None) -> Any:
    if axis is None and ord is not None and points_of(a).ndim != 2:
        raise Unbatchable("it takes the norm of a matrix")
    return _along(partial(function, ord=shared(ord)), a, axis)


def _trapezoid(function: Any, y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    if x is not None and np.ndim(x := shared(x)) != 1:
        raise Unbatchable("the nodes of a trapezoid rule are not a vector")
    return _along(partial(function, x=x, dx=shared(dx)), y, axis)


def _where(function: Any, condition: Any, a: Any, b: Any) -> Any:
    return batch(function(operand(condition), operand(a), operand(b)), is_array=True)


def _select(function: Any, conditions: Any, choices: Any, default: Any = 0) -> Any:
    lists = ([operand(item) for item in items] for items in (conditions, choices))
    return batch(function(*lists, operand(default)), is_array=True)


def _array(function: Any, value: Any, dtype: Any = None) -> Any:
    points = points_of(value)
    if function is np.asarray and type(value) is Batch and value.is_array:
        return batch(np.asarray(points, dtype), is_array=True)
    return batch(np.array(points, dtype), is_array=True)


def _reshaped(function: Any, a: Any, /, *args: Any) -> Any:
    """NumPy may give a view or a copy here, so the result must not be written to."""
    points = points_of(a)
    shape = np.shape(function(points[..., 0], *map(shared, args)))
    return batch(read_only(points.reshape(*shape, points.shape[-1])), is_array=True)


def _transposed(function: Any, a: Any) -> Any:
    return batch(np.moveaxis(points_of(a).T, 0, -1))


def _joined(function: Any, arrays: Any, axis: int = 0) -> Any:
    parts = aligned(arrays)
    visible = parts[0].ndim - (function is not np.stack)
    return batch(function(parts, axis=normalize_axis_index(axis, visible)))


def _dot(function: Any, a: Any, b: Any) -> Any:
    if 1 in (points_of(a).ndim, points_of(b).ndim) and function is np.dot:
        return ufunc(np.multiply, a, b)
    return contracted(a, b)


def _outer(function: Any, a: Any, b: Any) -> Any:
    return batch(_flat(points_of(a))[:, None] * _flat(points_of(b)))


def _stacked(function: Any, /, *arrays: Any) -> Any:
    """For linear algebra, which takes stacks of matrices along the first axes."""
    stacks = [np.moveaxis(points, -1, 0) for points in aligned(arrays)]
    if any(stack.ndim != 3 for stack in stacks):
        raise Unbatchable(f"an argument of {function.__name__} is not a matrix")
    result = function(*stacks)
    if isinstance(result, tuple):
        return tuple(batch(np.moveaxis(item, 0, -1)) for item in result)
    return batch(np.moveaxis(result, 0, -1))


def _solve(function: Any, a: Any, b: Any) -> Any:
    if (right := points_of(b)).ndim == 2:
        return _stacked(function, a, Batch(right[:, None]))[:, 0]
    return _stacked(function, a, b)


def _by_form(function: Any, a: Any) -> Any:
    """For a function that looks only at a type or a shape."""
    return function(example(a))


def example(value: Any) -> Any:
    """The value as the first point has it."""
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(example, value))
    if type(value) is not Batch:
        return value
    return read_only(value.points[..., 0]) if value.is_array else value.points[0]


def _rules(rule: Rule, names: str, module: Any = np) -> dict[Any, Rule]:
    return {getattr(module, name): rule for name in names.split()}


RULES: dict[Any, Rule] = {
    **_rules(in_first, "angle around i0 imag interp real round sinc"),
    np.clip: lambda function, a, low, high: elementwise(function, a, low, high),
    **_rules(elementwise, "isclose isneginf isposinf"),
    **_rules(lambda function, x, **given: in_first(function, x, copy=True, **given), "nan_to_num"),
    **_rules(_in_second, "polyval searchsorted"),
    **_rules(reduction, "all amax amin any count_nonzero max mean median min nansum prod"),
    **_rules(reduction, "ptp std sum var"),
    **_rules(_along, "argmax argmin cumprod cumsum"),
    **_rules(_along_last, "diff sort"),
    **_rules(_array, "array asarray"),
    **_rules(_reshaped, "atleast_1d atleast_2d squeeze"),
    **_rules(_joined, "concatenate stack"),
    **_rules(_dot, "dot matmul"),
    **_rules(_by_form, "iscomplexobj isscalar ndim shape size"),
    **_rules(_stacked, "cholesky det eigh eigvalsh inv slogdet", np.linalg),
    **_rules(in_first, "polyval", np.polynomial.polynomial),
    **_rules(in_first, "chebval", np.polynomial.chebyshev),
    **_rules(in_first, "legval", np.polynomial.legendre),
    np.ravel: lambda function, a: _reshaped(function, a),
    np.reshape: lambda function, a, shape: _reshaped(function, a, shape),
    np.copy: lambda function, a: _array(np.array, a),
    np.trace: lambda function, a: _stacked(np.linalg.trace, a),
    np.transpose: _transposed,
    np.trapezoid: _trapezoid,
    np.where: _where,
    np.select: _select,
    np.outer: _outer,
    np.linalg.norm: _norm,
    np.linalg.solve: _solve,
}
# These make an array that the function may go on to fill, so each point needs its own.
ALLOCATORS = frozenset(
    {np.empty, np.zeros, np.ones, np.full, np.eye, np.identity}
    | {np.empty_like, np.zeros_like, np.ones_like, np.full_like}
)

_METHODS = "all any argmax argmin clip copy cumprod cumsum dot max mean min prod ravel round"
_MEMBERS: dict[str, Callable[..., Any]] = {
    name: partial(RULES[getattr(np, name)], getattr(np, name))
    for name in (*_METHODS.split(), "squeeze", "std", "sum", "trace", "transpose", "var")
} | {
    "conj": partial(ufunc, np.conj),
    "conjugate": partial(ufunc, np.conj),
    "flatten": lambda a: _array(np.array, _reshaped(np.ravel, a)),
    "reshape": lambda a, *shape: _reshaped(lambda array: array.reshape(*shape), a),
    "astype": lambda a, kind: _array(np.array, a, getattr(kind, "proxied_object", kind)),
    "item": lambda a: batch(a.points.reshape(a.points.shape[-1]).copy()),
}
_PROPERTIES = {"T": np.transpose, "real": np.real, "imag": np.imag}


def _member(value: Batch, name: str) -> Any:
    if name in _PROPERTIES:
        return RULES[_PROPERTIES[name]](_PROPERTIES[name], value)
    if name not in _MEMBERS:
        raise Unbatchable(f"it uses .{name} of an array")
    return partial(_MEMBERS[name], value)


Batch.members = _member
