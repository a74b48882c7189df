"""The preset parameters. Variant 0 is the default, and variant 1 the alternative.

docs/rules.md says how they were chosen, and tools/rule_quality.py measures them.
"""

import json
import math
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pamirjit.rules.layered import natural_node
from pamirjit.rules.orbits import Region
from pamirjit.rules.parameters import groups
from pamirjit.rules.published import HIGHEST_ORDER
from pamirjit.rules.rule import Array, Parameters
from pamirjit.rules.symmetric import newton_moments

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
        values = _generators(t, variant)
    else:
        values = [_layer_nodes(region, k, t, variant) for k in range(1, t + 1)]
    return dict(zip(names, values, strict=True))


@cache
def _searched() -> dict[str, dict[str, list[dict[str, list[int]]]]]:
    return json.loads(TABLE.read_text())


def _generators(t: int, variant: int) -> list[tuple[Fraction, ...]]:
    """Leja sequences for a and b: each generator is the point farthest from the earlier ones."""
    a, b = (_leja(seeds, t - 1) for seeds in _SEEDS[variant])
    # The last generators set the errors along an axis, and those must not resemble each other.
    (last_a, distance_a), (last_b, distance_b) = _distances(a), _distances(b)
    error_a, error_b = _axis_errors(a, last_a)[:, None], _axis_errors(b, last_b)
    apart = 2 * np.abs(error_a - error_b) >= np.abs(error_a + error_b)
    score = np.outer(distance_a, distance_b) * apart
    i, j = np.unravel_index(score.argmax(), score.shape)
    return [
        tuple(Fraction(int(n), GRID) for n in chosen)
        for chosen in ([*a, last_a[i]], [*b, last_b[j]])
    ]


def _leja(seeds: tuple[int, int], count: int) -> list[int]:
    chosen = list(seeds)
    while len(chosen) < count:
        candidates, distance = _distances(chosen)
        chosen.append(int(candidates[distance.argmax()]))
    return chosen


def _distances(chosen: list[int]) -> tuple[NDArray[np.int_], Array]:
    """Candidates, and the product of their distances in x^2, weighted to shun the boundary.

    They have the parity of the first generator, so that a and b have none in common.
    """
    candidates = np.arange(2 + chosen[0] % 2, _OUTERMOST + 1, 2)
    x = candidates / GRID
    distance = x * np.sqrt(x * np.sqrt(1 - x * x))
    for n in chosen:
        distance *= np.abs(candidates**2 - n**2)
    return candidates, distance


def _axis_errors(chosen: list[int], last: NDArray[np.int_]) -> Array:
    """What the rule misses of the mean of x^(2t + 2), for each choice of its last generator."""
    squares = [Fraction(n, GRID) ** 2 for n in (0, *chosen, 0, 0)]
    *_, slope, at_zero = newton_moments(squares)
    return float(at_zero) - float(slope) * last**2 / GRID**2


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
