"""Rules of degrees 2t + 1, 2t - 1, 2t - 3 and 2t - 5 on one set of interior nodes.

On a box the Patterson rules exceed their nominal degree, so in one or two dimensions, or for a
function of one or two coordinates, neighbouring rows can give the same estimate. Along one axis
the estimate changes only at t = 1, 3, 6 and 7.
"""

from decimal import Decimal, localcontext
from fractions import Fraction

from pamirjit.rules import layered, patterson, symmetric
from pamirjit.rules.checks import check_shape, check_size, whole_number
from pamirjit.rules.orbits import Orbit, Region, Sampling, assemble
from pamirjit.rules.rule import Rule

_ROWS = 4
# The 15-point Patterson rule has degree 23. Grundmann-Moller's sum of |weights| doubles with t.
HIGHEST_T = {"box": 11, "simplex": 12}

# The generators 0.7746, 0.9605, 0.4342, 0.2234, 0.8885, 0.6211 and 0.9938, among the nodes.
_GENERATORS = (0, 2, 1, 3, 5, 4, 6)
# The terms of an axis' series that the rules' orthogonality leaves.
_LIVE_TERMS = (0, 1, 3, 6, 7)
_DELAYS = [min(m for m in _LIVE_TERMS if m >= k) for k in range(1, len(_GENERATORS) + 1)]


def embedded_count(shape: str, dim: int, t: int) -> int:
    """The number of nodes of `embedded(shape, dim, t)`, found without building it."""
    check_shape(shape)
    region = Region(shape, whole_number("dim", dim, 1))
    t = whole_number("t", t, _ROWS - 1, HIGHEST_T[shape])
    if shape == "box":
        return symmetric.delayed_count(region, _DELAYS, t)
    return layered.grundmann_moller_count(region, t)


def embedded(shape: str, dim: int, t: int) -> Rule:
    """The rule of degree 2t + 1, with the three next lower degrees as further rows of weights."""
    count = embedded_count(shape, dim, t)
    check_size(shape, dim, 2 * t + 1, count)
    region, t = Region(shape, int(dim)), int(t)
    if shape == "box":
        return assemble(region, 2 * t + 1, "Patterson", {}, _patterson_rows(region, t))
    rows = [layered.grundmann_moller(region, t - row) for row in range(_ROWS)]
    return assemble(region, 2 * t + 1, "Grundmann-Moller", {}, rows)


def _patterson_rows(region: Region, t: int) -> list[Sampling]:
    rows: list[dict[Orbit, Fraction]] = [{} for _ in range(_ROWS)]
    with localcontext(patterson.PRECISION):
        squares = [Decimal(0), *(patterson.squared_nodes()[i] for i in _GENERATORS)]
        generators = [Fraction(square.sqrt()) for square in squares]
        newton = symmetric.newton_moments(squares)
        moments = [newton[m] if m in _LIVE_TERMS else Decimal(0) for m in range(t + 1)]
        series = symmetric.axis_series(squares, moments)
        for indices, terms in symmetric.orbit_series(series, region.dim):
            orbit = region.orbit([generators[k] for k in indices])
            for lowered, row in enumerate(rows):
                row[orbit] = Fraction(sum(terms[: t + 1 - lowered]))
    return list(rows)
