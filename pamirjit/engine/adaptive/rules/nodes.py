"""The one-dimensional nodes and matrices that the adaptive method reads."""

from decimal import Decimal, localcontext
from functools import cache
from typing import Any

import numpy as np

from pamirjit.engine.adaptive.parameters import (
    CORNER_INSET,
    INSETS,
    LINE_POINTS,
    LONGEST,
    MAX_ORDER,
    MOST_CHORDS,
    PROBES,
)
from pamirjit.engine.adaptive.state import Nodes
from pamirjit.native.vectors import aligned
from pamirjit.rules.gauss import chebyshev_lobatto, gauss_legendre

_ORDERS = MAX_ORDER + 1
_DIGITS = 45
_decimals: Any = np.frompyfunc(Decimal, 1, 1)


@cache
def nodes_for(limbs: int) -> Nodes:
    gauss = np.zeros((_ORDERS, 2, 2, MAX_ORDER))
    nulls, ends = np.zeros((_ORDERS, 4, MAX_ORDER)), np.zeros((_ORDERS, 3, 4, MAX_ORDER))
    high_pass = np.zeros((_ORDERS, MAX_ORDER, MAX_ORDER))
    for n in range(2, _ORDERS):
        gauss[n, :, :, :n] = gauss_legendre(n)
        nodes, weights = gauss[n, :, 0, :n]
        nulls[n, :, :n] = *_legendre(nodes, n), *_legendre(nodes, n // 2 + 1)
        high_pass[n, :n, :n] = _high_pass(nodes, weights)
        # The values that these multiply carry the Gauss weights already.
        ends[n, 0, 1, :n] = _lagrange(nodes) / weights
        ends[n, 1, 1, 1:n] = _lagrange(nodes[1:]) / weights[1:]
        ends[n, 2, 1, n - 1] = 1 / weights[-1]
        ends[n, :, 0, :n] = ends[n, :, 1, n - 1 :: -1]
    lower, upper = ends[:, :, 0], ends[:, :, 1]
    ends[:, :, 2], ends[:, :, 3] = (lower + upper) / 2, (lower - upper) / 2
    line_nodes = np.zeros((len(LINE_POINTS), limbs, LONGEST))
    transforms = aligned((len(LINE_POINTS), LINE_POINTS[-1] // 2, limbs, LONGEST))
    transforms[:] = 0.0
    with localcontext(prec=_DIGITS):
        for size, m in enumerate(LINE_POINTS):
            nodes, transform = _line(m, limbs)
            line_nodes[size, :, : m + PROBES] = _limbs(nodes, limbs)
            transforms[size, : m // 2, :, : m + PROBES] = _limbs(transform, limbs).transpose(
                2, 0, 1
            )
    return Nodes(gauss, nulls, ends, high_pass, line_nodes, transforms)


def _legendre(x: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """P_(n-1) and P_(n-2), the even one first."""
    latest, previous = x, np.ones_like(x)
    for k in range(1, n - 1):
        latest, previous = ((2 * k + 1) * x * latest - k * previous) / (k + 1), latest
    return (latest, previous) if n % 2 else (previous, latest)


def _high_pass(nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each result is scaled by the root of its weight, so that the ends' ripples are no larger."""
    degrees = np.arange(len(nodes) // 2, len(nodes))
    basis = np.polynomial.legendre.legvander(nodes, len(nodes) - 1)[:, degrees]
    return (basis * (2 * degrees + 1)) @ basis.T * np.sqrt(weights)


def _lagrange(nodes: np.ndarray) -> np.ndarray:
    """The weights that extrapolate from these nodes to the upper corner probe."""
    reach = 1 - 2 * CORNER_INSET - nodes
    return reach.prod() / reach / (nodes[:, None] - nodes + np.eye(len(nodes))).prod(axis=1)


def _numbers(limbs: np.ndarray) -> np.ndarray:
    """Doubles from one limb, and Decimals from two."""
    return limbs[0] if len(limbs) == 1 else _decimals(limbs).sum(axis=0)


def _limbs(numbers: np.ndarray, limbs: int) -> np.ndarray:
    high = numbers.astype(float)
    return high[None] if limbs == 1 else np.stack([high, (numbers - _decimals(high)).astype(float)])


def _constant(values: object, limbs: int) -> np.ndarray:
    return np.asarray(values) if limbs == 1 else _decimals(np.asarray(values))


def _line(m: int, limbs: int) -> tuple[np.ndarray, np.ndarray]:
    """A line's nodes and probes, and the matrix of `spectrum.expand` for the lower half."""
    nodes, transform = (_numbers(array[:limbs]) for array in chebyshev_lobatto(m))
    reach = _constant([1 - 2 * INSETS[0]], limbs)
    probes = _constant([side * (1 - 2 * inset) for inset in INSETS[1:] for side in (-1, 1)], limbs)
    chebyshev = [probes / probes, probes / reach]
    while len(chebyshev) < m:
        chebyshev.append(2 * chebyshev[1] * chebyshev[-1] - chebyshev[-2])
    at_probes = (np.array(chebyshev)[:, :, None] * transform[:, None]).sum(axis=0)
    lower, upper = at_probes[::2], at_probes[1::2]
    at_probes[::2], at_probes[1::2] = (upper + lower) / 2, (upper - lower) / 2
    return np.concatenate([nodes * reach, probes]), np.concatenate([transform, at_probes])[
        :, : m // 2
    ]


def chord_count(dim: int, simplex: bool) -> int:
    return dim + 1 if simplex else min(2 * dim - 1, MOST_CHORDS)


def chord_nodes(dim: int, simplex: bool, limbs: int) -> np.ndarray:
    """The longest line laid along each chord, as an array [limb, node, coordinate].

    A simplex's chords are its medians. A box's run through the centre in scattered directions.
    """
    with localcontext(prec=_DIGITS):
        t = _numbers(nodes_for(limbs).lines[-1])[None, :, None]
        if simplex:
            vertex = np.eye(dim + 1, dtype=int)[:, None]
            nodes = vertex * (1 + t) / 2 + (1 - vertex) * (1 - t) / (2 * dim)
        else:
            steps = (
                np.sqrt(np.arange(2, dim + 2) + 0.3)
                * np.arange(1, chord_count(dim, False) + 1)[:, None] ** 2
            )
            directions = 2.0 * np.modf(steps)[0] - 1.0
            # With small components, a product of many coordinates would vanish along every chord.
            directions = np.copysign(np.sqrt(np.abs(directions)), directions)
            directions /= np.abs(directions).max(axis=1, keepdims=True)
            nodes = _constant(directions, limbs)[:, None] * t
        return _limbs(nodes.reshape(-1, nodes.shape[2]), limbs)
