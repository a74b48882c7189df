"""Evaluating the integrand and its switching functions at positions t in a region."""

from pamirjit.engine.adaptive.rules.placing import place, unfold
from pamirjit.engine.adaptive.rules.substitutions import resolution
from pamirjit.engine.adaptive.state import JACOBIAN, X
from pamirjit.engine.adaptive.surfaces.fields import Site
from pamirjit.engine.queue import flush, restart
from pamirjit.engine.state import EPSILON
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats, Floats2
from pamirjit.native.vectors import WIDTH, copy, fill, load, store

# Rounding on another axis moves a root too, but the axis of a line is a steep one.
_MOST_BORROWED = 16.0


@kernel
def begin(site: Site, budget: int) -> None:
    """Start on a region, which may take `budget` evaluations."""
    worker, work = site.sampler, site.work
    work.limit, work.failed, coarsest = worker.spent + budget, 0, 0.0
    switching = work.switching
    switching.request.row, switching.ticked = worker.run.row, worker.ticked
    switching.poll, switching.portion = worker.poll, worker.portion
    for d in range(work.dim):
        axis = site.region.axes[d]
        x, width = fmax(abs(axis.lower), abs(axis.upper)), axis.upper - axis.lower
        if axis.power < 0.0:
            near = axis.lower if axis.anchor <= axis.lower else axis.upper
            x, width = abs(near), abs(near - axis.anchor)
        work.grain[d] = fmax(EPSILON, resolution(site.region, d, x) / width)
        coarsest = fmax(coarsest, work.grain[d])
    for d in range(work.dim):
        work.grain[d] = fmin(coarsest, _MOST_BORROWED * work.grain[d])


@kernel
def locate(site: Site, d: int, t: Floats, count: int, x: Floats) -> Floats:
    """Put the working coordinates of some positions on axis d in `x`. Return their Jacobians."""
    worker = site.sampler
    copy(worker.nodes[0], t, count)
    place(site.region, d, site.region.axes[d], worker.nodes, count, worker.placement)
    copy(x, worker.placement[X][0], count)
    return worker.placement[JACOBIAN][0]


@kernel
def coordinates(site: Site, d: int) -> Floats:
    """Where the working coordinates on axis d go, for the next evaluation."""
    return site.sampler.points[d][0]


@kernel
def _admit(site: Site, count: int) -> int:
    """Make the points ready, and say how many the budget allows: all or none."""
    work = site.work
    work.failed |= site.sampler.spent + count > work.limit or site.sampler.run.fault != 0
    if work.failed:
        return 0
    unfold(site.sampler, site.region, 0, count)
    return count


@kernel
def evaluate_switches(site: Site, count: int) -> None:
    """Evaluate the switching functions at the `coordinates`, for `switch_values`."""
    switching = site.work.switching
    switching.stored, switching.queued = 0, _admit(site, count)
    site.sampler.spent += switching.queued
    flush(site.sampler.run, switching)
    if switching.fault:
        sampler = site.sampler
        sampler.fault, sampler.evaluate = switching.fault, switching.evaluate
        sampler.witnessed, switching.fault = switching.witnessed, 0


@kernel
def switch_values(site: Site, row: int) -> Floats:
    return site.work.switching.values[row][0]


@kernel
def evaluate_integrand(site: Site, count: int) -> None:
    """Evaluate the integrand at the `coordinates`, for `values`. Stored values are kept."""
    worker = site.sampler
    stored, worker.queued = worker.stored, _admit(site, count)
    flush(site.sampler.run, worker)
    restart(worker, stored)


@kernel
def values(site: Site, c: int) -> Floats:
    return site.sampler.values[c][0] + site.sampler.stored


@kernel
def locate_all(site: Site, t: Floats2, count: int) -> None:
    """Fill in the `coordinates` of points given by their positions, and `work.jacobian`."""
    jacobian = site.work.jacobian
    fill(jacobian, 1.0, count)
    for d in range(site.work.dim):
        factor = locate(site, d, t[d], count, coordinates(site, d))
        for j in range(0, count, WIDTH):
            store(jacobian + j, load(jacobian + j) * load(factor + j))


@kernel
def sample_line(site: Site, point: Floats, axis: int, count: int) -> None:
    """Put the integrand times the Jacobian in `values`, at `work.t[axis]` on a line."""
    work = site.work
    for d in range(work.dim):
        if d != axis:
            fill(work.t[d], point[d], count)
    locate_all(site, work.t, count)
    evaluate_integrand(site, count)
    for c in range(site.region.components):
        row = values(site, c)
        for j in range(0, count, WIDTH):
            store(row + j, load(row + j) * load(work.jacobian + j))
