"""Switching functions that the user writes: those of `surfaces=`, and those of an `Implicit`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from pamirjit.integrand.arguments import accepts, in_double
from pamirjit.integrand.kernel import Call, Integrand, Surfaces, Switch, name_of, trial_size
from pamirjit.integrand.preparation import bind
from pamirjit.integrand.switching import joined


class Given(NamedTuple):
    """A function g, and how it is to be called."""

    g: Callable[..., Any]
    takes_args: bool
    vectorized: bool


def examined(call: Call, g: Any, point: np.ndarray | None, role: str) -> Given:
    """Find out how to call g, and refuse it if its value at the point is not a real number.

    It is given one point at a time, unless it fails with that and f is vectorized.
    """
    args = in_double(call.rows[0])
    takes_args = bool(args) and accepts(g, args)
    if not takes_args and not accepts(g, ()):
        raise TypeError(
            f"{name_of(g)}, {role}, must be callable as g(x) or g(x, *args), with the point in "
            f"one array x; there are {len(args)} args"
        )
    if point is None:
        return Given(g, takes_args, False)
    batch, own_args = np.tile(point, (trial_size(call.dim), 1)), args if takes_args else ()
    for x in [point.copy(), batch] if call.vectorized else [point.copy()]:
        try:
            with np.errstate(all="ignore"):
                _check_value(getattr(g, "py_func", g)(x, *own_args), g, role)
        except (IndexError, TypeError, ValueError, ArithmeticError) as error:
            if call.vectorized and x is not batch and isinstance(error, IndexError | ValueError):
                continue
            # Where the interpreter meets a domain error or an overflow, compiled code gives NaN.
            if isinstance(error, IndexError | TypeError):
                error.add_note(f"This comes from {name_of(g)}, {role}.")
                raise
            break
        return Given(g, takes_args, x is batch)
    return Given(g, takes_args, False)


def _check_value(value: Any, g: Any, role: str) -> None:
    kind = np.asarray(value).dtype.kind
    if kind == "b":
        raise TypeError(
            f"{name_of(g)}, {role}, returns a truth value, but must return a number that changes "
            "sign at the edge: write a - b in place of a <= b"
        )
    if kind not in "iuf" or not np.size(value):
        raise TypeError(f"{name_of(g)}, {role}, must return a real number; got {value!r}")


def surfaces_of(call: Call, functions: Sequence[Given]) -> Surfaces | None:
    """Nothing is known of them but their values."""
    parts = []
    for g, takes_args, vectorized in functions:
        rows = call.rows if takes_args else [()]
        kernel = bind(call._replace(f=g, rows=rows, vectorized=vectorized, extended=False))
        parts.append(_as_surfaces(kernel))
    return joined(call, parts)


def _as_surfaces(kernel: Integrand) -> Surfaces:
    count, axes = kernel.components, tuple(range(kernel.call.dim))
    return Surfaces([Switch.JUMP] * count, [axes] * count, lambda: kernel)


def given_surfaces(call: Call, functions: Sequence[Any]) -> Surfaces | None:
    if not functions:
        return None
    point = call.probe and call.probe()
    return surfaces_of(call, [examined(call, g, point, "one of `surfaces`") for g in functions])


class WithSurfaces(Integrand):
    """An integrand with these switching functions in place of its own."""

    def __init__(self, inner: Integrand, surfaces: Surfaces | None) -> None:
        self._inner, self._surfaces, self.may_switch = inner, surfaces, surfaces is not None
        self.call, self.address, self.args_address = inner.call, inner.address, inner.args_address
        self.evaluator, self.compiled = inner.evaluator, inner.compiled
        self.shape, self.is_complex = inner.shape, inner.is_complex

    def knots(self, row: int) -> dict[int, np.ndarray]:
        return self._inner.knots(row)

    def surfaces(self) -> Surfaces | None:
        return self._surfaces

    def reraise(self, points: np.ndarray, row: int) -> NoReturn:
        self._inner.reraise(points, row)
