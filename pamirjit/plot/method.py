"""The parts of the method: a rule's points, and a subdivision."""

import itertools
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection  # type: ignore[import-untyped]

from pamirjit.api.options import whole
from pamirjit.api.pamir import pamir
from pamirjit.domains import Box, Mesh, Simplex
from pamirjit.plot.common import canvas, checked_axes, name_axes
from pamirjit.rules import Rule

_SAMPLINGS = ("a", "o", "C0"), ("b", "D", "C1")
# Areas of markers, in square points, for the least and the greatest weights.
_SMALLEST, _LARGEST = 8, 160
# In three dimensions the outer children move this many times as far from the centre.
_EXPLOSION = 2.4
# Elevations and azimuths to choose from, in degrees, and the children by which they are judged.
# Along an axis, solids would look flat.
_AZIMUTHS = [angle for angle in range(0, 360, 5) if 20 <= angle % 90 <= 70]
_VIEWS, _JUDGED = np.array(list(itertools.product(range(15, 45, 5), _AZIMUTHS))), 8
# With the axes hidden, the room for their labels can be used.
_ZOOM = 1.25
_MOST_CHILDREN = 2**14
_SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
# The corners of each face of the unit cube.
_CUBE = np.array([np.insert(_SQUARE, axis, side, axis=1) for axis in range(3) for side in (0, 1)])


def rule(rule: Rule, *, axes: tuple[int, int] = (0, 1), ax: Any = None) -> Any:
    """The points of samplings a and b, larger for a larger weight and hollow for a negative one.

    A box is seen along all coordinates but `axes`, and a simplex as a regular polygon of its
    vertices. In one dimension the weights run up the page.
    """
    if not isinstance(rule, Rule):
        raise TypeError(f"rule must come from pamirjit.rules, not be {rule!r}")
    points, outline = _flattened(rule, axes)
    ax, keys = canvas(ax), []
    for weights, (name, marker, colour) in zip(rule.weights, _SAMPLINGS, strict=True):
        used = np.flatnonzero(weights)
        x, y = points[used].T if rule.dim > 1 else (points[used, 0], weights[used])
        area = _SMALLEST + (_LARGEST - _SMALLEST) * abs(weights[used]) / abs(rule.weights).max()
        faces = to_rgba_array(colour, np.where(weights[used] > 0, 0.6, 0.0))
        ax.scatter(x, y, area, marker=marker, facecolors=faces, edgecolors=colour)
        keys.append(Line2D([], [], ls="", marker=marker, color=colour, label=name))
    if rule.dim == 1:
        ax.plot(outline[:, 0], [0, 0], "|-", color="0.3")
        ax.set(xlabel="x", ylabel="weight")
    else:
        ax.fill(*outline.T, fill=False, edgecolor="0.3")
        ax.set_aspect("equal")
        name_axes(ax, list(axes))
        ax.axis(rule.shape == "box")
    order = "" if rule.order is None else f", order {rule.order}"
    ax.set_title(f"{rule.dim}-D {rule.shape}{order}: {len(rule):,} points")
    ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _flattened(rule: Rule, axes: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and the region's outline, in the coordinates of the page."""
    if rule.dim == 1:
        line = np.array([[-1.0 if rule.shape == "box" else 0.0], [1.0]])
        return rule.nodes[:, -1:], line
    if rule.shape == "box":
        return rule.nodes[:, checked_axes(axes, rule.dim)], 2 * np.array(_SQUARE) - 1
    angles = 2 * np.pi * np.arange(rule.dim + 1) / (rule.dim + 1)
    vertices = np.column_stack([np.sin(angles), np.cos(angles)])
    return rule.nodes @ vertices, vertices


def subdivision(
    domain: Box | Simplex | Mesh, levels: int = 2, subdivision: str = "symmetric", *, ax: Any = None
) -> Any:
    """The regions into which `pamir` has split a 2-D or 3-D domain at a level.

    In three dimensions they are drawn apart, and `ax` must have ``projection="3d"``.
    """
    if not isinstance(domain, Box | Simplex | Mesh):
        raise TypeError(f"domain must be a Box, Simplex or Mesh, not {domain!r}")
    if domain.dim not in (2, 3) or domain.space != domain.dim or not domain.volume:
        raise ValueError(f"domain must fill two or three dimensions, and {domain!r} does not")
    if domain.dim == 3 and ax is not None and ax.name != "3d":
        raise ValueError(f'ax must have projection="3d" for a 3-D domain, not {ax.name!r}')
    if domain.dim * (whole("levels", levels, 1) - 1) > np.log2(_MOST_CHILDREN):
        raise ValueError(f"levels={levels} gives more than {_MOST_CHILDREN:,} regions to draw")
    options: Any = {"levels": levels, "subdivision": subdivision, "keep_regions": True}
    kept = pamir(_one, domain, order=1, **options).regions
    assert kept is not None
    colours = colormaps["Set3"](np.arange(len(kept)) % colormaps["Set3"].N)
    style: Any = {"edgecolors": "0.2", "linewidths": min(1.0, 8 / len(kept) ** 0.5)}
    if domain.dim == 2:
        ax = canvas(ax)
        ax.add_collection(PolyCollection(list(kept.outlines()), facecolors=colours, **style))
        ax.autoscale_view()
    else:
        ax, centres = canvas(ax, "3d"), _exploded(kept.centres())
        faces = _faces(kept) + (centres - kept.centres())[:, None, None]
        style["facecolors"] = colours.repeat(faces.shape[1], axis=0)
        ax.add_collection3d(Poly3DCollection(np.concatenate(faces), **style))
        ax.auto_scale_xyz(*faces.reshape(-1, 3).T)
        ax.view_init(*_clearest_view(centres[:_JUDGED]))
    ax.set_aspect("equal")
    if domain.dim == 3:
        ax.set_box_aspect(ax.get_box_aspect(), zoom=_ZOOM)
    ax.set_axis_off()
    kind = "box" if isinstance(domain, Box) else subdivision
    ax.set_title(f"{kind}, level {levels}")
    return ax


def _one(x: np.ndarray) -> float:
    return 1.0


def _exploded(centres: np.ndarray) -> np.ndarray:
    """The centres moved apart, and the crowded inner ones relatively further."""
    offsets = centres - centres.mean(axis=0)
    radii = np.linalg.norm(offsets, axis=1, keepdims=True)
    return _EXPLOSION * offsets * np.sqrt(radii.max() / np.where(radii > 0, radii, 1.0))


def _clearest_view(centres: np.ndarray) -> np.ndarray:
    """The view in which the two centres that seem closest are furthest apart."""
    up, around = np.radians(_VIEWS).T
    sight = np.column_stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    gaps = np.array([a - b for a, b in itertools.combinations(centres, 2)]).reshape(-1, 1, 3)
    seen = np.linalg.norm(np.cross(gaps, sight), axis=2)
    return _VIEWS[seen.min(axis=0, initial=np.inf).argmax()]


def _faces(kept: Any) -> np.ndarray:
    """The corners of each face of each solid: [region, face, corner, coordinate]."""
    if kept.boxes is None:
        return kept.simplices[:, list(itertools.combinations(range(4), 3))]
    return kept.boxes[:, _CUBE, [0, 1, 2]]
