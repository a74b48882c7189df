"""The integrand's values at a few points, which a checkpoint keeps beside its digests.

No digest can see a file that the integrand reads, the environment, or the memory of a C library.
"""

from collections.abc import Sequence

import numpy as np

from pamirjit.domains import Box, Domain, Mesh, Simplex, original_of
from pamirjit.domains.base import generic_fractions
from pamirjit.domains.box import between
from pamirjit.engine.method import Problem

Values = list[list[list[float]]]

_POINTS = 6
# Relative to a component's largest value. Another processor may round otherwise, in single
# precision too.
_TOLERANCE = 1e-6


def spot_values(problems: Sequence[Problem]) -> Values:
    """Indexed by problem, point and component. Where the integrand fails there are none."""
    found = []
    for domain, integrand, row in problems:
        points = _points(original_of(domain))
        if points is None and integrand.call.probe is not None:
            points = integrand.call.probe()
        values = None if points is None else integrand.sample(np.atleast_2d(points), row)
        found.append([] if values is None else values.tolist())
    return found


def have_changed(problems: Sequence[Problem], saved: Values, fresh: Values) -> bool:
    """An integrand with noise differs from itself, and is not held to its earlier values."""
    for problem, then, now in zip(problems, saved, fresh, strict=False):
        if _differ(then, now) and not _differ(now, *spot_values([problem])):
            return True
    return False


def _differ(first: list[list[float]], second: list[list[float]]) -> bool:
    if not (first and second) or np.shape(first) != np.shape(second):
        return bool(first and second)
    pair = np.array([first, second])
    a, b = pair = np.where(np.isfinite(pair).all(axis=0), pair, 0.0)
    return bool((abs(a / 2 - b / 2) > _TOLERANCE * abs(pair).max(axis=(0, 1))).any())


def _points(domain: Domain) -> np.ndarray | None:
    shares = generic_fractions(_POINTS * (domain.dim + 1)).reshape(-1, _POINTS).T
    if isinstance(domain, Box) and domain.sign:
        return between(domain.bounds[0], domain.bounds[1], shares[:, 1:])
    if isinstance(domain, Simplex | Mesh) and len(domain.corners):
        cells = domain.corners[np.linspace(0, len(domain.corners) - 1, _POINTS).astype(int)]
        return np.einsum("pv,pvd->pd", shares / shares.sum(axis=1, keepdims=True), cells)
    return None
