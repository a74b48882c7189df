"""Turning domains into the arrays that a run starts from."""

from fractions import Fraction
from typing import Any

import numpy as np

from pamirjit.domains import Box, Domain, KuhnTiling, Mapped, Regions, original_of
from pamirjit.domains.numbers import high_words, low_words
from pamirjit.domains.simplex import Simplicial
from pamirjit.engine.state import EPSILON

# Volumes in double-double that differ by less than this share are the same.
_VOLUME_ROUNDING = 16 * EPSILON**2
_fractions: Any = np.frompyfunc(Fraction, 1, 1)


def exactly(limbs: np.ndarray) -> np.ndarray:
    """The exact sums of finite doubles over the first axis."""
    return np.asarray(_fractions(limbs).sum(axis=0))


def flat_limbs(exact: np.ndarray, limbs: int) -> np.ndarray:
    """One row for each entry of the first axis: its high words, and then any low ones."""
    parts = [high_words(exact), low_words(exact)] if limbs == 2 else [high_words(exact)]
    return np.stack(parts, axis=1).reshape(len(exact), limbs * int(np.prod(exact.shape[1:])))


def box_of(domain: Domain) -> Box | None:
    """The box that a domain is, or is mapped from; None for simplices."""
    original = original_of(domain)
    if isinstance(original, Mapped | KuhnTiling):
        return original.box
    return original if isinstance(original, Box) else None


def orientation(domain: Domain) -> float:
    """The sign of the domain's volume, which is 0 if it is empty."""
    if isinstance(domain, Simplicial):
        return float(len(domain.corners) > 0)
    if isinstance(domain, Regions) and not len(domain):
        return 0.0
    box = box_of(domain)
    return orientation(original_of(domain)) if box is None else box.sign


def simplices_of(domain: Domain, limbs: int = 1) -> Simplicial:
    """A simplex or a mesh itself, or kept simplices as a mesh."""
    if isinstance(domain, Simplicial):
        return domain
    assert isinstance(domain, Regions)
    if domain.simplices is None:
        raise ValueError(
            "these regions are boxes in a simplex's collapsed coordinates, as `integrate` keeps "
            "them, and a simplex rule cannot start from those; pass `regions.domain` instead"
        )
    kept = Simplicial(domain.simplices)
    if limbs == 2 and isinstance(domain.domain, Simplicial):
        whole = volumes_of(domain.domain, limbs).sum()
        if abs(volumes_of(kept, limbs).sum() - whole) > _VOLUME_ROUNDING * whole:
            raise ValueError(
                "these regions' vertices were rounded to doubles, so they do not fill their domain "
                'to the digits of precision="double-double"; pass `regions.domain` instead'
            )
    return kept


def volumes_of(mesh: Simplicial, limbs: int) -> np.ndarray:
    """The cells' volumes: doubles, or fractions for double-double."""
    return mesh.volumes if limbs == 1 else exactly(np.stack([mesh.volumes, mesh.volumes_low]))
