"""The sample integrals of S. L. Adler's PAMIR paper, arXiv:1009.4647.

The paper's tables list means, so they show ``exact / domain.volume``.
"""

import math
from collections.abc import Sequence

import numpy as np
from numba import njit

from ..domains import Box, Simplex
from ..domains.numbers import dimension
from .problem import Problem, tolerance

SMOOTH_TOLERANCES = {3: 1e-10, 5: 1e-7, 7: 1e-5, 9: 1e-3}
SINGULAR_TOLERANCES = {2: 1e-8, 3: 1e-6, 5: 1e-4, 7: 1e-3}


@njit
def _gaussians_loop(x: np.ndarray, width: float, height: float) -> float:
    first = 0.0
    second = 0.0
    for i in range(len(x)):
        first += (x[i] - 1 / 3) ** 2
        second += (x[i] - 2 / 3) ** 2
    rate = -1 / width**2
    return height * (math.exp(rate * first) + math.exp(rate * second))


@njit
def _gaussians_array(x: np.ndarray, width: float, height: float) -> float:
    first = np.sum((x - 1 / 3) ** 2)
    second = np.sum((x - 2 / 3) ** 2)
    rate = -1 / width**2
    return height * (np.exp(rate * first) + np.exp(rate * second))


def two_gaussians(dim: int = 5, width: float = 0.1, spelling: str = "loop") -> Problem:
    """Two normalised Gaussians on the unit cube's diagonal (Tables X to XIV).

    ``spelling`` says how the integrand is written: as a "loop", or with "array" expressions.
    """
    spellings = {"loop": _gaussians_loop, "array": _gaussians_array}
    if spelling not in spellings:
        raise ValueError(f"spelling must be 'loop' or 'array', not {spelling!r}")
    width = _positive("width", width)
    return Problem(
        name=f"two-gaussians-{dimension(dim)}d",
        f=spellings[spelling],
        domain=Box.unit(dim),
        args=(width, 0.5 / (width * math.sqrt(math.pi)) ** dim),
        exact=((math.erf(1 / (3 * width)) + math.erf(2 / (3 * width))) / 2) ** dim,
        tags=frozenset({"paper", "smooth", "peak"}),
        rtol=tolerance(SMOOTH_TOLERANCES, dim),
        description=f"two Gaussians of width {width:g} on the diagonal of the unit cube",
    )


@njit
def _feynman_schwinger(x: np.ndarray, a: float) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return 1 / (1 + (a - 1) * total) ** (len(x) + 1)


def feynman_schwinger(dim: int = 5, a: float = 0.1) -> Problem:
    """Combined denominators 1, a, ..., a, whose mean is a^-dim (Table XV)."""
    a = _positive("a", a)
    return Problem(
        name=f"feynman-schwinger-{dimension(dim)}d",
        f=_feynman_schwinger,
        domain=Simplex.standard(dim),
        args=(a,),
        exact=a**-dim / math.factorial(dim),
        tags=frozenset({"paper", "smooth", "peak"}),
        rtol=tolerance(SMOOTH_TOLERANCES, dim),
        description=f"(1 + (a - 1) sum(x))^-{dim + 1} with a = {a:g} on the standard simplex",
    )


@njit
def _squared_barycentrics(x: np.ndarray) -> float:
    rest = 1.0
    product = 1.0
    for i in range(len(x)):
        rest -= x[i]
        product *= x[i]
    return (rest * product) ** 2


def simplex_polynomial(dim: int = 4) -> Problem:
    """The squared product of the barycentric coordinates (Table XVI)."""
    return Problem(
        name=f"simplex-polynomial-{dimension(dim)}d",
        f=_squared_barycentrics,
        domain=Simplex.standard(dim),
        args=(),
        exact=2 ** (dim + 1) / math.factorial(3 * dim + 2),
        tags=frozenset({"paper", "smooth", "polynomial"}),
        rtol=tolerance(SMOOTH_TOLERANCES, dim),
        description="((1 - sum(x)) prod(x))^2 on the standard simplex",
    )


