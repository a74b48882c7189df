"""What the adaptive method adds to the state of a run."""

from pamirjit.engine.state import Head, Regions, Run, Worker
from pamirjit.native.jit import kernel
from pamirjit.native.structs import Floats, Floats2, Floats3, Floats4, Ints2, Struct, struct

PRODUCT = -1  # in place of a table's index: the product Gauss rule
MAX_ORDER = 24  # Gauss points on an axis

# A line is sampled at Chebyshev points, and at PROBES more that close in on its two ends.
LINE_POINTS = (16, 24, 40, 56)
PROBES = 8
LONGEST = LINE_POINTS[-1] + PROBES
# Distances from a face, as shares of the width: the last Chebyshev point, then each probe.
INSETS = (2.0**-11, 2.0**-14, 2.0**-19, 2.0**-25, 2.0**-32)
MOST_LINES = 8  # for each axis
# Some corners are probed again at the second, which is too far for x^2 to cancel to noise.
CORNER_INSET, DEEP_INSET = 2.0**-12, 2.0**-22

# The totals, for each component.
VALUE, ERROR, SCATTER, FLOOR, MASS = range(5)
QUANTITIES = 5

# Further columns of `run.answer`, which steer the next level.
GOAL = 3  # the error that refinement must reach
AIM = 4  # the error that regions left alone at this level may have; 0 if the goal is met
TOTAL_MASS = 5

# Values of `run.audit`: the outcome of comparing neighbours, once the error is small.
PENDING, CLEAR, ALERTED = range(3)

# Bits of `axis.noisy`.
LOWER, UPPER = 1, 2

# Rows of a placement: the coordinates of some nodes along one axis, and the Jacobian there.
X, JACOBIAN = range(2)


@struct
class Lineage(Head):
    """What a region knows of its ancestors and tells its children."""

    table: int  # the rule that sampled it
    depth: float  # halvings of its volume since the seed
    raised: int  # generations since the last split
    oblique: int  # generations along a sharp edge that follows no axis
    coherent: float  # the least share of that edge's errors that must add up plainly
    stalled: int  # generations in which the integral of |f| hardly shrank with the volume
    noise: float  # measured noise in the integrand, relative to its size
    alerted: int  # 1 + the axis on whose face a neighbour has just given it a witness, or 0
    hunt: int  # points that its child may try, in search of one that is not zero
    witnessed: int  # whether the axes hold a point at which the integrand was out of line


@struct
class Axis(Struct):
    """A region along one axis. With a `power`, nodes are even in |x - anchor|^(1 / power)."""

    lower: float
    upper: float
    anchor: float
    power: float  # 0 for none; negative for an infinite range
    alpha: float  # the exponent of the singularity at the anchor
    skew: float  # moves the nodes off points at which the integrand is not finite
    noisy: int  # LOWER and UPPER, if the integrand loses its digits towards those faces
    lower_grain: float  # the distance of a horizon from that face, or 0
    upper_grain: float
    edges: int  # at least so many were found on it, in its ancestors
    lower_heard: float  # the voice of the last neighbour to alert it there; infinite if none may
    upper_heard: float
    order: int
    halvings: int
    jitters: int  # cuts since an oblique edge was seen to cross it; -1 if none has been
    witness: float
    # The plan for the children.
    next_order: int
    cut: float  # NaN for none
    parted: int  # whether that is at an edge, which explains a child that is empty
    lower_power: float  # for the child at the lower face, if not 0
    upper_power: float
    lower_alpha: float
    upper_alpha: float


@struct
class Sums(Struct):
    """One component on one region."""

    value: float
    value_low: float
    error: float  # adds up over regions
    scatter: float  # adds in quadrature
    floor: float  # rounding, or error that refinement cannot remove
    lost: float  # the part of the floor that its children inherit, since no sample can show it
    mass: float  # the integral of |f|


@struct
class Line(Struct):
    """A line through a region, parallel to an axis."""

    axis: int
    start: int  # the place of its values
    jacobian: float  # of the other axes
    node: int  # if it runs through nodes of the product rule, the first of them; else -1
    weight: float  # then the product of their weights on the other axes


