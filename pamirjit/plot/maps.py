"""The final regions of a run, over its integrand."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator

from pamirjit.api.options import Options
from pamirjit.api.result import Result
from pamirjit.domains import Ball, Box, Implicit, KuhnTiling, Regions, bounding_box
from pamirjit.integrand import to_domain
from pamirjit.plot import sections
from pamirjit.plot.common import canvas, checked_axes, name_axes
from pamirjit.plot.fields import Field, is_in_fractions
from pamirjit.plot.sections import Plane

_PIXELS = 400
# Along an infinite axis, the view leaves out this share of the integral on each side.
_TAIL = 0.01


def regions(
    result: Result | Regions,
    f: Any = None,
    *,
    args: Any = (),
    vectorized: bool = False,
    surfaces: Any = None,
    component: Any = None,
    axes: tuple[int, int] = (0, 1),
    at: Any = None,
    window: Any = None,
    colorbar: bool = True,
    ax: Any = None,
    **image: Any,
) -> Any:
    """The final regions, over the integrand `f` if it is given. In more than 2-D, a slice.

    Parameters
    ----------
    result : Result or Regions
        From a call with ``keep_regions=True``.
    f, args, vectorized
        As in that call. A complex value is shown by its modulus.
    surfaces : callable or list of callables, optional
        As in that call. Their zeros are drawn in red: by default those that are read from `f`, and
        always those of an `Implicit`.
    component : int or tuple, optional
        Which number of an array value to show. By default, the first.
    axes : (int, int)
        The coordinates that run across and up the page.
    at : array_like, shape (dim,), optional
        A point of the slice. By default, the middle of the deepest region that adds most.
    window : ((left, right), (bottom, top)), optional
        The part to draw; in one dimension, ``(left, right)``. By default the whole domain or,
        along an infinite axis, the part that holds most of the integral.
    **image
        For `imshow`, such as ``cmap="magma"`` or ``norm="log"``.

    Notes
    -----
    An `Iterated` domain is drawn in u, the fraction of the way between each pair of limits. A
    `Ball` is drawn as it is in two dimensions, and otherwise in fractions of its radius and angles.
    """
    kept = _kept(result)
    if kept.space != kept.dim:
        raise ValueError(f"{kept.domain!r} lies in a larger space; draw it with plot.projection")
    options = Options("regions", {"args": args, "vectorized": vectorized}, surfaces)
    # The generic point of the square about a disc, where f may be tried, lies in the disc.
    domain = Box(*_bounds(kept)) if _is_disc(kept) else kept.domain
    has_field = f is not None or options.surfaces or isinstance(domain, Implicit)
    if kept.dim == 1:
        window = _window(kept, [0], window)
        return _intervals(canvas(ax), kept, f and Field(f, domain, options, component), window)
    pair = checked_axes(axes, kept.dim)
    plane = Plane(pair, _point(kept, at), _window(kept, pair, window))
    lines = sections.arcs(kept, plane) if _is_disc(kept) else sections.edges(kept, plane)
    ax = canvas(ax)
    if has_field:
        inside = _inside(kept, plane)
        field = Field(f, domain, options, component)
    if f is not None:
        values = np.full(inside.shape, np.nan)
        values[inside], name = field.at(plane.pixels(_PIXELS)[inside])
        image = {"origin": "lower", "extent": plane.window.T.ravel(), "aspect": "auto", **image}
        shown = ax.imshow(values, **image)
        if colorbar:
            ax.figure.colorbar(shown, ax=ax, label=name)
    width = float(np.clip(16 / np.sqrt(len(lines) + 1), 0.15, 0.8))
    colour = "0.2" if f is None else "white"
    ax.add_collection(LineCollection(list(lines), colors=colour, linewidths=width, alpha=0.7))
    if has_field:
        field.draw_surfaces(ax, plane, inside)
    _frame(ax, kept, plane)
    return ax


def projection(
    result: Result | Regions,
    *,
    axes: tuple[int, int] = (0, 1),
    colorbar: bool = True,
    ax: Any = None,
) -> Any:
    """Every region as a dot at its centre, coloured by level, seen along all but two coordinates.

    The regions of a surface are drawn whole. `result` is from a call with ``keep_regions=True``.
    """
    kept = _kept(result)
    pair, order = checked_axes(axes, kept.space), np.argsort(kept.levels, kind="stable")
    ax = canvas(ax)
    if kept.dim == 2 < kept.space:
        outlines = list(kept.outlines()[order][..., pair])
        shown = ax.add_collection(PolyCollection(outlines, edgecolors="white", linewidths=0.3))
        ax.autoscale_view()
    else:
        area = float(np.clip(2e4 / len(kept), 2, 30))
        shown = ax.scatter(*_centres(kept)[order][:, pair].T, area, linewidths=0)
    shown.set_array(kept.levels[order])
    if colorbar:
        ax.figure.colorbar(shown, ax=ax, label="level", ticks=MaxNLocator(integer=True))
    name_axes(ax, pair, "x" if isinstance(kept.domain, Ball) else _letter(kept))
    return ax


def _kept(result: Any) -> Regions:
    if not isinstance(result, Result | Regions):
        raise TypeError(f"result must come from integrate or pamir, not be {result!r}")
    kept = result.regions if isinstance(result, Result) else result
    if kept is None:
        reason = ' and method="adaptive"' if getattr(result, "method", "") == "qmc" else ""
        raise ValueError("result has no regions; make the call with keep_regions=True" + reason)
    return kept


def _letter(kept: Regions) -> str:
    return "u" if is_in_fractions(kept.domain) and not _is_disc(kept) else "x"


def _is_disc(kept: Regions) -> bool:
    return isinstance(kept.domain, Ball) and kept.dim == 2


def _centres(kept: Regions) -> np.ndarray:
    if isinstance(kept.domain, Ball):
        return np.array([to_domain(kept, u) for u in kept.centres()])
    return kept.centres()


def _masses(kept: Regions) -> np.ndarray:
    return np.nan_to_num(abs(kept.estimates).reshape(len(kept), -1).max(axis=1))


def _point(kept: Regions, at: Any) -> np.ndarray:
    if at is None:
        return kept.centres()[np.lexsort([_masses(kept), kept.levels])[-1]]
    point, (lower, upper) = np.array(at, float), _bounds(kept)
    if point.shape != (kept.dim,) or not np.all((lower <= point) & (point <= upper)):
        raise ValueError(f"at must be a point of {kept.domain!r}, not {at!r}")
    return point


def _bounds(kept: Regions) -> np.ndarray:
    if isinstance(disc := kept.domain, Ball) and _is_disc(kept):
        return disc.centre + np.array([[-disc.radius], [disc.radius]])
    return bounding_box(kept.domain)


def _window(kept: Regions, axes: list[int], given: Any) -> np.ndarray:
    """The part of the domain to draw: [lower/upper, axis]."""
    bounds = _bounds(kept)[:, axes]
    if given is None:
        for column in np.flatnonzero(np.isinf(bounds).any(axis=0)):
            finite = np.isfinite(bounds[:, column])
            bounds[:, column] = np.where(finite, bounds[:, column], _bulk(kept, axes[column]))
        return bounds
    window = np.atleast_2d(np.array(given, float)).T
    if window.shape == bounds.shape:
        window = np.clip(window, *bounds)
        if np.isfinite(window).all() and (window[0] < window[1]).all():
            return window
    raise ValueError(f"window must hold a finite (low, high) in the domain an axis, not {given!r}")


def _bulk(kept: Regions, axis: int) -> np.ndarray:
    """An interval of an infinite axis that holds most of the integral."""
    assert kept.boxes is not None
    ends, middle = kept.boxes[:, :, axis], kept.centres()[:, axis, None]
    # An unbounded region counts as reaching some way beyond its finite point.
    ends = np.where(np.isinf(ends), middle + np.sign(ends) * (1 + abs(middle)), ends)
    weights = _masses(kept) if _masses(kept).any() else np.ones(len(kept))
    quantiles = zip(ends.T, (_TAIL, 1 - _TAIL), strict=True)
    return np.array(
        [np.quantile(e, q, weights=weights, method="inverted_cdf") for e, q in quantiles]
    )


def _inside(kept: Regions, plane: Plane) -> np.ndarray:
    """The pixels at which the integrand may be evaluated."""
    inside, corners = np.ones((_PIXELS, _PIXELS), bool), sections.cell_corners(kept)
    if isinstance(disc := kept.domain, Ball) and _is_disc(kept):
        inside = np.linalg.norm(plane.pixels(_PIXELS) - disc.centre, axis=-1) < disc.radius
    elif corners is not None and not isinstance(kept.domain, KuhnTiling):
        inside = sections.covered(corners, plane, _PIXELS)
    if not inside.any():
        raise ValueError(f"the slice through at={plane.at.tolist()} misses {kept.domain!r}")
    return inside


def _frame(ax: Any, kept: Regions, plane: Plane) -> None:
    letter, (width, height) = _letter(kept), np.ptp(plane.window, axis=0)
    ax.set(xlim=plane.window[:, 0], ylim=plane.window[:, 1])
    ax.set_aspect("equal" if 1 / 3 <= width / height <= 3 else "auto")
    name_axes(ax, plane.axes, letter)
    if fixed := [f"{letter}[{d}] = {x:.3g}" for d, x in enumerate(plane.at) if d not in plane.axes]:
        ax.set_title(", ".join(fixed), fontsize="medium", wrap=True)


def _intervals(ax: Any, kept: Regions, field: Field | None, window: np.ndarray) -> Any:
    """One dimension: a line at each end of each region."""
    ends = sections.interval_ends(kept)
    across = ax.get_xaxis_transform()
    ax.vlines(ends[np.isfinite(ends)], 0, 1, transform=across, colors="0.6", linewidths=0.5)
    if field is not None:
        points = np.linspace(window[0], window[1], 4 * _PIXELS + 1)[1::2]
        values, name = field.at(points)
        ax.plot(points[:, 0], values)
        ax.set_ylabel(name)
    ax.set(xlim=window[:, 0], xlabel=f"{_letter(kept)}[0]")
    return ax
