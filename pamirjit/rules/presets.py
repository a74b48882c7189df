"""The preset parameters. Variant 0 is the default, and variant 1 the alternative.

docs/rules.md says how they were chosen, and tools/rule_quality.py measures them.
"""

import json
import math
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np

from pamirjit.rules.layered import natural_node
from pamirjit.rules.orbits import Region
from pamirjit.rules.parameters import groups
from pamirjit.rules.published import HIGHEST_ORDER
from pamirjit.rules.rule import Parameters

# Presets are whole thousandths, which keeps the exact arithmetic short.
GRID = 1000
TABLE = Path(__file__).with_name("presets.json")

# Above order 9 on a box: the first two generators of a and of b, in each variant.
_SEEDS = (((780, 450), (861, 491)), ((820, 410), (901, 531)))
_OUTERMOST = 990

# Above order 9 on a simplex, in each variant: the nodes of a layer start at the first figure
# times its natural node, and end the second figure of the way from there to the boundary.
_SPANS = ((0.7, 0.5), (0.65, 0.7))
# The same for the two nodes of the last layer, which decide how far b's leading error is from a's.
# The third figure holds the outer one to a multiple of the natural node.
_LAST_SPANS = ((0.7, 0.9, 1.25), (0.66, 0.95, 1.35))


def preset(region: Region, order: int, variant: int) -> Parameters:
    if order <= HIGHEST_ORDER:
        rows = _searched()[f"{region.shape} {order}"]
        nearest = min(rows, key=lambda dim: abs(math.log(int(dim) / region.dim)))
        found = rows[nearest][variant]
        return {name: tuple(Fraction(n, GRID) for n in found[name]) for name in found}
    names = groups(region.shape, order)
    t = order // 2
    if region.shape == "box":
        values = [_leja(seeds, t) for seeds in _SEEDS[variant]]
    else:
        values = [_layer_nodes(region, k, t, variant) for k in range(1, t + 1)]
    return dict(zip(names, values, strict=True))


@cache
def _searched() -> dict[str, dict[str, list[dict[str, list[int]]]]]:
    return json.loads(TABLE.read_text())


def _leja(seeds: tuple[int, int], count: int) -> tuple[Fraction, ...]:
    """Continue the seeds, each time with the point farthest from all earlier ones.

    The distance is a product over the earlier squares, with a weight that shuns the boundary.
    Candidates have the parity of the seeds, so that a and b share no generator.
    """
    candidates = np.arange(2 + seeds[0] % 2, _OUTERMOST + 1, 2)
    x = candidates / GRID
    distance = x * np.sqrt(x * np.sqrt(1 - x * x))
    chosen = list(seeds)
    for i in range(count):
        if i >= len(seeds):
            chosen.append(int(candidates[distance.argmax()]))
        distance *= np.abs(candidates**2 - chosen[i] ** 2)
    return tuple(Fraction(n, GRID) for n in chosen)


def _layer_nodes(region: Region, k: int, t: int, variant: int) -> tuple[Fraction, ...]:
    """Chebyshev points around the natural node of layer k."""
    natural = float(k * natural_node(region, k))
    if k == t:
        inner, outer, most = _LAST_SPANS[variant]
        shares = [inner * natural, min(natural + outer * (1 - natural), most * natural)]
    else:
        inner, outer = _SPANS[variant]
        low, high = inner * natural, natural + outer * (1 - natural)
        size = 2 * (t - k + 1)
        angles = (math.pi * (2 * i + 1) / (4 * size) for i in range(size))
        shares = [low + (high - low) * math.sin(angle) ** 2 for angle in angles]
    # The outer nodes of a long layer crowd together, and need a finer grid.
    return tuple(Fraction(round(share * 10 * GRID), 10 * GRID * k) for share in shares)
