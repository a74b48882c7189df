"""Giving up on an integral that seems to diverge, and keeping the place for the message."""

import math

from pamirjit.engine.adaptive.error import evidence
from pamirjit.engine.adaptive.error.evidence import NO_AXIS, affords, plain, record
from pamirjit.engine.adaptive.rules.sampling import queue_point, value_at
from pamirjit.engine.adaptive.state import Region, Sampler
from pamirjit.engine.queue import restart
from pamirjit.engine.state import HUGE
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats

POLE_EVALUATIONS = 3
# A ray from a pole is sampled at this many widths of the region, and at the square and the cube.
_STEP = 2.0**12
# Exponents within this of the dimension count as it.
_SLACK = 1e-3
# An infinite axis that starts this far out has been cut again and again.
_REMOTE = 1e30


@kernel
def note_divergence(sampler: Sampler, region: Region, c: int, x: Floats, d: int) -> None:
    """End the refinement of component c, which diverges at x, along axis d or NO_AXIS.

    A thread keeps the least of its places, so that the message is the same on any number of them.
    """
    record(region, c, plain(region, HUGE, evidence.UNREACHABLE))
    at, note = queue_point(sampler, region, x) - sampler.stored, sampler.divergence
    restart(sampler, sampler.stored)
    order = d - note[0] if sampler.diverges else -1.0
    for e in range(region.space):
        here = sampler.points[e][0][at]
        order = order if order or here == note[1 + e] else here - note[1 + e]
    if order < 0.0:
        sampler.diverges, note[0] = 1, d
        for e in range(region.space):
            note[1 + e] = sampler.points[e][0][at]


@kernel
def check_stuck(sampler: Sampler, region: Region) -> None:
    """For a region that cannot be cut: look for a pole in it, or a tail, that has no integral.

    Along a ray on which m coordinates vary, r^-m is too strong at a point and too slow at infinity.
    """
    for c in range(region.components if not region.collapsed or region.dim == 1 else 0):
        for remote in (False, True):
            if affords(region, POLE_EVALUATIONS) and _lacks_integral(sampler, region, c, remote):
                _ray(sampler, region, 0.0, remote)
                note_divergence(sampler, region, c, sampler.spots[0], NO_AXIS)


@kernel
def _lacks_integral(sampler: Sampler, region: Region, c: int, remote: bool) -> bool:
    before = 0.0
    for k in range(POLE_EVALUATIONS):
        varied = _ray(sampler, region, _STEP ** (k + 1), remote)
        size = abs(value_at(sampler, region, c, sampler.spots[0])) if varied else 0.0
        fall = math.log(before / size) / math.log(_STEP)
        if not 0.0 < size < math.inf or (
            k and (-fall > varied + _SLACK if remote else fall < varied - _SLACK)
        ):
            return False
        before = size
    return True


@kernel
def _ray(sampler: Sampler, region: Region, away: float, remote: bool) -> int:
    """Put in `sampler.spots[0]` a point so many widths from the region, or so many times nearer
    than its `remote` tails. Return how many coordinates that moves.
    """
    x, varied = sampler.spots[0], 0
    for d in range(region.dim):
        axis, lower, upper = region.axes[d], math.inf, -math.inf
        for seed in range(sampler.seed_count):
            limits = sampler.limits[sampler.first_seed + seed]
            lower, upper = fmin(lower, limits[d]), fmax(upper, limits[region.dim + d])
        width, near = axis.upper - axis.lower, fmax(axis.lower, fmin(axis.upper, 0.0))
        x[d] = axis.lower + 0.5 * width if width < math.inf else 2.0 * near - axis.anchor
        room = upper - x[d] if upper - x[d] > x[d] - lower else lower - x[d]
        if remote and abs(near) > _REMOTE:
            x[d], varied = x[d] / away, varied + 1
        elif not remote and width * _STEP**POLE_EVALUATIONS < fmin(abs(room), fmax(1.0, abs(near))):
            x[d], varied = (x[d] + math.copysign(away * width, room) if away else near), varied + 1
    return varied
