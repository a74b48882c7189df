"""The formulas of Adler's paper, up to order 9, as weighted sums Sigma_k.

Sigma_k(l_1, ..., l_k) adds f(l_1 v_1 + ... + l_k v_k) over all choices of each v among the xi
vectors from the centre to the vertices (simplex) or face centres (box).
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from pamirjit.rules.exact import partitions, solve
from pamirjit.rules.orbits import Orbit, Region, Sampling
from pamirjit.rules.rule import Parameters

HIGHEST_ORDER = 9

# Half the cumulants of the uniform distribution on [-1, 1]; the odd ones vanish.
_BOX_CUMULANTS = {2: Fraction(1, 6), 4: Fraction(-1, 15), 6: Fraction(8, 63), 8: Fraction(-8, 15)}


class Sigma(NamedTuple):
    """The sum whose arguments are the integers of `pattern`, each times `lam`."""

    pattern: tuple[int, ...]
    lam: Fraction


_CENTRE = Sigma((), Fraction(1))


def sampling(region: Region, order: int, lams: Parameters) -> Sampling:
    """One of the two estimates, from its own parameters: "lam", "lam1", "lam2" and "lam3"."""
    sums = _sums(region, order, lams)
    if order == 1:
        kappas = {sums[0]: Fraction(1, region.xi ** len(sums[0].pattern))}
    else:
        _check_distinct(sums)
        kappas = _fit_moments(region, order, [*sums, _CENTRE])
    weights: dict[Orbit, Fraction] = defaultdict(Fraction)
    for sigma, kappa in kappas.items():
        for orbit, visits in _orbits(region, sigma):
            weights[orbit] += kappa * visits
    return {orbit: weight for orbit, weight in weights.items() if weight}


def point_count(region: Region, order: int, sides: Sequence[Parameters]) -> int:
    """The number of distinct points of the samplings with these parameters."""
    sums = {sigma for lams in sides for sigma in _sums(region, order, lams)}
    orbits = {orbit for sigma in [*sums, _CENTRE] for orbit, _ in _orbits(region, sigma)}
    return sum(map(region.size, orbits))


def _sums(region: Region, order: int, lams: Parameters) -> list[Sigma]:
    sums = _box_sums(order, lams) if region.shape == "box" else _simplex_sums(region, order, lams)
    return sums or [_CENTRE]


def _scaled(pattern: Sequence[int], *groups: Sequence[Fraction]) -> list[Sigma]:
    """The sums whose arguments are `pattern` times lambda, for each lambda in the groups."""
    return [Sigma(tuple(pattern), lam) for lam in itertools.chain(*groups)]


def _free(lams: Parameters) -> list[tuple[Fraction, ...]]:
    return [lams.get(name, ()) for name in ("lam", "lam1", "lam2", "lam3")]


def _box_sums(order: int, lams: Parameters) -> list[Sigma]:
    lead, lam1, lam2, lam3 = _free(lams)
    sums = _scaled([1] * (order // 2), lead) + _scaled([1], lam1)
    if order == 7:
        sums += _scaled([1, 1], lam2) + _scaled([2], lam2)
    if order == 9:
        sums += _scaled([3, 1], lead) + _scaled([1, 1, 1], lam3)
        sums += _scaled([1, 1], lam3, lam2) + _scaled([3], lam3, lam2)
    return sums


def _simplex_sums(region: Region, order: int, lams: Parameters) -> list[Sigma]:
    shared, lam1, lam2, lam3 = _free(lams)
    # Only this lambda fits the two highest moments with a single sum.
    lead = [Fraction(2, region.dim + order)]
    sums = _scaled([1], shared, lam1)
    if order == 4:
        sums += [Sigma((1, 1), Fraction(1, 2)), Sigma((1,), Fraction(1))]
    if order >= 5 or (order == 3 and not lam1):
        sums += _scaled([1] * (order // 2), lead)
    if order == 7:
        sums += _scaled([2, 1], lead) + _scaled([1, 1], lam2) + _scaled([2], lam2)
    if order == 9:
        sums += _scaled([2, 1, 1], lead) + _scaled([3, 1], lead) + _scaled([1, 1], lam3, lam2)
        for pattern in ([1, 1, 1], [2, 1], [3], [2]):
            sums += _scaled(pattern, lam3)
    return sums


def _check_distinct(sums: Sequence[Sigma]) -> None:
    listed = Counter(tuple(factor * lam for factor in pattern) for pattern, lam in sums)
    lams, count = listed.most_common(1)[0]
    if count > 1:
        arguments = ", ".join(f"{float(lam):g}" for lam in lams)
        raise ArithmeticError(
            f"they are degenerate, giving the sum Sigma_{len(lams)}({arguments}) twice"
        )


def _fit_moments(region: Region, order: int, sums: Sequence[Sigma]) -> dict[Sigma, Fraction]:
    """The coefficient kappa of each sum.

    There is an equation for each partition of a degree into parts of 2 or more. One with k parts
    involves only the sums with k or more arguments, so the longest sums are found first.
    """
    kappas: dict[Sigma, Fraction] = {}
    for k in range(order // 2, -1, -1):
        unknown = [sigma for sigma in sums if len(sigma.pattern) == k]
        equations = []
        for parts in _partitions(region, order, k):
            known = sum(kappa * _term(region, sigma, parts) for sigma, kappa in kappas.items())
            row = [_term(region, sigma, parts) for sigma in unknown]
            equations.append([*row, _moment(region, parts) - known])
        kappas.update(zip(unknown, solve(equations), strict=True))
    return kappas


def _partitions(region: Region, order: int, length: int) -> list[tuple[int, ...]]:
    found = [parts for n in range(order + 1) for parts in partitions(n, length, least=2)]
    if region.shape == "box":
        return [parts for parts in found if not any(part % 2 for part in parts)]
    return found


def _term(region: Region, sigma: Sigma, parts: tuple[int, ...]) -> Fraction:
    """The coefficient of a partition's contraction in the Taylor expansion of a sum."""
    unused = len(sigma.pattern) - len(parts)
    return sigma.lam ** sum(parts) * (region.xi**unused * _power_sum(sigma.pattern, parts))


