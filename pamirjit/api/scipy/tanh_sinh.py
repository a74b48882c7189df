"""Takahasi and Mori's double exponential rule, in NumPy, for calls before the engine is compiled.

That compilation takes seconds, once for each installation, and a lone small call should not wait.
This rule does not adapt, so it answers only where it has converged far beyond the tolerance, on
nodes as dense as the engine's first ones. Anything less is left to the engine.
"""

import math
from functools import reduce
from time import perf_counter
from typing import Any

import numpy as np

from pamirjit.api.result import Result
from pamirjit.engine.interface import box_of
from pamirjit.integrand import Integrand

# The steps to try, as nodes for each unit of t, by dimension.
_DENSITIES = {1: (128, 256), 2: (16, 32, 64), 3: (8, 16)}
# Nodes lie within |t| <= 4: to 1e-37 of a finite range from its limits, and out to 4e18.
_REACH = 4
# The rule with twice the step must agree to this share of the integral of |f|, whatever the
# tolerance. A kink, a jump or an unresolved peak leaves far more.
_AGREEMENT = 1e-11
_ROUNDING = 2.0**-49
_CHUNK = 8192
_SUCCESS = {"success": True, "status": "converged", "message": ""}


def _axis(lower: float, upper: float, density: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes that are strictly inside, their weights, and the weights for twice the step."""
    steps = np.arange(-_REACH * density, _REACH * density + 1)
    s, slope = (0.5 * math.pi * function(steps / density) for function in (np.sinh, np.cosh))
    if math.isinf(lower) and math.isinf(upper):
        x, slope = np.sinh(s), slope * np.cosh(s)
    elif math.isinf(lower) or math.isinf(upper):
        gap = np.exp(s)
        x = lower + gap if upper == math.inf else upper - gap
        slope = slope * gap
    else:
        gap = (upper - lower) / (1 + np.exp(2 * abs(s)))
        x = np.where(s < 0, lower + gap, upper - gap)
        slope = slope * 0.5 * (upper - lower) / np.cosh(s) ** 2
    inside = (lower < x) & (x < upper)
    weights = slope[inside] / density
    return x[inside], weights, np.where(steps[inside] % 2, 0.0, 2 * weights)


def _values(integrand: Integrand, nodes: Any, deadline: float) -> np.ndarray | None:
    points = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, len(nodes))
    parts = []
    for at in range(0, len(points), _CHUNK):
        if perf_counter() > deadline:
            return None
        if (part := integrand.sample(points[at : at + _CHUNK], 0)) is None:
            integrand.reraise(points[at : at + _CHUNK], 0)
        parts.append(part)
    return np.concatenate(parts).reshape(*map(len, nodes), -1)


def _finite_part(terms: np.ndarray) -> tuple[slice, ...] | None:
    """The block that is left without the outer layers in which f's arithmetic has given out."""
    is_finite, block = np.isfinite(terms).all(axis=-1), []
    for axis, length in enumerate(is_finite.shape):
        usable = np.flatnonzero(np.moveaxis(is_finite, axis, 0).reshape(length, -1).any(axis=1))
        if len(usable) < length / 2:
            return None
        block.append(slice(usable[0], usable[-1] + 1))
    return tuple(block) if is_finite[tuple(block)].all() else None


def by_tanh_sinh(
    integrand: Integrand, domain: Any, rtol: float, atol: float, deadline: float
) -> Result | None:
    """A successful result, or None. No batch is begun after `deadline`, by `perf_counter`."""
    box, count = box_of(domain), 0
    assert box is not None
    if integrand.is_complex:
        return None
    for density in _DENSITIES.get(box.dim, ()):
        nodes, *rules = zip(*(_axis(a, b, density) for a, b in box.bounds.T.tolist()), strict=True)
        values = _values(integrand, nodes, deadline) if all(map(len, nodes)) else None
        if values is None or (block := _finite_part(values)) is None:
            return None
        count += values[..., 0].size
        with np.errstate(all="ignore"):
            fine, coarse = (
                reduce(np.multiply.outer, w)[block][..., None] * values[block] for w in rules
            )
            axes = tuple(range(box.dim))
            estimate, mass = fine.sum(axis=axes), abs(fine).sum(axis=axes)
            # The outermost terms bound what lies beyond them, as the terms fall doubly fast.
            beyond = sum(abs(fine.take([0, -1], axis)).sum(axis=axes) for axis in axes) * density
            doubt = abs(estimate - coarse.sum(axis=axes)) + beyond
        error = doubt + _ROUNDING * mass
        is_sure = (doubt <= _AGREEMENT * mass) & (mass < math.inf) & mass.any()
        if (is_sure & (error <= atol + rtol * abs(estimate))).all():
            estimate, error = (a.reshape(integrand.shape)[()] for a in (box.sign * estimate, error))
            return Result(tuple, estimate=estimate, error=error, nfev=count, **_SUCCESS)
    return None
