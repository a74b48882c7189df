"""The record of a test integral, and what the random suites have in common."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Context, Decimal, localcontext
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..domains import Box, Domain
from ..domains.numbers import dimension

# A sum over the corners of a cube cancels a few digits for each dimension.
CORNER_SUM = Context(prec=100)

Draw = tuple[tuple[Any, ...], float]


@dataclass(frozen=True, eq=False)
class Problem:
    """The integral of ``f(x, *args)`` over ``domain``.

    Attributes
    ----------
    exact : float
        The integral, from a closed form, to a relative error of about 1e-14.
    tags : frozenset of str
        Its source ("paper", "genz", "oblique", "curved") and its nature ("smooth", "peak", "kink",
        "jump", "singular", "polynomial", "false-positive").
    rtol : float
        A relative tolerance that is demanding but within reach.
    """

    name: str
    f: Callable[..., float] = field(repr=False)
    domain: Domain
    args: tuple[Any, ...] = field(repr=False)
    exact: float
    tags: frozenset[str]
    rtol: float
    description: str


class Family(NamedTuple):
    """Random integrals over the unit cube. ``draw(rng, dim)`` gives ``args`` and the integral."""

    f: Callable[..., float]
    draw: Callable[[np.random.Generator, int], Draw]
    tags: set[str]
    tolerances: Mapping[int, float]
    description: str


def draw_problem(
    suite: str, families: Mapping[str, Family], family: str, dim: int, seed: int
) -> Problem:
    """One member of a family. Other families, dimensions and seeds draw independently of it."""
    if family not in families:
        raise ValueError(f"family must be one of {', '.join(families)}, not {family!r}")
    if not isinstance(seed, Integral):
        raise TypeError(f"seed must be an integer, not {seed!r}")
    if seed < 0:
        raise ValueError(f"seed must not be negative, but is {seed}")
    f, draw, tags, tolerances, description = families[family]
    name = f"{suite}-{family}-{dimension(dim)}d-{seed}"
    args, exact = draw(np.random.default_rng(zlib.crc32(name.encode())), dim)
    rtol = tolerance(tolerances, dim)
    return Problem(
        name, f, Box.unit(dim), args, float(exact), frozenset({suite, *tags}), rtol, description
    )


def tolerance(table: Mapping[int, float], dim: int) -> float:
    """The entry for the first listed dimension that is at least ``dim``, or else the last."""
    return table[min((listed for listed in table if listed >= dim), default=max(table))]


def ridge_integral(
    antiderivative: Callable[[Decimal, int], Decimal], slopes: np.ndarray, offset: float
) -> float:
    """The integral of g(offset + slopes . x) over the unit cube.

    ``antiderivative(u, n)`` is an n-fold antiderivative of g. Integrating along each axis in turn
    leaves its values at the corners, with alternating signs, over the product of the slopes.
    """
    with localcontext(CORNER_SUM):
        corners = [(Decimal(offset), Decimal(1))]
        for slope in map(Decimal, slopes.tolist()):
            corners = [
                end
                for u, weight in corners
                for end in ((u + slope, weight / slope), (u, -weight / slope))
            ]
        return float(sum(weight * antiderivative(u, len(slopes)) for u, weight in corners))
