"""Rules on a simplex of any odd degree 2t + 1, built from layers of lattice points.

Layer k at the node lambda is the set of points whose offsets are lambda times non-negative
integers with sum k. Layer 0 is the centroid.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction

from pamirjit.rules.exact import partitions
from pamirjit.rules.orbits import Orbit, Region, Sampling

# The total weight of each layer, under its (k, lambda).
Layers = Mapping[tuple[int, Fraction], Fraction]


def layer_size(region: Region, k: int) -> int:
    return math.comb(region.dim + k, k)


def natural_node(region: Region, k: int) -> Fraction:
    """The one lambda at which layer k needs no second node: 1 / u_k, with u_k = k + xi / 2."""
    return Fraction(2, 2 * k + region.xi)


def grundmann_moller(region: Region, t: int) -> Sampling:
    """The rule of Grundmann and Moller (1978), which has each layer at its natural node."""
    layers = {}
    for k in range(t + 1):
        u = 1 / natural_node(region, k)
        divisor = math.factorial(t - k) * math.perm(region.xi + t + k, t + k + 1)
        layers[k, 1 / u] = (-1) ** (t - k) * 2 * u ** (2 * t + 1) * layer_size(region, k) / divisor
    return _spread(region, layers)


def grundmann_moller_count(region: Region, t: int) -> int:
    """The number of distinct points of that rule.

    Its barycentric points are the odd integer vectors with sum 2k + xi, scaled. A vector with a
    common factor repeats a point of an earlier layer.
    """
    new: dict[int, int] = {}
    for k in range(t + 1):
        total = 2 * k + region.xi
        repeats = sum(count for earlier, count in new.items() if _odd_multiple(total, earlier))
        new[total] = layer_size(region, k) - repeats
    return sum(new.values())


def _odd_multiple(number: int, base: int) -> bool:
    return number % (2 * base) == base


def sampling(region: Region, nodes: Sequence[Sequence[Fraction]]) -> Sampling:
    """The rule of degree 2t + 1 with layer k at the 2 (t - k + 1) nodes `nodes[k - 1]`.

    With z_k = k (k + xi), N_k(z) the product of z - z_i over i < k, and M_j(n) the sum of
    weight * lambda^n over layer j, the moment equations are, for n from 2k to 2t + 1,

        sum over j >= k of M_j(n) u_j^(n mod 2) N_k(z_j) = 1 if n // 2 == k, else 0.
    """
    t = len(nodes)
    layers: dict[tuple[int, Fraction], Fraction] = {}
    moments: dict[tuple[int, int], Fraction] = {}
    for k in range(t, 0, -1):
        degrees = range(2 * k, 2 * t + 2)
        for n in degrees:
            outer = sum(moments[j, n] * _factor(region, k, j, n) for j in range(k + 1, t + 1))
            moments[k, n] = ((n // 2 == k) - outer) / _factor(region, k, k, n)
        scaled = _vandermonde(nodes[k - 1], [moments[k, n] for n in degrees])
        for lam, weight in zip(nodes[k - 1], scaled, strict=True):
            layers[k, lam] = weight / lam ** (2 * k)
        for n in range(2, 2 * k):
            moments[k, n] = sum((layers[k, lam] * lam**n for lam in nodes[k - 1]), Fraction(0))
    layers[0, Fraction(0)] = 1 - sum(layers.values(), Fraction(0))
    return _spread(region, layers)


def point_count(region: Region, t: int) -> int:
    """The points of `grundmann_moller` and `sampling` together, before any are merged.

    This is the sum over k of (2 (t - k + 1) + 1) * layer_size(k), with the centroid counted once.
    """
    return math.comb(region.xi + t, t) + 2 * (math.comb(region.xi + t + 1, t) - t - 1)


def _factor(region: Region, k: int, j: int, n: int) -> Fraction:
    """u_j^(n mod 2) N_k(z_j)."""
    newton = math.prod((j - i) * (j + i + region.xi) for i in range(k))
    return newton / natural_node(region, j) ** (n % 2)


def _vandermonde(nodes: Sequence[Fraction], moments: Sequence[Fraction]) -> list[Fraction]:
    """The weights with sum(weight * node^n) = moments[n], by Bjorck and Pereyra's method."""
    weights = list(moments)
    size = len(nodes)
    for k in range(size - 1):
        for i in range(size - 1, k, -1):
            weights[i] -= nodes[k] * weights[i - 1]
    for k in range(size - 2, -1, -1):
        for i in range(k + 1, size):
            weights[i] /= nodes[i] - nodes[i - k - 1]
        for i in range(k, size - 1):
            weights[i] -= weights[i + 1]
    return weights


def _spread(region: Region, layers: Layers) -> Sampling:
    """Share the weight of each layer equally among its points."""
    weights: dict[Orbit, Fraction] = defaultdict(Fraction)
    for (k, lam), total in layers.items():
        share = total / layer_size(region, k)
        for length in range(min(k, region.slots) + 1):
            for parts in partitions(k, length):
                weights[region.orbit([lam * part for part in parts])] += share
    return {orbit: weight for orbit, weight in weights.items() if weight}
