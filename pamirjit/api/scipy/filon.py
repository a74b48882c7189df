"""Weights of cos(w x) and sin(w x) over very many periods, by Filon's method.

Where f is a polynomial to within the tolerance, the oscillation is integrated exactly, so the cost
does not grow with w. The engine finds where f is rough, and integrates over those parts as usual.
"""

import sys
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from pamirjit.api.result import Result
from pamirjit.api.scipy.solving import Tolerance, solve
from pamirjit.api.scipy.weights import Weight
from pamirjit.domains import Box, Regions
from pamirjit.integrand.adapter import Literal

# Radians in a range. Below the first, following the oscillation is cheaper. A piece below the
# second is left to the engine; above it, the recurrence for the moments is stable.
MANY_RADIANS, _FEW_RADIANS = 5000.0, 400.0
# The nodes on a piece, and how many of the last Legendre coefficients stand for all that follow.
_NODES, _TAIL = 48, 8
# A function that needs more pieces than this is noisy, or oscillates as fast as the weight.
_MOST_PIECES = 2000
_EPSILON = sys.float_info.epsilon
# The level of the coefficients that rounding alone makes, relative to the largest value.
_NOISE = 256 * _EPSILON


@cache
def _transform() -> tuple[np.ndarray, np.ndarray]:
    """Gauss's nodes, and the matrix from values there to Legendre coefficients."""
    nodes = legendre.leggauss(_NODES)[0]
    # The inverse is exact for the nodes as they were rounded, which the weights are not.
    return nodes, np.linalg.inv(legendre.legvander(nodes, _NODES - 1))


def _moments(angle: float) -> np.ndarray:
    """The integrals of P_k(t) exp(i angle t) over [-1, 1], which are 2 i^k j_k(angle)."""
    bessel = [np.sin(angle) / angle]
    bessel.append((bessel[0] - np.cos(angle)) / angle)
    for k in range(1, _NODES - 1):
        bessel.append((2 * k + 1) / angle * bessel[k] - bessel[k - 1])
    return 2 * np.array([1, 1j, -1, -1j])[np.arange(_NODES) % 4] * bessel


def _piece(
    f: Any, args: Any, weight: Weight, a: float, b: float, shape: Any, density: float
) -> tuple[Any, Any] | None:
    """The integral and its error; None unless f's series is within `density` of it, or noise."""
    (nodes, transform), w = _transform(), weight.parameter
    centre, half = 0.5 * (a + b), 0.5 * (b - a)
    with np.errstate(all="ignore"):
        values = np.array(Literal(f).on_floats((centre + half * nodes)[:, None], args, shape))
        series = transform @ values.reshape(_NODES, -1)
    tail, largest = abs(series[-_TAIL:]).sum(axis=0), abs(values).max()
    is_noise = tail <= _NOISE * largest
    if not np.isfinite(largest) or not (is_noise | (tail <= density)).all():
        return None
    moments = half * np.exp(1j * w * centre) * _moments(w * half)
    value = (moments.real if weight.name == "cos" else moments.imag) @ series
    # Noise of this degree mostly cancels against the weight; a true remainder might resonate.
    reach = np.where(is_noise, min(2 * half, 2 * _NODES / abs(w)), 2 * half)
    phase_error = 4 * _EPSILON * max(abs(a), abs(b)) * largest
    return value.reshape(shape), (tail * reach + phase_error).reshape(shape)


def by_filon(
    f: Any, product: Any, box: Box, args: tuple[Any, ...], weight: Weight, wanted: Tolerance
) -> Result:
    """The integral of `product`, which is f times the weight."""
    survey = solve(f, box, args, wanted, keep_regions=True)
    shape, count = np.shape(survey.estimate), int(survey.nfev)
    regions = survey.regions if survey.success else None
    boxes = box.bounds[None] if regions is None or regions.boxes is None else regions.boxes
    pending = sorted(boxes[:, :, 0].tolist(), reverse=True)
    rough: list[list[float]] = []
    found: list[tuple[Any, ...]] = []
    for _ in range(_MOST_PIECES):
        if not pending:
            break
        a, b = pending.pop()
        if abs(weight.parameter) * (b - a) < _FEW_RADIANS:
            if rough and rough[-1][1] == a:
                rough[-1][1] = b
            else:
                rough.append([a, b])
            continue
        count += _NODES
        if piece := _piece(f, args, weight, a, b, shape, 0.5 * wanted.atol / box.volume):
            found.append((a, b, *piece))
        else:
            pending += [0.5 * (a + b), b], [a, 0.5 * (a + b)]
    else:  # There are too many pieces, so the engine takes the whole range.
        rough, found = [box.bounds[:, 0].tolist()], []
    share = wanted._replace(atol=0.5 * wanted.atol / max(len(rough), 1), rtol=0.25 * wanted.rtol)
    results = [solve(product, Box(a, b), args, share) for a, b in rough]
    found += [(*ends, r.estimate, r.error) for ends, r in zip(rough, results, strict=True)]
    return _combined(box, found, results, count)


def _combined(box: Box, found: list[Any], results: list[Result], count: int) -> Result:
    lower, upper, estimates, errors = map(np.array, zip(*found, strict=True))
    boxes, zeros = np.stack([lower, upper], axis=1)[:, :, None], np.zeros(len(found), int)
    failed = next((result for result in results if not result.success), None)
    return Result(
        tuple,
        estimate=estimates.sum(axis=0),
        error=errors.sum(axis=0),
        status=failed.status if failed else "converged",
        message=failed.message if failed else _CANCELLING,
        nfev=count + sum(result.nfev for result in results),
        regions=Regions(
            box, boxes=boxes, cells=zeros, levels=zeros + 1, estimates=estimates, errors=errors
        ),
    )


# It is read only if the sum of the errors proves too large.
_CANCELLING = "The oscillations cancel so nearly that no epsrel can be met: give a larger epsabs."
