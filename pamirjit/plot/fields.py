"""What a picture shows of an integrand: its values, and the zeros of its switching functions."""

from typing import Any

import numpy as np

from pamirjit.api.calls import bind
from pamirjit.api.options import Options
from pamirjit.api.output.reading import Reader
from pamirjit.domains import Domain, Implicit, Mapped
from pamirjit.integrand import Integrand, Switch
from pamirjit.plot.common import checked_component
from pamirjit.plot.sections import Plane

_EDGE_COLOUR = "tab:red"


def is_in_fractions(domain: Domain) -> bool:
    """Whether the regions' coordinates are not the integrand's."""
    return isinstance(domain, Mapped) and domain.moves_points


class Field:
    """An integrand in the coordinates of a domain's regions. Without `f` it has only surfaces."""

    def __init__(self, f: Any, domain: Domain, options: Options, component: Any) -> None:
        self.domain, self.component = domain, component
        self._integrand = bind(f or _constant(options), [options.args], domain, options)

    def at(self, points: np.ndarray) -> tuple[np.ndarray, str]:
        """Its values, which are NaN outside an `Implicit`, and its name."""
        integrand: Any = self._integrand
        shape, at = integrand.shape, (0,) * len(integrand.shape)
        at = at if self.component is None else checked_component(self.component, shape)
        values = Reader(shape, integrand.is_complex, 1.0).value(_sample(integrand, points))[:, *at]
        name = f"f{list(at) if at else ''}"
        values, name = (abs(values), f"|{name}|") if integrand.is_complex else (values, name)
        if isinstance(self.domain, Implicit):
            values = np.where(_sample(integrand.locator, points)[:, -1], values, np.nan)
        return values, f"{name} times the Jacobian" if is_in_fractions(self.domain) else name

    def draw_surfaces(self, ax: Any, plane: Plane, inside: np.ndarray) -> None:
        """A line where each switching function changes sign, among the pixels `inside`."""
        if (surfaces := self._integrand.surfaces()) is None:
            return
        pixels = plane.pixels(len(inside))
        values = np.full((*inside.shape, surfaces.count), np.nan)
        values[inside] = _sample(surfaces.kernel, pixels[inside])
        matters = surfaces.within(pixels[0, 0], pixels[-1, -1], 0)
        across, up = (pixels[..., axis] for axis in plane.axes)
        for index, kind in enumerate(surfaces.kinds):
            g = np.ma.masked_invalid(values[..., index])
            if matters[index] and kind is not Switch.POINT and g.count() and g.min() < 0 < g.max():
                ax.contour(across, up, g, [0.0], colors=_EDGE_COLOUR, linewidths=1.0)


def _constant(options: Options) -> Any:
    return (lambda x, *args: np.ones(len(x))) if options.vectorized else lambda x, *args: 1.0


def _sample(kernel: Integrand, points: np.ndarray) -> np.ndarray:
    if (values := kernel.sample(points, 0)) is None:
        kernel.reraise(points, 0)
    return values
