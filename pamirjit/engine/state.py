"""The state of a run, shared by Python and the kernels.

An array with a `limb` axis holds doubles in limb 0. In double-double precision limb 1 holds their
low words.
"""

from enum import IntEnum
from typing import TYPE_CHECKING, get_type_hints

from pamirjit.integrand import kernel as contract
from pamirjit.native.jit import kernel
from pamirjit.native.structs import (
    Floats,
    Floats2,
    Floats3,
    Ints,
    Ints2,
    Ints3,
    Medium,
    Short,
    Struct,
    struct,
)

# Why compiled code hands control back to Python.
GO = 0  # it does not
FINISHED = 1  # `run.status` says how
PAUSE = 2  # for progress, callbacks, checkpoints and signals
WAKE = 3  # the batch is worth more threads than are present
IDLE = 4  # this rank has done its part of the level
NEED_POOL = 5
NEED_BATCH = 6
NEED_LEVELS = 7
NEED_RULE = 8
NEED_AUDIT = 9
RECONSIDER = 10  # see `Method.reconsider`
FAULT = 11  # the batch is dropped, and a worker's `fault` says why
JOIN = 12  # wait for the helpers, which are still sampling
NEED_WIDTH = 13  # the batch has a region that the packed pool cannot hold
SUCCEEDED = 14  # a replay has ended in success, and never needed Python

# How the loop is entered: where it left off, at the seeds, or there and with the clocks reset.
GO_ON, BEGIN, REPLAY = range(3)
# Compiled code pauses about this often.
SLICE_SECONDS = 0.05

# A worker's faults, from the least grave: the deadline, the integrand's exception, a signal's.
EXPIRED, RAISED, INTERRUPTED = range(1, 4)

# What becomes of a region.
RESTING = 0  # it may be chosen at a later level
CHOSEN = 1  # it will be split as soon as `max_eval` allows
DONE = 2  # it is never split

# Entries of `run.tally`.
NFEV = 0
WAITING = 1  # chosen regions that `max_eval` has not yet admitted
SEEDS = 2  # regions of the domain that have no estimate yet
UNMET = 3  # regions that reached the last level without meeting the thinning test
UNRESOLVED = 4  # regions that doubles could not divide
RETIRED = 5  # the share of the tolerance, in RETIRED_UNITs, in regions dropped for want of memory
FLAWED = 6  # regions on which the integrand is not finite
OPEN = 7  # regions that can still be split
IMPROPER = 8  # faces met whose limit no other method, and no other coordinates, could take
CROSSED = 9  # regions in which a survey has found a surface
HAIRLINES = 10  # seeds with a shell that matters, and is too thin for samples to find
TALLIES = 11

# Words of `run.shared`, each on a cache line of its own: the next region of the batch to take; the
# gate of `sharing`; how many helpers are awake; whether they are to leave; and the totals' lock.
CURSOR, GATE, PRESENT, DISMISSED, LOCK, SHARED_WORDS = range(0, 48, 8)

# Columns of `run.counts`.
EVALUATED, CARRIED, SPENT = range(3)

# The first columns of `run.answer`. Each method has three more.
ESTIMATE, ESTIMATE_LOW, ERROR = range(3)
ANSWER_COLUMNS = 6

RETIRED_UNIT = 2.0**-40
EPSILON = 2.0**-52
HUGE = 1e300
UNBOUNDED = 0.5 * HUGE  # an error this large holds a part that was cut off at HUGE


class Status(IntEnum):
    """How a run ended. The names, in lower case, are the public ones."""

    RUNNING = 0
    CONVERGED = 1
    COMPLETED = 2
    MAX_LEVELS = 3
    MAX_EVAL = 4
    MAX_TIME = 5
    MAX_MEMORY = 6
    ROUNDOFF = 7
    NONFINITE = 8
    STOPPED = 9


@struct
class Head(Struct):
    """What the loop knows of a region. A seed, at level 0, has itself as its only child."""

    level: Medium
    cell: Medium
    children: int
    first: int  # in the pool, the next child to make; in a batch, which child this is
    parent: int  # in a batch, its parent's place in the pool; at the last its own, or -1
    spent: int  # in a batch, its evaluations
    cost: int  # evaluations for each child
    extra: int  # the most that each child may spend beyond `cost` on searches
    state: Short
    bin: Short  # its urgency, in the histogram
    rule: Short  # the table that its children need, or -1


@struct
class Regions(Struct):
    """A structure of arrays, one row a region. Each method gives the rows its own fields."""

    head: Floats2
    shape: Floats2
    sums: Floats2
    head_words: int
    shape_words: int
    sums_words: int
    items: int  # a shape consists of so many, such as axes
    item_words: int  # fewer in a pool that is packed than in the batch: see `packing`
    count: int
    capacity: int


@struct
class Table(Struct):
    """A rule given by its nodes, on [-1, 1]^dim or in barycentric coordinates lambda.

    The latter are stored as mu_k = lambda_k + ... + lambda_dim.
    """

    nodes: Floats3  # [coordinate, limb, node]
    weights: Floats3  # [row, limb, node]
    # The same in double precision, as distinct vectors and the places of each: see `coding`.
    node_vectors: Floats
    node_codes: Ints2  # [coordinate, vector]
    # For each segment and coordinate, the vectors that differ from the last segment's.
    changes: Ints  # a place in the segment, and above it the code
    first_changes: Ints  # [segment and coordinate], and one more
    weight_vectors: Floats
    weight_codes: Ints
    count: int
    ready: int  # whether the arrays have been filled
    simplex: int
    degree: int
    axis_order: int  # the Gauss rule that is as exact along one axis
    gap: float  # the least distance from a node to a face, as a share of the width
    amplification: float


