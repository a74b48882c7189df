"""Integrands on domains that the engine sees as a box. A new such domain needs only a `Chart`."""

from functools import partial
from typing import Any

import numpy as np

from pamirjit.domains import Ball, Domain, Implicit, Iterated, Mapped, original_of
from pamirjit.domains.implicit import functions_in
from pamirjit.integrand.arguments import as_args, in_double, uniform_rows
from pamirjit.integrand.kernel import Call, Integrand
from pamirjit.integrand.mapped.ball import BallChart
from pamirjit.integrand.mapped.chart import Chart, OnDomain
from pamirjit.integrand.mapped.given import WithSurfaces, given_surfaces
from pamirjit.integrand.mapped.implicit import ImplicitChart
from pamirjit.integrand.mapped.iterated import IteratedChart
from pamirjit.integrand.preparation import prepare

_CHARTS: dict[type, type[Chart]] = {
    Iterated: IteratedChart,
    Ball: BallChart,
    Implicit: ImplicitChart,
}


def chart_of(domain: Domain) -> Chart | None:
    original = original_of(domain)
    if not isinstance(original, Mapped):
        return None
    return next(chart for cls, chart in _CHARTS.items() if isinstance(original, cls))(original)


def prepare_on(
    domain: Domain,
    f: Any,
    rows: Any,
    *,
    empty: bool = False,
    surfaces: tuple[Any, ...] | None = None,
    vectorized: bool = False,
    extended: bool = False,
    quiet: bool = False,
    log: bool = False,
) -> Integrand:
    """`prepare`, for the coordinates in which the engine sees this domain.

    Over an `empty` domain f is never called. `surfaces` take the place of those that would be
    read from f. With `log`, f gives a logarithm, to which that of the map's Jacobian is added.
    """
    dim, probe = domain.space, None if empty else domain.interior_point
    if (chart := chart_of(domain)) is not None:
        call = Call(f, uniform_rows(rows), dim, probe, vectorized, extended, quiet)
        return OnDomain(call, chart, surfaces, log)
    integrand = prepare(
        f, rows, dim=dim, probe=probe, vectorized=vectorized, extended=extended, quiet=quiet
    )
    if surfaces is None:
        return integrand
    return WithSurfaces(integrand, given_surfaces(integrand.call, surfaces))


def checked_surfaces(value: Any) -> tuple[Any, ...] | None:
    """The option `surfaces`, as None or a tuple of functions."""
    return None if value is None else functions_in("surfaces", value)


def _moved(inwards: bool, domain: Domain, point: Any, args: Any = ()) -> np.ndarray:
    point, chart = np.array(point, dtype=float), chart_of(domain)
    if chart is None:
        return point
    with np.errstate(all="ignore"), chart.blaming():
        return (chart.to_box if inwards else chart.to_domain)(point, in_double(as_args(args)))


# Each is a function of (domain, point, args), from or to the coordinates that the engine sees.
to_domain, to_box = partial(_moved, False), partial(_moved, True)
