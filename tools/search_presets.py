"""Choose the presets of orders 1 to 9, and write them to pamirjit/rules/presets.json.

    python tools/search_presets.py                        every rule
    python tools/search_presets.py "box 5" "simplex 7"    only these

A seeded random descent over thousandths minimises `Search.cost`. It takes some minutes.
"""

import itertools
import json
import math
import random
import sys
from fractions import Fraction
from functools import cache

from rule_quality import ROUGH, Waves

from pamirjit.rules import published
from pamirjit.rules.orbits import Region
from pamirjit.rules.parameters import PUBLISHED, of_side
from pamirjit.rules.presets import GRID, TABLE

DIMS = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 14)
# The range of a parameter, as a share of its limit. The top keeps points off the boundary.
LOWEST, HIGHEST = 0.05, 0.98
# Least gaps, as shares of the limit: between the values of one kind in a and b together (divided
# by the number of them in a), and between a value of the alternative and those of the default.
GAP, APART = 0.1, 0.02
STARTS = 12
STEPS_PER_VALUE = 80
# A factor of 2 by which |a - b| falls short of the error costs as much as 8 in amplification.
SHORTFALL_WEIGHT = 3
# No credit is given for an error that cancels to less than this share of |a - b|.
CANCELLATION = 0.25


class Search:
    """A candidate is a tuple of integers: the values of all the parameters, in thousandths."""

    def __init__(self, region, order):
        self.region, self.order = region, order
        groups = PUBLISHED[region.shape][order]
        self.slots = [(name, g.reach) for name, g in groups.items() for _ in range(g.size)]
        self.waves = [Waves(region, order), Waves(region, order, ROUGH)]
        if region.dim > 1:
            self.waves.append(Waves(region, order, along_axis=True))
        self.random = random.Random(0)
        self.side = cache(self.side)
        generic = [self.random.uniform(LOWEST, HIGHEST) * GRID / reach for _, reach in self.slots]
        self.orbit_count = len(set.union(*(orbits for orbits, _ in self.sides(generic))))

    def named(self, candidate):
        found = {}
        for (name, _), value in zip(self.slots, candidate, strict=True):
            found.setdefault(name, []).append(value)
        return {name: tuple(sorted(values)) for name, values in found.items()}

    def side(self, items):
        lams = {name: tuple(Fraction(v) / GRID for v in values) for name, values in items}
        sampling = published.sampling(self.region, self.order, lams)
        return set(sampling), [waves.measure(sampling) for waves in self.waves]

    def sides(self, candidate):
        return [self.side(tuple(of_side(self.named(candidate), s).items())) for s in "ab"]

    def allowed(self, candidate, avoid):
        kinds = {}
        for (name, reach), value in zip(self.slots, candidate, strict=True):
            kinds.setdefault(name.partition("_")[0], []).append(value * reach / GRID)
        for shares in kinds.values():
            gaps = [high - low for low, high in itertools.pairwise(sorted(shares))]
            if min(gaps, default=1) < 2 * GAP / len(shares):
                return False
        return all(
            LOWEST <= value * reach / GRID <= HIGHEST
            and all(abs(value - other) * reach >= APART * GRID for other in avoid.get(name, ()))
            for (name, reach), value in zip(self.slots, candidate, strict=True)
        )

    def cost(self, candidate, avoid):
        """The logarithm of amplification * error * (shortfall of |a - b|)^3."""
        if not self.allowed(candidate, avoid):
            return math.inf
        try:
            (orbits_a, a), (orbits_b, b) = self.sides(candidate)
        except ArithmeticError:
            return math.inf
        # Points that a and b share by accident would widen the blind spot.
        if len(orbits_a | orbits_b) < self.orbit_count:
            return math.inf
        costs = [
            math.log(amplification * math.hypot(error, CANCELLATION * difference))
            + SHORTFALL_WEIGHT * shortfall
            for amplification, error, difference, shortfall in map(Waves.quality, self.waves, a, b)
        ]
        return sum(costs) / len(costs)

    def neighbour(self, candidate):
        moved = list(candidate)
        step = GRID * 10 ** self.random.uniform(-2.3, -0.5)
        for i in self.random.choices(range(len(moved)), k=self.random.randint(1, 3)):
            moved[i] += round(self.random.gauss(0, step) / self.slots[i][1])
        return tuple(moved)

    def best(self, hints, avoid):
        draws = (
            tuple(self.random.randrange(GRID // reach) for _, reach in self.slots)
            for _ in itertools.count()
        )
        allowed = (draw for draw in draws if self.allowed(draw, avoid))
        starts = list(itertools.islice(allowed, STARTS * len(self.slots)))
        starts += [self.neighbour(hint) for hint in hints for _ in range(STARTS)]
        cost, best = min((self.cost(start, avoid), start) for start in starts + hints)
        for _ in range(STEPS_PER_VALUE * len(self.slots)):
            trial = self.neighbour(best)
            cost, best = min((cost, best), (self.cost(trial, avoid), trial))
        return best


def presets(shape, order):
    """Yield each dimension with its two variants, each search starting from the last."""
    hints = []
    for dim in DIMS:
        search = Search(Region(shape, dim), order)
        default = search.best(hints, {})
        other = search.best([*hints, default], search.named(default))
        hints = [default, other]
        yield dim, [search.named(hint) for hint in hints]


def main(keys):
    table = json.loads(TABLE.read_text()) if keys else {}
    for key in keys or [f"{shape} {order}" for shape in PUBLISHED for order in PUBLISHED[shape]]:
        shape, order = key.split()
        table[key] = dict(presets(shape, int(order)))
    blocks = [
        f' "{key}": {{\n'
        + ",\n".join(f'  "{dim}": {json.dumps(variants)}' for dim, variants in rows.items())
        + "\n }"
        for key, rows in table.items()
    ]
    TABLE.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


if __name__ == "__main__":
    main(sys.argv[1:])