@lru_cache(maxsize=1024)
def _power_sum(pattern: tuple[int, ...], parts: tuple[int, ...]) -> int:
    choices = itertools.permutations(pattern, len(parts))
    return sum(math.prod(map(pow, choice, parts)) for choice in choices)


def _moment(region: Region, parts: Sequence[int]) -> Fraction:
    """The coefficient of the same contraction in the exact mean."""
    if region.shape == "box":
        return math.prod((_BOX_CUMULANTS[part] for part in parts), start=Fraction(1))
    cycles = math.prod(math.factorial(part - 1) for part in parts)
    return Fraction(cycles, math.perm(region.dim + sum(parts), sum(parts)))


def _orbits(region: Region, sigma: Sigma) -> list[tuple[Orbit, int]]:
    """The orbits of a sum, each with the number of its terms that fall on one point."""
    return [
        (tuple(offset * sigma.lam for offset in orbit), terms // region.size(orbit))
        for orbit, terms in _visits(region, sigma.pattern).items()
    ]


@lru_cache(maxsize=256)
def _visits(region: Region, pattern: tuple[int, ...]) -> Counter[Orbit]:
    """How many of the xi^k terms of a sum with lambda = 1 fall on each orbit."""
    if not pattern:
        return Counter({(): 1})
    step = Fraction(pattern[-1])
    visits: Counter[Orbit] = Counter()
    for orbit, count in _visits(region, pattern[:-1]).items():
        if free := region.slots - len(orbit):
            visits[region.orbit([*orbit, step])] += count * free * len(region.signs)
        for i, sign in itertools.product(range(len(orbit)), region.signs):
            moved = abs(orbit[i] + sign * step)
            visits[region.orbit([*orbit[:i], moved, *orbit[i + 1 :]])] += count
    return visits
