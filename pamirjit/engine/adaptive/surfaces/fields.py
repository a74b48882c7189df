"""The state of the rule: one thread's scratch for the region that it is working on."""

from typing import NamedTuple

from pamirjit.engine.adaptive.state import Region, Sampler
from pamirjit.engine.state import Worker
from pamirjit.native.jit import kernel
from pamirjit.native.structs import Floats, Floats2, Floats3, Ints, Ints2, Struct, struct

# What a survey makes of a region.
CLEAR = 0  # no surface is near it, or near any part of it
NEAR = 1  # none crosses it, as far as its grid and a search can tell
TREATABLE = 2
REFUSED = 3  # it must be halved
TREATED = 4  # the rule has been applied

# The values of `integrand.kernel.Switch`.
JUMP, KINK, SINGULAR, RIDGE, POINT = range(5)

# How the integrand behaves at a distance d from a surface. A later law covers the earlier ones.
SMOOTH = 0
HALF_POWER = 1  # smooth in sqrt(d)
ANY_POWER = 2  # a + b d^alpha, or a + b log d

# Sizes of the buffers. A region that needs more is refused.
MOST_SURFACES = 10  # in one region: four faces at a vertex, and the planes that a `max` adds
MOST_DIPS = 8
MOST_BREAKS = 96  # on one line
MOST_SYSTEMS = 512  # for the vertices of one level
MOST_RAYS = 128  # whose roots are sought together
MOST_PANELS = 1536  # in a zone, for the lines that are cut together

# Distances in units of an axis's grain, the rounding error of a position on it.
END_GRAINS = 4.0  # from a face to the end of a ray
MERGE_GRAINS = 16.0  # between breaks that count as one
CLEAR_GRAINS = 32.0  # from a break to the nearest sample, which must be on the right side of it

# Zones. A piece with no grading is one plain panel, and one with a mild grading a short one. A
# strong grading has a core at its break, an outer panel at its far end, and maybe some between.
PLAIN, SHORT, CORE, MIDDLE, OUTER = range(5)
ZONES = 5
# Halving shrinks no ridge's core relative to its panel, so only more nodes can resolve that.
HIGHEST_ORDERS = (24, 40, 48, 48, 40)
HIGHEST_ORDER = max(HIGHEST_ORDERS)

# Rows of `zone.panels`. At sigma in [0, 1], u = FIRST + SPAN sigma, and the position is
# ANCHOR + SCALE sinh(u)^(1 + SQUARED). It stays within REACH of the anchor.
LINE, WEIGHT, ANCHOR, SCALE, FIRST, SPAN, SQUARED, REACH, TAIL = range(9)
PANEL_ROWS = 9
# Samples for the part of a singularity that lies between a break and a panel with a TAIL.
TAIL_SAMPLES = 4


@struct
class Grading(Struct):
    """How nodes must crowd towards a surface, a face or a break."""

    law: int
    width: float  # of a ridge there; infinite if there is none


@struct
class Surface(Grading):
    """A switching function that matters in this region. Its width is in its own units."""

    row: int  # among the integrand's switching functions
    flat: float  # differences below this may be due to rounding, or to the grid's inset


@struct
class Break(Grading):
    """A place on a line, or just beyond its end, at which the integrand is not smooth."""

    t: float
    surface: int  # the one that has a root there, if the line is a ray
    slope: float  # of that surface's function


@struct
class Zone(Struct):
    """The panels of one level that lie alike towards their breaks, and so share an order."""

    order: int
    rows: int  # samples on each panel
    graded: int
    tails: int  # whether some of those are for tails
    units: Floats2  # [see `panels`, row]: the rule on [0, 1]
    panels: Floats2  # [row, panel]
    count: int
    next: int
    group: int  # panels being sampled; sample j of panel p is at j * group + p
    seen: int  # panels in all, in this region
    error: Floats  # [component]
    mass: Floats


