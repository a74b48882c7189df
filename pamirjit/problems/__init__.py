"""Test integrals with exact values.

Each function here returns a `Problem`. All the problems of a family share one integrand and
differ in ``args``, so a family compiles once for each dimension.

>>> p = two_gaussians(3)
>>> round(p.exact, 10)
0.9999963573
"""

from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType

from .curved_suite import CURVED_FAMILIES, curved
from .genz_suite import GENZ_FAMILIES, genz
from .oblique_suite import OBLIQUE_FAMILIES, oblique
from .paper import (
    arcsine,
    box_false_positive,
    dirichlet,
    feynman_schwinger,
    simplex_false_positive,
    simplex_polynomial,
    two_gaussians,
)
from .problem import Problem

SAMPLES: Mapping[str, Callable[..., Problem]] = MappingProxyType(
    {
        "two-gaussians": two_gaussians,
        "two-gaussians-array": partial(two_gaussians, spelling="array"),
        "feynman-schwinger": feynman_schwinger,
        "simplex-polynomial": simplex_polynomial,
        "arcsine": arcsine,
        "dirichlet": dirichlet,
        "box-false-positive": box_false_positive,
        "simplex-false-positive": simplex_false_positive,
        **{f"genz-{family}": partial(genz, family) for family in GENZ_FAMILIES},
        **{f"oblique-{family}": partial(oblique, family) for family in OBLIQUE_FAMILIES},
        **{f"curved-{family}": partial(curved, family) for family in CURVED_FAMILIES},
    }
)
"""Problems by name. ``SAMPLES[name]()`` has a default dimension; ``SAMPLES[name](dim)`` sets it."""

__all__ = [
    "CURVED_FAMILIES",
    "GENZ_FAMILIES",
    "OBLIQUE_FAMILIES",
    "SAMPLES",
    "Problem",
    "arcsine",
    "box_false_positive",
    "curved",
    "dirichlet",
    "feynman_schwinger",
    "genz",
    "oblique",
    "simplex_false_positive",
    "simplex_polynomial",
    "two_gaussians",
]
