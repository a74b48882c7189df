"""Product integration: Gauss's nodes, with weights fitted to the moments of a strong power.

Half of the integral of x^-0.999 on [0, 1] lies below the least double, so no substitution can
sample it. On a weighted axis, with s the distance from the face as a share of the width, the
Jacobian has the factor s^-alpha / (1 + alpha). The checks then see a smooth function h, and the
rule integrates s^alpha times the polynomial through h's values. It is exact below degree n, where
the plain rule is below 2n.
"""

import math

from pamirjit.engine.adaptive.rules.product import next_index
from pamirjit.engine.adaptive.rules.substitutions import is_weighted, weighted_side
from pamirjit.engine.adaptive.state import Axis, Region, Sampler
from pamirjit.engine.exact import two_sum
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import fill


@kernel
def gain_of(region: Region) -> float:
    """How many times more an error counts for lying at a weighted face, where the weights crowd."""
    gain = 1.0
    for d in range(region.dim):
        gain *= region.axes[d].order if is_weighted(region.axes[d]) else 1
    return gain


@kernel
def moment_factors(axis: Axis, t: Floats, n: int, out: Floats) -> None:
    """What multiplies the weights of the n Gauss nodes t: the Legendre series of the power."""
    fill(out, 1.0, n)
    for j in range(n if is_weighted(axis) else 0):
        x, moment = -weighted_side(axis) * t[j], 1.0
        latest, previous = 1.0, 0.0
        for k in range(1, n):
            latest, previous = ((2 * k - 1) * x * latest - (k - 1) * previous) / k, latest
            moment *= (axis.alpha - k + 1) / (axis.alpha + k + 1)
            out[j] += (2 * k + 1) * moment * latest


@kernel
def weigh_by_moments(sampler: Sampler, region: Region) -> None:
    """Sum the product rule's weighted values again. They stay as they are, for the checks."""
    counts, index, factors = sampler.counts, sampler.index, sampler.pattern
    for d in range(region.dim):
        n = counts[d] = region.axes[d].order
        moment_factors(region.axes[d], region.nodes.gauss[n][0][0], n, factors[d][0])
        index[d] = 0
    for c in range(region.components):
        sums, values = region.sums[c], region.parts[c].values[0] + region.start
        total = carry = 0.0
        for j in range(region.size):
            term = values[j]
            for d in range(region.dim):
                term *= factors[d][0][index[d]]
            total, error = two_sum(total, term)
            carry += error
            next_index(index, counts, 0, region.dim)
        sums.value = total + carry
        sums.mass = fmax(sums.mass, abs(total)) if math.isfinite(total) else total