@struct
class Level(Struct):
    """One of the nested integrals, for a batch of lines along its axis. Level 0 is innermost."""

    axis: int
    graded: int  # whether any break has a grading
    systems: int  # how many of `equations` are in use
    equations: Ints2  # [system]: a set of surfaces, and the face on which they may meet
    lines: int
    next_line: int
    seen: int  # lines in all, in this region
    x: Floats2  # [axis, line]: the working coordinates on the outer axes
    weight: Floats  # [line]: its share in the region's integral
    integral: Floats2  # [component, line]
    zones: Floats2  # rows of `Zone`
    current: int  # the zone that is being sampled
    density: Floats  # [sample]: the Jacobian of sigma
    noise: Floats  # [sample]: the relative error that rounding its position may cause


@struct
class Work(Struct):
    dim: int
    count: int  # of the integrand's switching functions
    kinds: Ints
    hiding: Ints
    switching: Worker  # evaluates them, at the points of the thread's own worker
    limit: int  # the count of that worker's evaluations at which to give up
    failed: int  # whether that, or the size of a buffer, has been reached
    knot: int  # whether the region is left to the product rule, to close in on a peak
    hairline: int  # whether `weigh_slivers` has met a shell that only a survey can find
    accuracy: float  # the error that the region may have, as a share of its mass
    grain: Floats  # [axis]
    t: Floats2  # [axis, point]: positions to be sampled
    jacobian: Floats  # [point]
    point: Floats2  # [scratch row, axis]

    side: int  # nodes of the survey's grid along an axis
    size: int  # and in all
    strides: Ints  # [axis]
    digits: Ints2  # [axis, node]
    ticks: Floats2  # [axis, digit]: the grid's positions
    grid: Floats2  # [function, node]
    members: Ints  # the nodes of one face
    active: int
    surfaces: Floats2  # rows of `Surface`
    crossing: Ints  # [face]: the set of surfaces that cross it
    dip_count: int
    dips: Floats2  # [dip, axis]: points between the nodes at which a function has the other sign
    model: Floats2  # a Hessian, then a gradient; or a linear system

    scores: Floats2  # [set of inner axes, next axis]; the last column is for the best order
    unplaced: int  # the set of axes to halve, if the region is refused
    faces: Floats3  # [axis, side]: the `Grading` of the region's own faces
    poles: int  # sides of surfaces, on the lines measured, at which the integrand has no integral
    exponent: float  # the lowest that a law has shown, or 0
    gauss: Floats3  # [order, nodes or weights, node]
    levels: Floats2  # rows of `Level`

    mark_count: int
    witness: float  # a further break on the innermost lines, or NaN
    marks: Floats  # the positions at which each ray is sampled first
    rays: Floats2  # [axis, ray]: working coordinates
    ray_line: Ints
    ray_surfaces: Ints  # [ray]: the set of those whose roots are wanted
    brackets: Floats2  # [see `roots`, bracket]
    owners: Ints2  # [ray or surface, bracket]
    break_count: Ints  # [line]
    breaks: Floats3  # [line, k]: rows of `Break`, ascending

    # What the rule has found.
    verdict: int
    overhead: int  # the evaluations that preceded the nested integrals
    hidden: Floats  # [component]: a bound on what lies in islands and shells
    caps: Floats  # [component]: and on what lies beyond a surface that clips the region
    unfitted: Floats  # [component]: the error of the tails
    noise: Floats  # [component]: the error in the value that rounding may cause
    slack: Floats  # [component]: and in the null rules


class Site(NamedTuple):
    """A region, and the means to sample it."""

    sampler: Sampler
    region: Region
    work: Work


@kernel
def surface_of(work: Work, s: int) -> Surface:
    return work.surfaces[s]


@kernel
def level_of(work: Work, depth: int) -> Level:
    return work.levels[depth]


@kernel
def zone_of(level: Level, z: int) -> Zone:
    return level.zones[z]


@kernel
def face_of(work: Work, axis: int, side: int) -> Grading:
    return work.faces[axis][side]


@kernel
def breaks_of(work: Work, line: int) -> Break:
    return work.breaks[line][0]


@kernel
def face_code(work: Work, fixed: int, upper: int) -> int:
    """A number for the face on which the axes in `fixed` are at an end, high if in `upper`."""
    return fixed << work.dim | upper
