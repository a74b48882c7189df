"""log |Gamma(x)|: Stirling's series for large x, and for the rest a recurrence to near x = 2."""

import math

from pamirjit.native.formulas.control import libm_where
from pamirjit.native.formulas.vector import Vector, intrinsic, muladd, polynomial, where

from ..constants import fit, log_gamma_tail, stirling_coefficients
from .logarithm import is_awkward, log

# From here on, eight terms of Stirling's series leave less than half an ulp.
_STIRLING_FROM, _STIRLING_TERMS = 8.5, 8


def lgamma(x: Vector) -> Vector:
    is_large = x >= _STIRLING_FROM
    whole = intrinsic("floor", x + 0.5)
    u = x - whole
    # Gamma(x) is Gamma(2 + u) times this product, or divided by it for x below 3/2.
    product = where(whole < 2.0, x, 1.0) * where(whole < 1.0, x + 1.0, 1.0)
    for k in range(2, int(_STIRLING_FROM)):
        product = product * where(whole > k, u + k, 1.0)
    logarithm = log(where(is_large, x, abs(product)))
    shift = where(whole < 2.0, -logarithm, logarithm)
    near = muladd(u, polynomial(u, fit(log_gamma_tail, (-0.5, 0.5), 20)), shift) + 0.0
    inverse = 1.0 / x
    series = polynomial(
        inverse * inverse, tuple(map(float, stirling_coefficients(_STIRLING_TERMS)))
    )
    constant = (math.log(2 * math.pi) - 1) / 2
    far = muladd(x - 0.5, logarithm - 1.0, muladd(series, inverse, constant))
    return libm_where(is_awkward(x), where(is_large, far, near), "lgamma", x)
