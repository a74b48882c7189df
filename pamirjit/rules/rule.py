"""The rule object: nodes on a reference shape, and rows of weights."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Parameters = Mapping[str, tuple[Fraction, ...]]


class Table(NamedTuple):
    """One word, high or low, of every node and weight."""

    nodes: Array
    weights: Array


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False, repr=False)
class Rule:
    """Estimates of the mean of a function over a region, from one set of nodes.

    Get one from `paper`, `alternative` or `pair`. A rule never changes, and equals only itself.

    Attributes
    ----------
    shape : {"box", "simplex"}
    order : int or None
        Polynomials up to this degree come out exactly. None if it is not known.
    name : str
    """

    shape: str
    order: int | None
    name: str
    _parameters: Parameters
    _high: Table
    _make_low: Callable[[], Table]

    @property
    def nodes(self) -> Array:
        """Points of [-1, 1]^dim, shape (n, dim), or barycentric points, shape (n, dim + 1)."""
        return read_only(self._high.nodes)

    @property
    def weights(self) -> Array:
        """A row for each estimate (a, then b) and a column for each node. A row sums to 1."""
        return read_only(self._high.weights)

    @property
    def nodes_low(self) -> Array:
        """The exact nodes minus `nodes`: the second words of double-double numbers."""
        return read_only(self._low.nodes)

    @property
    def weights_low(self) -> Array:
        """The exact weights minus `weights`."""
        return read_only(self._low.weights)

    @property
    def dim(self) -> int:
        """The dimension of the region."""
        return self.nodes.shape[1] - (self.shape == "simplex")

    @property
    def parameters(self) -> Parameters:
        """The free parameters, under the keywords that `paper` takes."""
        return MappingProxyType(self._parameters)

    @cached_property
    def amplification(self) -> float:
        """The largest sum of |weights|: how much the rule can magnify rounding errors in f."""
        return float(np.abs(self.weights).sum(axis=1).max())

    @cached_property
    def fingerprint(self) -> str:
        """A hexadecimal digest of the shape, nodes and weights, the same on every machine."""
        digest = hashlib.sha256(f"{self.shape} {self.dim} {self.weights.shape}".encode())
        for array in (*self._high, *self._low):
            digest.update(np.ascontiguousarray(array, dtype="<f8").data)
        return digest.hexdigest()

    @cached_property
    def _low(self) -> Table:
        return self._make_low()

    def __len__(self) -> int:
        return len(self.nodes)

    def __repr__(self) -> str:
        order = "" if self.order is None else f", order {self.order}"
        return (
            f"<Rule {self.name!r}: {self.dim}-D {self.shape}{order}, {len(self)} points, "
            f"amplification {self.amplification:.3g}>"
        )