@njit
def _arcsine(x: np.ndarray) -> float:
    return 1 / math.sqrt(1 - x[0] ** 2)


def arcsine(dim: int = 1) -> Problem:
    """An inverse square root at the end of an interval (Table XVII)."""
    if dimension(dim) != 1:
        raise ValueError(f"dim must be 1 for the arcsine integral, not {dim}")
    return Problem(
        name="arcsine",
        f=_arcsine,
        domain=Box.unit(1),
        args=(),
        exact=math.pi / 2,
        tags=frozenset({"paper", "singular"}),
        rtol=1e-8,
        description="1 / sqrt(1 - x^2) on [0, 1]",
    )


@njit
def _dirichlet(x: np.ndarray, powers: np.ndarray, scale: float) -> float:
    rest = 1.0
    value = scale
    for i in range(len(x)):
        rest -= x[i]
        value *= x[i] ** powers[i + 1]
    return value * rest ** powers[0]


def dirichlet(dim: int = 2, alpha: float | Sequence[float] = 0.5) -> Problem:
    """A Dirichlet density, which is singular on each face whose ``alpha`` is below 1.

    ``alpha`` is one number or dim + 1 of them: for 1 - sum(x), and then for each x[i].
    """
    given = [alpha] * (dimension(dim) + 1) if np.ndim(alpha) == 0 else alpha
    alphas = [_positive("alpha", entry) for entry in np.ravel(np.array(given)).tolist()]
    if len(alphas) != dimension(dim) + 1:
        raise ValueError(f"alpha must be one number or {dim + 1} of them, not {alpha!r}")
    smooth = all(entry.is_integer() for entry in alphas)
    scale = math.exp(math.lgamma(math.fsum(alphas)) - math.fsum(map(math.lgamma, alphas)))
    return Problem(
        name=f"dirichlet-{dim}d",
        f=_dirichlet,
        domain=Simplex.standard(dim),
        args=(np.array(alphas) - 1, scale),
        exact=1.0,
        tags=frozenset({"paper", "smooth", "polynomial"} if smooth else {"paper", "singular"}),
        rtol=tolerance(SMOOTH_TOLERANCES if smooth else SINGULAR_TOLERANCES, dim),
        description=f"the Dirichlet density with alpha = {alphas} on the standard simplex",
    )


@njit
def _three_squares(x: np.ndarray) -> float:
    return (x[0] * x[1] * x[2]) ** 2


def box_false_positive(dim: int = 4) -> Problem:
    """A monomial that vanishes at every node of the paper's order-5 box rule."""
    if dimension(dim) < 3:
        raise ValueError(f"dim must be at least 3 for this monomial, not {dim}")
    return Problem(
        name=f"box-false-positive-{dim}d",
        f=_three_squares,
        domain=Box.centered(dim),
        args=(),
        exact=2**dim / 27,
        tags=frozenset({"paper", "smooth", "polynomial", "false-positive"}),
        rtol=1e-10,
        description=f"(x1 x2 x3)^2 on [-1, 1]^{dim}",
    )


@njit
def _sextic(x: np.ndarray) -> float:
    return x[0] * x[1] * x[2] * x[3] ** 2 * x[4]


def simplex_false_positive(dim: int = 5) -> Problem:
    """A monomial on which both order-5 samplings make the same error in one level-2 simplex."""
    if dimension(dim) != 5:
        raise ValueError(f"dim must be 5 for this monomial, not {dim}")
    return Problem(
        name="simplex-false-positive",
        f=_sextic,
        domain=Simplex.standard(5),
        args=(),
        exact=2 / math.factorial(11),
        tags=frozenset({"paper", "smooth", "polynomial", "false-positive"}),
        rtol=1e-8,
        description="x1 x2 x3 x4^2 x5 on the standard simplex",
    )


def _positive(name: str, value: float) -> float:
    if not 0 < value < math.inf:
        raise ValueError(f"{name} must be positive and finite, not {value!r}")
    return float(value)
