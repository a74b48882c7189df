"""How accurate a pair of rules is on plane waves, and how much of its error a - b shows.

Run it to print the table of docs/rules.md.
"""

import math
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from pamirjit.rules.catalogue import paper, samplings
from pamirjit.rules.orbits import Region, assemble
from pamirjit.rules.parameters import PUBLISHED

WAVES = 96
# Ranges of |k| in exp(i k.x). Along the axis of a box, pi is one wavelength across.
SMOOTH, ROUGH = (0.5, 3.0), (3.0, 7.0)
# Terms of a wave's Taylor series to keep, after those that a rule integrates exactly.
TERMS = 60


class Quality(NamedTuple):
    amplification: float
    error: float  # root mean square error of (a + b) / 2
    difference: float  # root mean square of a - b
    shortfall: float  # log(error / difference) where that is positive


class Waves:
    """Fixed waves over one region, scaled so that all have leading errors of like size."""

    def __init__(self, region, order, band=SMOOTH, along_axis=False):
        self.region, self.order = region, order
        self.degrees = np.arange(order + 1, order + 1 + TERMS)
        directions = np.random.default_rng(0).normal(size=(WAVES, region.slots))
        if along_axis and region.shape == "box":
            directions[:, 1:] = 0
        elif along_axis:
            # A coordinate takes just two values on the vertices of a subdivided standard simplex.
            steps = np.arange(WAVES)[:, None] % region.dim
            directions = 1.0 * (np.arange(region.slots) > steps)
        if region.shape == "simplex":
            directions -= directions.mean(axis=1, keepdims=True)
        self.directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        k = np.linspace(*band, WAVES)[:, None]
        if region.shape == "simplex":
            k *= math.sqrt(
                region.slots / 2
            )  # the same spread of phase over the vertices in any dim
        factorials = np.array([float(math.factorial(n)) for n in self.degrees])
        self.series = (1j * k) ** (self.degrees - order - 1) * factorials[0] / factorials
        self.exact = (self.series * [self._means(c) for c in self.directions]).sum(axis=1)
        self._unit_orbit = cache(self._unit_orbit)
        self._orbit = cache(self._orbit)

    def _means(self, direction):
        """The mean of (direction . x)^n over the region, from its generating function."""
        n = np.arange(self.degrees[-1] + 1)
        if self.region.shape == "box":
            scale = np.array([float(math.factorial(i)) for i in n])
            factor = (n % 2 == 0) / (scale * (n + 1))
        else:
            scale = 1 / np.array([float(math.comb(i + self.region.dim, i)) for i in n])
            factor = 1.0
        product = np.ones(1)
        for c in direction:
            product = np.convolve(product, factor * c**n)[: len(n)]
        return (product * scale)[self.degrees]

    def _unit_orbit(self, orbit):
        nodes = assemble(self.region, self.order, "", {}, [{orbit: Fraction(1)}]).nodes
        phases = self.directions @ nodes.T
        power, sums = phases**self.order, []
        for _ in self.degrees:
            power = power * phases
            sums.append(power.sum(axis=1))
        return self.series * np.transpose(sums)

    def _orbit(self, orbit):
        scale = max(orbit, default=Fraction(1))
        terms = self._unit_orbit(tuple(offset / scale for offset in orbit))
        return self.region.size(orbit), terms @ float(scale) ** self.degrees

    def measure(self, sampling):
        """The sum of |weights| of one sampling, and its error on each wave."""
        weights = np.array([float(weight) for weight in sampling.values()])
        sizes, sums = zip(*map(self._orbit, sampling), strict=True)
        return np.abs(weights) @ sizes, weights @ np.array(sums) - self.exact

    def quality(self, a, b):
        """Combine two results of `measure`."""
        errors, differences = np.abs(a[1] + b[1]) / 2, np.abs(a[1] - b[1])
        error, difference = (np.sqrt(np.mean(x**2)) for x in (errors, differences))
        # A box's a - b is blind to some waves whatever the parameters, so only its average counts.
        ratios = error / difference if self.region.shape == "box" else errors / differences
        return Quality(max(a[0], b[0]), error, difference, np.log(np.maximum(ratios, 1)).mean())


def measure_rule(rule):
    """The quality on smooth waves of the samplings that `paper` or `alternative` builds."""
    region = Region(rule.shape, rule.dim)
    waves = Waves(region, rule.order)
    return waves.quality(*map(waves.measure, samplings(region, rule.order, rule.parameters)))


def main():
    dims = (1, 2, 3, 5, 7, 9)
    print("| Rule | " + " | ".join(f"{dim}-D" for dim in dims) + " |")
    print("|---" * (len(dims) + 1) + "|")
    for shape, orders in PUBLISHED.items():
        for order in (*orders, 11, 13):
            cells = []
            for rule in (paper(shape, dim, order) for dim in dims):
                found = measure_rule(rule)
                shown = found.difference / found.error
                cells.append(f"{len(rule)}; {found.amplification:.2g}; {shown:.1f}")
            print(f"| {shape} {order} | " + " | ".join(cells).replace("e+0", "e") + " |")


if __name__ == "__main__":
    main()
