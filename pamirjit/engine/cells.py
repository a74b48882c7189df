"""Turning domains into the arrays that a run starts from."""

from fractions import Fraction

import numpy as np

from pamirjit.domains import Domain, Regions
from pamirjit.domains.numbers import high_words, low_words
from pamirjit.domains.simplex import Simplicial

_fractions = np.frompyfunc(Fraction, 1, 1)


def exactly(limbs: np.ndarray) -> np.ndarray:
    """The exact sums of finite doubles over the first axis."""
    return np.asarray(_fractions(limbs).sum(axis=0))


def flat_limbs(exact: np.ndarray, limbs: int) -> np.ndarray:
    """One row for each entry of the first axis: its high words, and then any low ones."""
    parts = [high_words(exact), low_words(exact)] if limbs == 2 else [high_words(exact)]
    return np.stack(parts, axis=1).reshape(len(exact), limbs * int(np.prod(exact.shape[1:])))


def simplices_of(domain: Domain) -> Simplicial:
    """A simplex or a mesh itself, or kept simplices as a mesh."""
    if isinstance(domain, Simplicial):
        return domain
    assert isinstance(domain, Regions)
    if domain.simplices is None:
        raise ValueError(
            "these regions are boxes in a simplex's collapsed coordinates, as `integrate` keeps "
            "them, and a simplex rule cannot start from those; pass `regions.domain` instead"
        )
    return Simplicial(domain.simplices)
