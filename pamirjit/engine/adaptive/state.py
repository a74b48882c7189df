"""What the adaptive method stores for a region, and what it holds while it examines one."""

from typing import Annotated, Any

from pamirjit.engine.state import Extended, Head, Regions, Run, Table, Worker
from pamirjit.native.jit import kernel
from pamirjit.native.structs import (
    Array,
    Byte,
    Floats,
    Floats2,
    Floats3,
    Floats4,
    Ints,
    Medium,
    Ref,
    Short,
    Single,
    Struct,
    struct,
)

Floats5 = Annotated[Any, Array(float, 5)]

PRODUCT = -1  # in place of a table's index: the product Gauss rule

# What the step of a rule returns.
BOX_SAMPLED = 0  # the usual checks and planning follow
SIMPLEX_SAMPLED = 1  # it has recorded all the evidence
PLANNED = 2  # it has also planned and priced the children
DECLINED = 3  # the product rule must take its place

# The totals, for each component.
VALUE, PLAIN_ERROR, SCATTER, FLOOR, MASS = range(5)
QUANTITIES = 5

# Further columns of `run.answer`, which steer the next level.
GOAL = 3  # the error that refinement must reach
AIM = 4  # the error that regions left alone at this level may have; 0 if the goal is met
TOTAL_MASS = 5

# Values of `run.audit`: the outcome of comparing neighbours, once the error is small.
PENDING, CLEAR, DOUBTFUL = range(3)

# Values of `lineage.watched`: whether its children are surveyed for surfaces when it is cut.
UNSURVEYED, WATCHED, IGNORED = range(3)

# Bits of `axis.noisy`.
LOWER, UPPER = 1, 2

# Rows of a placement: the coordinates of some nodes along one axis, and the Jacobian there.
X, JACOBIAN = range(2)


@struct
class Lineage(Head):
    """What a region knows of its ancestors and tells its children."""

    depth: float  # halvings of its volume since the seed
    allowance: int  # evaluations set aside for the rule for surfaces, if it has planned a next look
    broad: int  # a bit for each switching function that is a ridge too broad to count as an edge
    hint: Medium  # 1 + the seed whose point of trouble, as given by the user, it holds; or 0
    trials: Medium  # points that its child may try, in search of one that is not zero
    coherent: Single  # the least share of an oblique edge's errors that must add up plainly
    noise: Single  # measured noise in the integrand, relative to its size
    table: Short  # the rule that sampled it
    raised: Short  # generations since the last split
    oblique: Short  # generations along a sharp edge that follows no axis
    stalled: Short  # generations in which the integral of |f| hardly shrank with the volume
    refusals: Short  # generations in a row that the rule for surfaces has refused
    setbacks: Short  # and those that it has applied, and then halved
    watched: Byte
    tangled: Byte  # whether many narrow ridges met in its seed
    witnessed: Byte  # whether the axes hold a point at which the integrand was out of line
    audited: Byte  # 1 + the axis on whose face a neighbour has just given it a witness, or 0
    windowed: Byte  # 1 + the axis whose tail oscillates, if the rule for those is to take it; or 0
    retreats: Byte  # how often that rule has given up on the tail's start, and cut it off


@struct
class Interval(Struct):
    """What every region needs along one axis. A pool that is packed holds no more."""

    lower: float
    upper: float
    witness: float
    cut: float  # where the plan cuts it; NaN for nowhere
    lower_neighbour: Single  # the weight of the last to give it a witness; infinite if none may
    upper_neighbour: Single
    halvings: Short
    jitters: Short  # cuts since an oblique edge was seen to cross it; -1 if none has been
    order: Byte
    next_order: Byte
    parted: Byte  # whether the cut is at an edge, which explains a child that is empty
    edges: Byte  # at least so many were found on it, in its ancestors


@struct
class Axis(Interval):
    """The rest, mostly zero. With a `power`, nodes are even in |x - anchor|^(1 / power)."""

    anchor: float
    power: float  # 0 for none; negative for an infinite range
    alpha: float  # the singularity's exponent; with a power of 1 or -1 a weight: see `moments`
    lower_grain: float  # the distance from that face at which cancellation leaves no digits, or 0
    upper_grain: float
    skew: Single  # moves the nodes off points at which the integrand is not finite
    noisy: Medium  # LOWER and UPPER, if the integrand loses its digits towards those faces
    # The plan for the children.
    lower_power: float  # for the child at the lower face, if not 0
    upper_power: float
    lower_alpha: float
    upper_alpha: float
    height_orders: int  # those of the rule for surfaces, a byte each, if there is an allowance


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
class Nodes(Struct):
    """The one-dimensional nodes and matrices."""

    gauss: Floats4  # [order, nodes or weights, limb, node]
    nulls: Floats3  # [order, 4, node]: the last even and odd Legendre polynomials; two of half that
    ends: Floats4  # [order, variant, row, node]: weights that reach the corner probes
    high_pass: Floats3  # [order, node, node]: from weighted values, the upper half of the degrees
    lines: Floats3  # [size, limb, node]
    transforms: Floats4  # [size, node, limb, coefficient or probe]


