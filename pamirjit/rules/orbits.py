"""Symmetric sets of points, and their expansion into a table of nodes and weights.

An orbit is named by the positive offsets of one of its points, ascending; the other offsets are
zero. On a box the offsets are the coordinates, and the orbit holds all their permutations and
signs. On a simplex the point is the centroid plus the sum of offset * (vertex - centroid), and the
orbit holds all permutations of the vertices.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pamirjit.rules.exact import high_word, low_word
from pamirjit.rules.rule import Array, Parameters, Rule, Table

Orbit = tuple[Fraction, ...]
# One estimate of the mean: for each orbit, the weight of each of its points.
Sampling = Mapping[Orbit, Fraction]
Word = Callable[[Fraction], float]


class Region(NamedTuple):
    """A reference box or simplex."""

    shape: str
    dim: int

    @property
    def slots(self) -> int:
        """The number of offsets of a point."""
        return self.dim if self.shape == "box" else self.dim + 1

    @property
    def signs(self) -> tuple[int, ...]:
        """The signs that an offset takes within an orbit."""
        return (1, -1) if self.shape == "box" else (1,)

    @property
    def xi(self) -> int:
        """The paper's xi: the face centres of a box, or the vertices of a simplex."""
        return self.slots * len(self.signs)

    def orbit(self, offsets: Sequence[Fraction]) -> Orbit:
        """The name of the orbit through the point with these non-negative offsets."""
        if self.shape == "simplex" and len(offsets) == self.slots:
            # The vertices sum to the centroid, so a shift of every offset moves nothing.
            least = min(offsets)
            offsets = [offset - least for offset in offsets]
        return tuple(sorted(offset for offset in offsets if offset))

    def size(self, orbit: Sequence[object]) -> int:
        """The number of points in an orbit."""
        repeats = math.prod(map(math.factorial, _multiplicities(orbit)))
        return math.perm(self.slots, len(orbit)) // repeats * len(self.signs) ** len(orbit)


def assemble(
    region: Region, order: int, name: str, parameters: Parameters, rows: Sequence[Sampling]
) -> Rule:
    """The rule with one row of weights for each sampling, on the union of their orbits."""
    table = partial(_tabulate, region, rows)
    return Rule(region.shape, order, name, parameters, table(high_word), partial(table, low_word))


def _tabulate(region: Region, rows: Sequence[Sampling], word: Word) -> Table:
    orbits = list(dict.fromkeys(itertools.chain(*rows)))
    sizes = [region.size(orbit) for orbit in orbits]
    nodes = np.empty((sum(sizes), region.slots))
    placements = cache(partial(_placements, region.slots))
    for orbit, block in zip(orbits, np.split(nodes, np.cumsum(sizes)[:-1]), strict=True):
        background, values = _coordinates(region, orbit, word)
        places = placements(_multiplicities(orbit))
        points = block.reshape(len(places), len(values), region.slots)
        points[...] = background
        np.put_along_axis(points, places[:, None, :], values[None], axis=2)
    weights = [[word(row.get(orbit, Fraction(0))) for orbit in orbits] for row in rows]
    return Table(nodes, np.repeat(weights, sizes, axis=1))


def _multiplicities(orbit: Sequence[object]) -> tuple[int, ...]:
    return tuple(len(list(run)) for _, run in itertools.groupby(orbit))


def _coordinates(region: Region, orbit: Orbit, word: Word) -> tuple[float, Array]:
    """The coordinate of a zero offset, and those of the others: a row for each choice of signs."""
    background = Fraction(0) if region.shape == "box" else Fraction(1 - sum(orbit), region.slots)
    values = np.array([word(background + offset) for offset in orbit])
    signs = np.array(list(itertools.product(region.signs, repeat=len(orbit))))
    return word(background), signs * values


def _placements(slots: int, multiplicities: Sequence[int]) -> NDArray[np.int32]:
    """Every way to put runs of equal offsets into the slots: a row of slot numbers for each."""
    places = np.empty((1, 0), dtype=np.int32)
    for count in multiplicities:
        choices = itertools.combinations(range(slots - places.shape[1]), count)
        ranks = np.fromiter(itertools.chain.from_iterable(choices), np.int32).reshape(-1, count)
        chosen = np.tile(ranks, (len(places), 1, 1))
        # A rank among the free slots becomes a slot number by stepping over each taken slot.
        for taken in np.sort(places, axis=1).T:
            chosen += chosen >= taken[:, None, None]
        places = np.hstack([places.repeat(len(ranks), axis=0), chosen.reshape(-1, count)])
    return places
