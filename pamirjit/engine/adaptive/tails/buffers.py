"""A thread's scratch space for the rule, and the rule's limits."""

import numpy as np

from pamirjit.engine.adaptive.parameters import MAX_ORDER
from pamirjit.engine.queue import SEGMENT
from pamirjit.engine.state import Worker
from pamirjit.engine.workspace import Dimensions
from pamirjit.native.jit import kernel
from pamirjit.native.structs import Floats, Floats2, Floats3, Ints, Struct, struct, words
from pamirjit.native.vectors import aligned, padded

# By dimension, from 0: the highest order on the other axes. In more dimensions there would be too
# many lines, each of thousands of points.
HIGHEST_ORDERS = (0, 2, MAX_ORDER, MAX_ORDER, 12)
# Each stretch is twice as long as the last, and each stage of the envelope eight times as far out.
MOST_STRETCHES, MOST_STAGES = 64, 16
# The most evaluations for a region: on a line, enough for 2,000 radians in a unit of length.
_LINE_BUDGET, _BUDGET = 2**22, 2**24

# What becomes of a line.
SETTLED, UNSETTLED, DIVERGES = range(3)


@struct
class Stretch(Struct):
    """One component's integral over a stretch of a line."""

    whole: float
    windowed: float
    mass: float
    null: float  # the sum of the panels' null rules
    noise: float
    last_whole: float  # on the grid before
    last_windowed: float
    miss: float  # by how much the two grids differ


@struct
class Limit(Struct):
    """One component's integral over a line."""

    head: float  # over the stretches so far
    mass: float  # over the first
    noise: float  # from rounding, in each partial integral
    miss: float  # from the grids, where that is more
    aim: float
    value: float
    error: float
    floor: float
    has_mean: int  # whether a part that does not oscillate had to be extrapolated
    usual_mean: float  # the local mean near the start, as a share of that of |f|
    growths: int  # stretches in a row that have added no less than the last


@struct
class Tail(Struct):
    axis: int
    side: float  # -1 for a tail towards minus infinity
    centre: float  # see `centre_of`
    origin: float  # from which the stretches are measured
    thorough: int  # whether this line is searched for a mean that sets in far out
    onset: float  # the distance from the centre at which a stretch first held many periods
    culprit: int  # the component that diverges
    x: Floats  # a point of the line
    stretches: Floats2  # [component]: rows of `Stretch`
    limits: Floats2  # likewise, of `Limit`
    partials: Floats2  # [component, stretch]: the integrals under the windows
    column: Floats  # of Aitken's table
    weights: Floats2  # [plain or windowed, point]
    envelope: Floats3  # [component, amplitude or swing, stage]
    counts: Ints  # [axis]: its nodes and probes
    index: Ints
    grid: Floats3  # [axis, coordinate or Jacobian or weight, node or probe]
    values: Floats2  # [component, line]: times the Jacobian
    errors: Floats2  # [component, axis]: and after the last, the floor


def tail_budget(dim: int) -> int:
    return 0 if dim >= len(HIGHEST_ORDERS) else _LINE_BUDGET if dim == 1 else _BUDGET


def new_tail(sizes: Dimensions, worker: Worker) -> Tail:
    dim, components = sizes.dim, sizes.components
    tail = Tail(x=np.zeros(dim), column=np.zeros(MOST_STRETCHES))
    tail.stretches = np.zeros((components, words(Stretch)))
    tail.limits = np.zeros((components, words(Limit)))
    tail.partials, tail.weights = np.zeros((components, MOST_STRETCHES)), np.zeros((2, SEGMENT))
    tail.envelope = np.zeros((components, 2, MOST_STAGES))
    tail.counts, tail.index = np.zeros((2, dim), np.int64)
    tail.grid = aligned((dim, 3, padded(MAX_ORDER + 2)))
    tail.values = np.empty((components, (HIGHEST_ORDERS[dim] + 2) ** (dim - 1)))
    tail.errors = aligned((components, padded(dim + 1)))
    return tail


@kernel
def stretch_of(tail: Tail, c: int) -> Stretch:
    return tail.stretches[c]


@kernel
def limit_of(tail: Tail, c: int) -> Limit:
    return tail.limits[c]
