"""The shapes that can be integrated over. Each is an immutable value that can be pickled."""

import numpy as np

from .ball import Ball
from .box import Box
from .implicit import Implicit
from .iterated import Iterated
from .mapped import Mapped
from .regions import Original, Regions
from .simplex import Mesh, Simplex, Simplicial
from .tiling import KuhnTiling

Domain = Box | Simplex | KuhnTiling | Mesh | Mapped | Regions

__all__ = [
    "Ball",
    "Box",
    "Domain",
    "Implicit",
    "Iterated",
    "KuhnTiling",
    "Mapped",
    "Mesh",
    "Regions",
    "Simplex",
    "bounding_box",
    "original_of",
]


def bounding_box(domain: Original | Simplicial) -> np.ndarray:
    """The least and the greatest value of each coordinate, as two rows.

    For a `Mapped` domain the coordinates are those of its `box`.
    """
    if isinstance(domain, Simplicial):
        return np.stack([domain.corners.min(axis=(0, 1)), domain.corners.max(axis=(0, 1))])
    return np.array((domain if isinstance(domain, Box) else domain.box).bounds)


def original_of(domain: Domain) -> Original:
    """The domain itself or, for kept regions, the one that they subdivide."""
    return domain.domain if isinstance(domain, Regions) else domain