@struct
class Cells(Struct):
    """The boxes or simplices that make up the domain, and the regions to start from."""

    corners: Floats2  # [cell, limb and vertex and coordinate]
    volumes: Floats2  # [cell, limb], as the method needs them scaled
    margins: Floats2  # [cell, face]: the least barycentric coordinate that is surely inside
    seeds: Floats2  # [seed, limb and vertex and coordinate]
    owners: Ints  # [seed]: its cell
    points: Floats2  # [seed, axis]: a place of trouble in it, or NaN; read if `pinned`
    pinned: int
    first: int  # this run takes the seeds in range(first, last, stride)
    last: int
    stride: int


@struct
class Steps(Struct):
    """The addresses of the steps that the loop calls."""

    seed: int  # (run, region, seed): fill in a region of the pool
    estimate: int  # (run, worker, first, last): split, sample and estimate part of the batch
    settle: int  # (run, worker, first, last): put those children in the totals, for their parents
    review: int  # (run, decide): read the totals; if asked, end the run or rank the regions
    survey: int  # the steps of `selection`, which all methods share
    mask: int
    audit: int  # (run): if `review` asks for one, make it and return 1; or 0 to leave it to Python


@struct
class Extended(Struct):
    """The addresses of the double-double steps, which a run in double never compiles."""

    place_table: int
    weigh_pair: int
    multiply: int
    place: int
    unfold: int
    weigh: int
    expand: int


@struct
class Run(Struct):
    dim: int
    space: int  # coordinates that the integrand sees
    components: int  # real ones
    parts: int  # real components to a value: 2 if complex
    limbs: int
    evaluate: int  # the integrand's kernel, its packed arguments and which row of them
    args: int
    row: int
    steps: Steps
    extended: Extended
    cells: Cells
    tables: Floats2  # rows of `Table`
    splitting: int  # how regions given by vertices are split
    columns: int  # coordinates stored for each vertex

    pool: Regions  # rows below `resting` are left alone; the rest are a stack of parents
    resting: int
    pool_limit: int  # the capacity that memory allows
    batch: Regions
    last_level: int  # 0 if there is none; its regions are not stored
    divisible: int  # whether a family may be divided between batches, and between ranks
    settles_in_parts: int  # whether threads may settle parts of a batch at the same time
    local: int  # whether a region's fate needs only its own samples, so it can go depth first
    keep: int  # whether regions that are done stay in the pool

    # The ledger: integers that add up over ranks, in any order, to those of a serial run.
    totals: Ints3  # [slot, component and quantity, digit]
    counts: Ints2  # [level, column]
    tally: Ints
    agreed: Ints  # the tally of all ranks at the last survey
    before: Ints  # the tally when the batch was dealt, to go back to if it is dropped
    first_digit: int  # a `Window` that holds all the totals
    last_digit: int
    narrows: int  # whether the method keeps it; else it is all the digits
    quantities: int
    slots: int

    histogram: Floats2
    first_bin: int  # it is empty outside this range
    last_bin: int
    scratch: Floats2  # for the audit
    answer: Floats2  # [component, column]
    history: Floats2  # [level]: seconds, then each component's estimate, then each one's error
    level_capacity: int
    level: int
    searching: int  # whether this level looks for what the samples may have missed
    status: int
    wanted: int  # the size or the table that the last NEED event asks for

    factor: float  # from the answer to the integral
    earlier: int  # evaluations that came before this run; `max_eval` is what they left
    max_eval: float
    reconsider_at: float  # evaluations; 0 for never
    allowance: float  # evaluations that this rank may yet spend
    search_share: float  # the share of its `extra` that the budget leaves each child for searches
    resumable: int
    ranks: int
    stepwise: int  # whether to pause after each level
    workers: int
    pace: float  # seconds for an evaluation on one thread; 0 until measured
    started: float  # when the batch was dealt
    threads: int  # how many are sampling the batch
    grain: int  # regions that a thread takes at a time
    shared: Ints
    task: int
    vacated: int  # in storing a batch: the rows below this hold parents, which must move up
    shift: int  # by so many rows
    began: float  # when the call did
    max_time: float
    pause_at: float
    deadline: float
    fault: int  # whether any worker has one


@struct
class Request(Struct):
    """The argument of an integrand's kernel, with the fields that its contract declares."""

    __annotations__ = get_type_hints(contract.Request)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> int: ...


@struct
class Worker(Struct):
    """One thread's buffers."""

    request: Request
    evaluate: int
    points: Floats3  # [coordinate, limb, point]
    rows: Floats2  # the same memory, with the further rows that a thinning function may need
    values: Floats3  # [component, limb, point]
    chunk: int  # points that may be queued
    queued: int
    stored: int  # values that precede those of the queued points
    spent: int
    portion: int  # points for each call of the integrand
    first_portion: int  # while its speed is not yet known
    ticked: float
    unclocked: int  # points that may pass before the clock is read again
    poll: int  # on the main thread, a function that runs Python's signal handlers
    poll_at: float
    evidence: Floats2  # [coordinate, point]: where the integrand raised or was not finite
    witnessed: int  # how many points that is
    fault: int
    order: Ints  # [coordinate]: the stored column that supplies it
    digits: Ints  # an exact sum of its own, which is zero between uses
    terms: Ints
    factors: Floats2  # [term, limb]


@kernel
def head_of(regions: Regions, i: int) -> Head:
    return regions.head[i]


@kernel
def table_of(run: Run, i: int) -> Table:
    return run.tables[i]
