"""The shapes that can be integrated over. Each is an immutable value that can be pickled."""

from .ball import Ball
from .box import Box
from .implicit import Implicit
from .iterated import Iterated
from .mapped import Mapped
from .regions import Original, Regions
from .simplex import Mesh, Simplex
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
    "original_of",
]


def original_of(domain: Domain) -> Original:
    """The domain itself or, for kept regions, the one that they subdivide."""
    return domain.domain if isinstance(domain, Regions) else domain