@struct
class Slot(Struct):
    """A region while it is being examined. Errors here are in units of the region's target."""

    region: int
    start: int  # the place of the product rule's values
    size: int
    lines: int  # for each axis
    corners: int  # the place of the corner probes' values, or -1
    depths: int  # likewise, of the deep ones
    holed: int  # whether the integrand was not finite at some isolated node
    loose: float  # error that belongs to no axis
    mixed: float  # a table's own error
    ratio: float  # for a table, how its error fell with the last rise in degree
    digits: float  # from the region's mass down to its target
    spike: float  # the most that one sample outweighs all the others, if it does
    spike_component: int
    kept_witness: int


@struct
class Finding(Struct):
    """What the lines along one axis showed."""

    error: float
    line: int  # the one with the largest error, and the component that had it
    component: int
    worst: float
    slivered: int  # whether the probes beside a face were out of line on any of them
    rough: int  # whether more nodes would gain little
    need: float  # the order that would meet the target
    anomaly: float  # the most that a zoom found to lie in one cell of its grid
    several: int  # whether its first scan showed more than one edge
    mended: int  # whether a cut at an edge or a substitution will remove the cause


@struct
class AdaptiveRun(Run):
    rtol: float
    atol: float
    collapsed: int  # whether the working coordinates are a simplex's
    grain_floor: float  # the resolution of a working coordinate, however small it is
    vertices: int  # whether regions are simplices, as a user's simplex rule needs
    split_all: int
    first_rule: int
    box_rule: int  # the first for a box, which a simplex turns into if its tables fail
    apply_table: int  # the address of that step, if there are tables
    own_rule: int  # whether that is the user's, and the only one
    ladder: int  # the first of the box tables of rising degree, and one past the last
    ladder_end: int
    simplex_end: int  # one past the last of the simplex tables, which start at `first_rule`
    chords: int  # the table of chords of a box; that of a simplex follows it
    first_order: int
    least_order: int
    rough_order: int
    largest: int  # the most nodes in a product rule
    search_budget: float
    audit: int
    cleared: int  # the evaluations made when an audit last found nothing more to look at
    sought: int  # the components that were blank at the last wider search
    sought_at: int  # the level that called for it
    unfounded: int  # whether the error could not be trusted if the run stopped now
    seed_count: int
    epsilon: float
    gauss: Floats4  # [order, nodes or weights, limb, node]
    nulls: Floats3  # [order, 2, node]: the two highest Legendre polynomials
    ends: Floats4  # [order, variant, lower or upper, node]: weights that reach the corner probes
    line_nodes: Floats3  # [size, limb, node]
    transforms: Floats4  # [size, node, limb, coefficient or probe]


@struct
class AdaptiveWorker(Worker):
    slots: Floats2  # rows of `Slot`
    slot_count: int
    room: int  # evaluations in a group of several regions
    placed: Floats4  # [slot and axis, X or JACOBIAN, limb, node]: the product rule's
    lined: Floats4  # likewise, the lines'
    cornered: Floats4  # and the corner probes'
    lines: Floats3  # [slot, line]: a `Line`, then its position t and its coordinates x
    tails: Floats3  # [slot, component]: see `product`
    scales: Floats2  # [slot, component]: 1 / the region's target
    findings: Floats2  # rows of `Finding`
    envelope: Floats2  # [axis, k]: the error that exactness below degree k would leave
    spot: Floats2  # [0]: the position t of the spike; then scratch points
    spare: Floats  # an `Axis`
    nodes: Floats2  # [limb, node]
    placement: Floats3
    pattern: Floats3  # [axis, limb, point]
    row: Floats3  # [scratch row, limb, point]
    layers: Floats2  # scratch for extrapolating to the corners
    sums: Floats2  # [component]: a table's sums
    digits: Ints2  # [counts or index, axis]


@kernel
def lineage_of(regions: Regions, i: int) -> Lineage:
    return regions.head[i]


@kernel
def axes_of(regions: Regions, i: int) -> Axis:
    return regions.shape[i]


@kernel
def sums_of(regions: Regions, i: int) -> Sums:
    return regions.sums[i]


@kernel
def slot_of(worker: AdaptiveWorker, s: int) -> Slot:
    return worker.slots[s]


@kernel
def line_of(worker: AdaptiveWorker, s: int, line: int) -> Line:
    return worker.lines[s][line]


@kernel
def finding_of(worker: AdaptiveWorker, d: int) -> Finding:
    return worker.findings[d]


@kernel
def spare_axis(worker: AdaptiveWorker) -> Axis:
    return worker.spare
