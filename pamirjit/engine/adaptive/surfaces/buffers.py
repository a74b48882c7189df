"""Making a thread's `Work`."""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from pamirjit.engine.adaptive.surfaces import fields
from pamirjit.engine.adaptive.surfaces.costs import GRID_SIDES
from pamirjit.engine.adaptive.surfaces.fields import (
    HIGHEST_ORDER,
    Break,
    Grading,
    Level,
    Surface,
    Work,
    Zone,
)
from pamirjit.engine.adaptive.surfaces.panels import UNIT_ROWS
from pamirjit.engine.adaptive.surfaces.roots import BRACKET_ROWS
from pamirjit.engine.adaptive.surfaces.vertices import EQUATION_COLUMNS
from pamirjit.engine.queue import SEGMENT
from pamirjit.engine.state import Worker
from pamirjit.engine.workspace import Dimensions, limbed
from pamirjit.integrand.kernel import Surfaces
from pamirjit.native.structs import words
from pamirjit.native.vectors import aligned, padded

_SCRATCH_POINTS = 6
# The first guesses have two digits, so the last step only confirms the roots and their slopes.
_NEWTON_STEPS = 5


def as_words(structs: Any, columns: int) -> np.ndarray:
    """The memory of some structs, as rows that kernels can take for them. It keeps them alive."""
    memory: Any = (ctypes.c_char * ctypes.sizeof(structs)).from_buffer(structs)
    return np.frombuffer(memory).reshape(-1, columns)


def _rows(count: int, length: int = SEGMENT) -> np.ndarray:
    rows = aligned((count, padded(length)))
    rows[:] = 0.0  # Lanes past the end would otherwise meet subnormal numbers, which are slow.
    return rows


def _ints(*shape: int) -> np.ndarray:
    return np.zeros(shape, np.int64)


@cache
def gauss_rules() -> np.ndarray:
    """[order, nodes or weights, node]: by Newton's method, for all orders at once."""
    orders = np.arange(HIGHEST_ORDER + 1)
    n, j = np.nonzero(orders[:, None] > orders)
    x = -np.cos(np.pi * (j + 0.75) / (n + 0.5))
    for _ in range(_NEWTON_STEPS):
        legendre = np.polynomial.legendre.legvander(x, HIGHEST_ORDER)
        highest, second = np.take_along_axis(legendre, np.c_[n, n - 1], axis=1).T
        slope = n * (second - x * highest) / ((1 - x) * (1 + x))
        x -= highest / slope
    rules = np.zeros((len(orders), 2, len(orders)))
    rules[n, 0, j], rules[n, 1, j] = x, 1 / ((1 - x) * (1 + x) * slope**2)
    return rules


def bind(work: Work, surfaces: Surfaces) -> None:
    """Point the scratch at an integrand's switching functions."""
    switching, work.count = work.switching, surfaces.count
    switching.evaluate, switching.request.args = surfaces.address, surfaces.args_address
    work.kinds, work.hiding = np.array([surfaces.kinds, surfaces.hiding], np.int64)
    if len(work.grid) < surfaces.count:
        work.grid = _rows(surfaces.count, work.size)
        switching.values = limbed(surfaces.count, 1, SEGMENT)
        switching.request.value_stride = switching.values.shape[2]


def new_work(sizes: Dimensions, worker: Worker) -> Work:
    """The switching functions will be evaluated at this worker's own points."""
    dim, components, side = sizes.dim, sizes.components, GRID_SIDES[sizes.dim]
    work = Work(dim=dim, side=side, size=side**dim)
    switching = work.switching
    switching.points, switching.rows = worker.points, worker.rows
    switching.evidence = worker.evidence
    switching.chunk, switching.request.point_stride = SEGMENT, worker.request.point_stride

    work.grain, work.gauss = np.zeros(dim), gauss_rules()
    work.t, work.jacobian, work.point = _rows(dim), _rows(1)[0], _rows(_SCRATCH_POINTS, dim)
    work.strides = side ** np.arange(dim, dtype=np.int64)
    work.digits = np.arange(work.size) // work.strides[:, None] % side
    work.ticks, work.grid = _rows(dim, side), _rows(0)
    work.members, work.crossing = _ints(work.size), _ints(4**dim)
    work.surfaces = np.zeros((fields.MOST_SURFACES, words(Surface)))
    work.dips, work.model = _rows(fields.MOST_DIPS, dim), np.zeros((dim + 1, dim + 1))
    work.scores, work.faces = np.zeros((2**dim, dim + 1)), np.zeros((dim, 2, words(Grading)))

    rays = fields.MOST_RAYS
    work.marks, work.rays = _rows(1, side + fields.MOST_DIPS)[0], _rows(dim, rays)
    work.ray_line, work.ray_surfaces, work.break_count = _ints(3, rays)
    work.brackets, work.owners = _rows(max(BRACKET_ROWS, dim)), _ints(2, SEGMENT)
    work.breaks = np.empty((rays, fields.MOST_BREAKS, words(Break)))
    work.unfitted, work.noise, work.slack, work.hidden, work.caps = _rows(5, components)

    levels = (Level * dim)()
    for level in levels:
        level.equations = _ints(fields.MOST_SYSTEMS, EQUATION_COLUMNS)
        level.x, level.integral = _rows(dim), _rows(components)
        level.weight, level.density, level.noise = _rows(3)
        zones = (Zone * fields.ZONES)()
        for z, zone in enumerate(zones):
            zone.graded, zone.panels = (
                z != fields.PLAIN,
                _rows(fields.PANEL_ROWS, fields.MOST_PANELS),
            )
            zone.units = np.zeros((UNIT_ROWS, HIGHEST_ORDER + 2 + fields.TAIL_SAMPLES))
            zone.error, zone.mass = _rows(2, components)
        level.zones = as_words(zones, words(Zone))
    work.levels = as_words(levels, words(Level))
    return work
