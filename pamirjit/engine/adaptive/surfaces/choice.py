"""Whether a run uses an integrand's switching functions, and from when."""

from functools import lru_cache

from pamirjit.engine.adaptive.state import PRODUCT, Rules
from pamirjit.engine.adaptive.surfaces.costs import MOST_DIMENSIONS
from pamirjit.integrand.kernel import Integrand, Surfaces, Switch


def useful_surfaces(integrand: Integrand, rules: Rules, limbs: int) -> tuple[Surfaces | None, bool]:
    """The surfaces, if the rule may serve; and whether the seeds must be surveyed.

    They must where something could hide between the samples. Otherwise surveys wait for a sign of
    an edge, so that a smooth integrand never pays for compiling its denominators.
    """
    fits = limbs == 1 and 1 < rules.dim <= MOST_DIMENSIONS and rules.box == PRODUCT
    surfaces = integrand.surfaces() if fits and not rules.split_all else None
    if surfaces is None:
        return None, False
    useful, at_once = _judge(surfaces.kinds, surfaces.axes, surfaces.hiding, rules.collapsed)
    return surfaces if useful else None, at_once


@lru_cache(maxsize=64)
def _judge(
    kinds: tuple[Switch, ...],
    along: tuple[tuple[int, ...], ...],
    hides: tuple[bool, ...],
    collapsed: int,
) -> tuple[bool, bool]:
    useful = at_once = False
    stepped: set[int] = set()
    for kind, axes, hiding in zip(kinds, along, hides, strict=True):
        if kind == Switch.POINT or not axes:
            continue
        # A lone edge across an axis is found by the lines. Two of them may bound a thin slab.
        if len(axes) > 1 or collapsed or (hiding and axes[0] in stepped):
            useful, at_once = True, at_once or hiding
        elif hiding:
            stepped.add(axes[0])
    return useful, at_once
