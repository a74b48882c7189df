"""A smooth function of known integral, to add to an integrand and so change its subdivision.

With L affine and positive, the mean of L^-(p+1) over a p-simplex is 1 / prod L(vertex): the
Feynman-Schwinger formula. A box takes the product of the p = 1 case over its axes.
"""

from collections.abc import Callable
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pamirjit.api.result import Result
from pamirjit.domains import Box, KuhnTiling, bounding_box
from pamirjit.domains.base import generic_fractions
from pamirjit.domains.simplex import Simplicial
from pamirjit.engine.interface import exactly

_DIGITS = Context(prec=40)


class Added(NamedTuple):
    """The function, for L(x) = 1 + slopes . (x - origin), and its mean and its integral."""

    function: Callable[..., Any]
    origin: np.ndarray
    slopes: np.ndarray
    power: int
    mean: float
    integral: Fraction

    def to(self, f: Any, size: Any, vectorized: bool) -> tuple[Any, tuple[Any, ...]]:
        """f plus a multiple of the function with mean `size`, and the `args` that precede f's."""
        function, power = self.function, self.power

        def number(x: Any, scale: Any, origin: Any, slopes: Any, *args: Any) -> Any:
            return f(x, *args) + scale * function(x, origin, slopes, power)

        def array(x: Any, scale: Any, origin: Any, slopes: Any, *args: Any) -> Any:
            return np.asarray(f(x, *args)) + scale * function(x, origin, slopes, power)

        def batch(x: Any, scale: Any, origin: Any, slopes: Any, *args: Any) -> Any:
            return f(x, *args) + np.multiply.outer(function(x.T, origin, slopes, power), scale)

        total = batch if vectorized else array if np.ndim(size) else number
        return total, (size / self.mean, self.origin, self.slopes)

    def remove(self, result: Result, size: Any) -> None:
        """Make the result for the sum one for f alone."""
        scale = size / self.mean
        known = scale * float(self.integral)
        result.estimate = result.estimate - known
        result.outa, result.outb = result.outa - size, result.outb - size
        result.levels = tuple(row._replace(estimate=row.estimate - known) for row in result.levels)
        if result.precise is not None:
            if np.iscomplexobj(result.estimate):
                scale = np.stack([scale, 0 * scale], axis=-1)
            with localcontext(_DIGITS):
                integral = Decimal(self.integral.numerator) / self.integral.denominator
                result.precise = result.precise - np.frompyfunc(Decimal, 1, 1)(scale) * integral


def added_function(domain: Box | KuhnTiling | Simplicial, limbs: int) -> Added:
    """The function for a domain with some volume. L grows by less than 1 along each axis."""
    lower, upper = bounding_box(domain)
    slopes = generic_fractions(domain.space) / np.where(upper > lower, upper - lower, np.inf)
    if isinstance(domain, Simplicial):
        slopes = slopes / domain.space
        terms = [domain.corners, domain.volumes, lower, slopes]
        if limbs == 2:
            lows = domain.corners_low, domain.volumes_low, 0 * lower, 0 * slopes
            terms = [exactly(np.stack(pair)) for pair in zip(terms, lows, strict=True)]
        corners, volumes, origin, rates = terms
        integral = Fraction((volumes / (1 + (corners - origin) @ rates).prod(axis=1)).sum())
        mean = float(integral) / domain.volume
        return Added(_on_simplices, lower, slopes, domain.dim + 1, mean, integral)
    box = domain.box if isinstance(domain, KuhnTiling) else domain
    limits = exactly(np.stack([box.bounds, box.bounds_low]))
    mean = 1 / (1 + (limits - exactly(lower[None])) * exactly(slopes[None])).prod()
    integral = mean * (limits[1] - limits[0]).prod() * int(box.sign)
    return Added(_on_box, lower, slopes, 2, float(mean), integral)


def _on_box(x: Any, origin: np.ndarray, slopes: np.ndarray, power: int) -> Any:
    product = 1.0
    for i in range(len(x)):
        product = product * (1 + slopes[i] * (x[i] - origin[i]))
    return 1 / product**power


def _on_simplices(x: Any, origin: np.ndarray, slopes: np.ndarray, power: int) -> Any:
    total = 1.0
    for i in range(len(x)):
        total = total + slopes[i] * (x[i] - origin[i])
    return 1 / total**power