@struct
class Rules(Struct):
    """The rules that a run may use. All but the product rule have rows in `tables`."""

    dim: int
    components: int
    collapsed: int  # whether the working coordinates are a simplex's
    vertices: int  # whether regions are simplices, as a user's simplex rule needs
    split_all: int
    tables: Floats2
    steps: Ints  # [rule]: the address of the step that applies it
    first: int
    box: int  # the first for a box, which a simplex turns into if its tables fail
    own: int  # whether that is the user's, and the only one
    ladder: int  # the first of the box tables of rising degree; the simplex tables precede it
    ladder_end: int
    chords: int  # the table of chords of a box; that of a simplex follows it
    special: int  # the first rule that is no table, and whose `count` is a budget
    surfaces: int  # the rule for surfaces, or 0 if the integrand has none
    tails: int  # the rule for oscillating tails, or 0 if it cannot serve
    plan_surfaces: int  # the address of the step that follows it where it declines
    first_order: int
    least_order: int
    rough_order: int
    largest: int  # the most nodes in a product rule


@struct
class AdaptiveRun(Run):
    rtol: float
    atol: float
    rules: Rules
    nodes: Nodes
    epsilon: float
    grain_floor: float  # the resolution of a working coordinate, however small it is
    seed_count: int
    search_budget: float
    audit: int
    cleared: int  # the evaluations made when an audit last found nothing more to look at
    sought: int  # the components that were blank at the last wider search
    sought_at: int  # the level that called for it
    unfounded: int  # whether the error could not be trusted if the run stopped now

    @property
    def first_order(self) -> int:
        """A checkpoint holds it, since it depends on `max_eval`."""
        return self.rules.first_order

    @first_order.setter
    def first_order(self, order: int) -> None:
        self.rules.first_order = order


@struct
class Frame(Struct):
    """How working coordinates become the integrand's, in one cell of the domain."""

    dim: int
    space: int
    limbs: int
    collapsed: int
    epsilon: float
    grain_floor: float
    corners: Ref[Floats]  # the cell's rows of `Cells`
    margins: Ref[Floats]
    volumes: Ref[Floats]
    extended: Ref[Extended]


@struct
class Line(Struct):
    """A line through a region, parallel to an axis."""

    axis: int
    t: Ref[Floats]  # a position on it
    x: Ref[Floats]  # and its working coordinates
    start: int  # the place of its values
    jacobian: float  # of the other axes
    node: int  # if it runs through nodes of the product rule, the first of them; else -1
    weight: float  # then the product of their weights on the other axes
    crosses: int  # whether it was chosen for what another axis or a corner showed


@struct
class Finding(Struct):
    """What the lines along one axis showed. Errors are in units of the region's target."""

    error: float
    line: Ref[Line]  # the one with the largest error, and the component that had it
    component: int
    worst: float
    size: int  # which of LINE_POINTS its lines have
    stride: int  # from one node of the product rule to the next along it
    envelope: Ref[Floats]  # [k]: the error that exactness below degree k would leave
    layered: int  # whether the probes beside a face were out of line on any of them
    rough: int  # whether more nodes would gain little
    need: float  # the order that would meet the target
    mended: int  # whether a cut at an edge or a substitution will remove the cause


@struct
class Tails(Struct):
    """What the null rules show on all the lines of nodes along one axis: see `sweep_tails`."""

    total: float
    starts: float  # the sum of the sizes from which their coefficients fall
    scores: float  # the sum of their scores
    worst: float  # the highest
    node: int  # the first of the line that has it
    tail: float  # that line's
    error: float  # what the lines that were sampled make of it all


@struct
class Component(Struct):
    """One real component of the integrand, on the region under examination."""

    values: Ref[Floats2]  # [limb, place]
    tails: Ref[Tails]  # [axis]
    errors: Ref[Floats]  # [kind of evidence]
    scale: float  # 1 / the region's target
    tolerance: float  # that of the whole integral, as far as it is known
    peak: float  # the largest weighted value
    unfitted: float  # the size of the terms that the polynomial through the nodes leaves out
    unfitted_share: float  # the same, relative to the worst lines' values
    parent_mass: float
    polar: int  # whether its mean on the parent was so large as to suggest a pole
    blank: int  # whether it has been zero at every sample of the run


