"""What a mapped domain must supply, and the integrand that is made from it."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from typing import Any

import numpy as np

from pamirjit.integrand.arguments import in_double
from pamirjit.integrand.kernel import Call, Integrand, Surfaces
from pamirjit.integrand.mapped.composition import Composed, logarithmic, scaled, unweighted
from pamirjit.integrand.mapped.given import given_surfaces
from pamirjit.integrand.preparation import bind
from pamirjit.integrand.switching import joined


class Chart:
    """The map from a domain's box, with coordinates u, to the domain, with coordinates x."""

    has_edges = False  # Whether the domain has switching functions of its own.

    def __init__(self, domain: Any) -> None:
        self.domain = domain

    def locator(self, call: Call, log: bool) -> tuple[Integrand, float]:
        """A kernel that gives x(u) and then the Jacobian, which is zero outside the domain.

        With `log`, the Jacobian may lack a constant factor, whose logarithm is the second result.
        """
        raise NotImplementedError

    def to_domain(self, u: np.ndarray, args: tuple[Any, ...]) -> np.ndarray:
        raise NotImplementedError

    def to_box(self, x: np.ndarray, args: tuple[Any, ...]) -> np.ndarray:
        raise NotImplementedError

    def interior(self, call: Call, u: np.ndarray, args: tuple[Any, ...]) -> np.ndarray | None:
        """A point x at which f may be called: x(u) if that is one. None if none is found."""
        return self.to_domain(u, args)

    def sources(self, axis: int) -> range:
        """The coordinates of u on which this coordinate of x depends."""
        return range(self.domain.dim)

    def knots(self, knots: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
        """Those of a table's knots that lie across an axis of the box."""
        return {}

    def surfaces(self, locator: Integrand, function: Integrand | None) -> list[Surfaces | None]:
        """The switching functions, of x, of the domain itself and of `function`."""
        return [] if function is None else [function.surfaces()]

    def blaming(self) -> AbstractContextManager[None]:
        """Encloses code that runs the domain's own functions, to explain their exceptions."""
        return nullcontext()


class OnDomain(Composed):
    """An integrand over a mapped domain, as one over that domain's box."""

    def __init__(
        self, call: Call, chart: Chart, surfaces: tuple[Any, ...] | None = None, log: bool = False
    ) -> None:
        with chart.blaming():
            locator, constant = chart.locator(call, log)
        inner = call._replace(probe=call.probe and cache(partial(_interior, call, chart)))
        weighting = logarithmic if log else scaled
        super().__init__(call, locator, bind(inner), weighting, constant, chart.blaming)
        self._chart, self._reads_f = chart, surfaces is None
        self._given = given_surfaces(inner, surfaces or ())
        self.may_switch = chart.has_edges or bool(surfaces) or self.function.may_switch

    def knots(self, row: int) -> dict[int, np.ndarray]:
        return self._chart.knots(self.function.knots(row))

    def surfaces(self) -> Surfaces | None:
        chart, call, locator = self._chart, self.call._replace(extended=False), self.locator
        found = chart.surfaces(locator, self.function if self._reads_f else None)
        inner = joined(call, [*found, self._given])
        if inner is None or not chart.domain.moves_points:
            return inner

        def kernel() -> Integrand:
            in_doubles = chart.locator(call, True)[0] if self.call.extended else locator
            return Composed(call, in_doubles, inner.kernel, unweighted, blaming=chart.blaming)

        axes = [tuple(sorted({u for x in own for u in chart.sources(x)})) for own in inner.axes]
        return Surfaces(inner.kinds, axes, kernel, inner.hiding)


def _interior(call: Call, chart: Chart) -> np.ndarray | None:
    assert call.probe is not None
    u = call.probe()
    with np.errstate(all="ignore"), chart.blaming():
        return None if u is None else chart.interior(call, u, in_double(call.rows[0]))
