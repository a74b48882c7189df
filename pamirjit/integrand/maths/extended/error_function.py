"""erf and erfc: a polynomial for erf near zero, and one for erfc's slowly varying factor."""

from pamirjit.native.formulas.exact import two_product
from pamirjit.native.formulas.pair import Pair, choose, clamp, copysign, outlined
from pamirjit.native.formulas.vector import horner

from ..constants import ERFC_CENTRE, erf_tail, erfc_factor, fit_parts
from .exponential import exp

_SWITCH = 0.5  # erf and erfc are about equal here, so neither is lost in 1 - the other
_UNDERFLOW = 27.5  # erfc is zero from here on
_MAPPED = (-0.7143, 0.8033)  # (x - c) / (x + c) between the two


@outlined
def _horner_step(total: Pair, x: Pair, coefficient: Pair) -> Pair:
    return total * x + coefficient


def _polynomial(x: Pair, coefficients: tuple[tuple[float, ...], ...]) -> Pair:
    """Unlike `series`, this allows coefficients of any relative size."""
    total = Pair(horner(x.hi, tuple(parts[0] for parts in coefficients if len(parts) == 1)))
    for hi, lo in reversed([parts for parts in coefficients if len(parts) == 2]):
        total = _horner_step(total, x, Pair(x.hi.like(hi), lo))
    return total


@outlined
def _erf_near(x: Pair) -> Pair:
    return x + x * _polynomial(x * x, fit_parts(erf_tail, (0.0, _SWITCH**2), 16, 11))


@outlined
def _erfc_far(x: Pair) -> Pair:
    x = clamp(x, _SWITCH, _UNDERFLOW)
    shifted = x + ERFC_CENTRE
    factor = _polynomial((x - ERFC_CENTRE) / shifted, fit_parts(erfc_factor, _MAPPED, 46, 34))
    # Rounding x^2 to a pair would cost exp(-x^2) up to three digits, so take it in two factors.
    rest = Pair(x.lo) * (x + x.hi)
    return exp(-Pair(*two_product(x.hi, x.hi))) * (exp(-rest) * factor / shifted)


@outlined
def erf(x: Pair) -> Pair:
    return copysign(choose(abs(x.hi) < _SWITCH, _erf_near(x), 1.0 - _erfc_far(abs(x))), x)


@outlined
def erfc(x: Pair) -> Pair:
    far = _erfc_far(abs(x))
    return choose(abs(x.hi) < _SWITCH, 1.0 - _erf_near(x), choose(x.hi < 0.0, 2.0 - far, far))