@struct
class Region(Frame):
    """A region under examination: its rows in the batch, and what its samples have shown."""

    components: int
    lineage: Ref[Lineage]
    axes: Ref[Axis]
    sums: Ref[Sums]
    shape: Ref[Floats]  # in place of the axes, if it is given by vertices
    nodes: Ref[Nodes]
    parts: Ref[Component]
    findings: Ref[Finding]
    budget: int  # evaluations that searches may yet take

    size: int  # the rule's nodes
    start: int  # the place of their values
    grid: Ref[Floats4]  # [axis, X or JACOBIAN, limb, node]: the product rule's placement
    along: Ref[Floats4]  # the lines'
    cornered: Ref[Floats4]  # the corner probes'
    lines: Ref[Line]  # those of each axis, two for witnesses, and the crossing ones
    line_points: Ref[Floats2]
    line_count: int  # for each axis
    witness_count: int
    crossing_count: int
    odd_corner: int  # a probe that the lines do not explain, though smoothness may; or -1
    corner_start: int  # the place of the corner probes' values, or -1
    deep_start: int  # likewise, of the deep ones

    gain: float  # its errors count so many times, if it has a weighted axis
    demand: float  # its mass over the target for one axis
    ratio: float  # for a table, how its error fell with the last rise in degree
    holed: int  # whether the integrand was not finite at some isolated node
    outlier: float  # the most that one sample outweighs all the others, if it does
    outlier_component: int
    outlier_at: Ref[Floats]  # its position t
    extent: float  # the share of the region that the peak under it fills, or 0
    witness_kind: int  # the kind of evidence that chose the witness, or 0


@struct
class Spectrum(Struct):
    """The Chebyshev expansion of one component on one line."""

    samples: Floats2  # [limb, point]
    coefficients: Floats2  # then by how much each probe misses their polynomial
    bounds: Floats  # [k]: the largest coefficient of degree k or more
    grains: Floats  # the rounding noise in each sample
    length: int
    largest: float  # of the samples
    noise: float  # the size below which coefficients are noise
    rounding: float  # the part of that which comes from rounding the coordinate


@struct
class Ladder(Struct):
    """Samples on a line, each a fixed factor nearer to a face than the last."""

    distances: Floats
    exponents: Floats  # of one component, from each rung to the next
    scratch: Floats
    count: int
    start: int  # the place of their values
    tail: int  # whether the face is at infinity
    width: float  # the distance from which they start
    grain: float  # the resolution at the face
    shift: float  # the exponent of the Jacobian


@struct
class Sampler(Worker):
    """The way to the integrand, and scratch space for points."""

    run: Ref[AdaptiveRun]
    limits: Ref[Floats2]  # [seed]: the lower and upper limits of the domain's parts
    standing: int  # `spent` when the queue last held a segment of a table
    first_seed: int
    seed_count: int
    nodes: Floats2  # [limb, node]: positions to place
    placement: Floats3  # and their placement
    pattern: Floats3  # [axis, limb, point]
    row: Floats3  # [row, limb, point]
    counts: Ints  # [axis]: the nodes of a grid
    index: Ints
    layers: Floats2  # for ranking lines, and for extrapolating to the corners
    sums: Floats2  # [component]: a table's sums
    spots: Floats2  # single points
    bracket: Axis  # a copy of an axis, for a search to alter
    spectrum: Spectrum
    ladder: Ladder
    diverges: int  # whether it has met a place at which the integral seems to diverge
    divergence: Floats  # then the axis, and the integrand's coordinates
    buffers: Ints  # [rule]: the address of a special rule's own struct


@struct
class AdaptiveWorker(Sampler):
    """The arrays into which each of several regions points."""

    regions: Floats2
    slot_count: int
    furnished: int  # slots that point into these arrays already
    room: int  # evaluations in a group of several regions
    grids: Floats5
    alongs: Floats5
    cornereds: Floats5
    lines: Floats2
    line_points: Floats3
    parts: Floats2
    notes: Floats3  # [slot, component]: the errors, then the tails
    outliers: Floats2
    findings: Floats2
    envelopes: Floats2


@kernel
def lineage_of(regions: Regions, i: int) -> Lineage:
    return regions.head[i]


@kernel
def axes_of(regions: Regions, i: int) -> Axis:
    """Not for a pool that may be packed."""
    return regions.shape[i]


@kernel
def interval_of(regions: Regions, i: int, d: int) -> Interval:
    return regions.shape[i] + d * regions.item_words


@kernel
def sums_of(regions: Regions, i: int) -> Sums:
    return regions.sums[i]


@kernel
def is_table(rules: Rules, rule: int) -> bool:
    return 0 <= rule < rules.special


@kernel
def table_of(rules: Rules, i: int) -> Table:
    return rules.tables[i]
