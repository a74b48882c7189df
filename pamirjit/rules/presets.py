"""The preset parameters."""

import math
from fractions import Fraction

from pamirjit.rules.orbits import Region
from pamirjit.rules.parameters import groups
from pamirjit.rules.rule import Parameters


def preset(region: Region, order: int, variant: int) -> Parameters:
    """Variant 0 is the default, and variant 1 the alternative."""
    found = {}
    for j, (name, (size, reach)) in enumerate(groups(region.shape, order).items()):
        top = 0.98 - 0.037 * (j % 7) - 0.011 * variant
        nodes = [top * (0.66 + 0.34 * math.cos(math.pi * i / size)) / reach for i in range(size)]
        found[name] = tuple(Fraction(f"{node:.4f}") for node in nodes)
    return found
