"""Randomised quasi-Monte Carlo, as the engine sees it."""

import math
from typing import Any, NamedTuple

import numpy as np

from pamirjit.domains import Box
from pamirjit.engine import state
from pamirjit.engine.method import Controls, Problem, Setup, ToTolerance, workspace
from pamirjit.engine.qmc import bound, sampling
from pamirjit.engine.qmc.confidence import HEAVY, REPLICATES, SEARCH
from pamirjit.engine.qmc.lattice import SEGMENT, Lattice, generating_vector, random_shifts
from pamirjit.engine.qmc.sampling import GROUPS, QUANTITIES, Block, QmcRun
from pamirjit.engine.state import Cells, Head, Status
from pamirjit.engine.workspace import Dimensions, Workspace
from pamirjit.integrand import Integrand
from pamirjit.native.structs import words
from pamirjit.native.vectors import WIDTH

# Points of each sequence at level 1, unless the budget allows fewer.
_FIRST_COUNT = 256
# A batch integrand gets no more coordinates than this at a time.
_BATCH_COORDINATES = 2**19


class Evidence(NamedTuple):
    """What is known of an integrand before it is sampled. Masses are integrals of |f|."""

    least: np.ndarray | float = 0.0  # each component's mass is at least this
    fewest: float = 0.0  # the points that it takes to sample every known mode
    unsampled: float = 0.0  # the share of the mass in the modes that need so many
    lost: float = 0.0  # the share that no point can reach
    exact: bool = True  # whether even values may be believed
    zero_allowed: bool = False  # whether values that are all zero may be


class Sampled(NamedTuple):
    """An integrand on a finite box, and on `charts` - 1 unit steps along its first axis."""

    integrand: Integrand
    bounds: np.ndarray
    charts: int
    sign: float
    max_eval: float


class QmcSpace(Workspace):
    run_type = QmcRun
    quantities = QUANTITIES
    sums_by_level = False

    def __init__(self, sizes: Dimensions) -> None:
        row_words = words(Head), 1, sizes.components * words(Block)
        steps = sampling.seed, sampling.estimate, sampling.settle, bound.review
        super().__init__(sizes, row_words, steps)
        self.chunk = SEGMENT * max(min(self.chunk, _BATCH_COORDINATES // sizes.dim) // SEGMENT, 2)
        self.declare_tables([])
        self.maxima = self.run.ranges = np.zeros((sizes.components, REPLICATES * GROUPS))
        self.run.ranked, self.run.divisible = np.zeros(bound.TAIL_COUNT + 2), True


class Qmc(ToTolerance):
    """A subclass says what to sample, and calls `start`."""

    name = "qmc"
    has_regions = False
    scalars = ("first_count", "tail")

    def start(
        self, what: Sampled, evidence: Evidence, seed: Any, controls: Controls, budget: float
    ) -> Setup:
        """`budget` is the evaluations that are left for it."""
        dim, streams = what.bounds.shape[1], REPLICATES * what.charts
        space = workspace(QmcSpace, Problem(Box.unit(dim), what.integrand), controls)
        run, shifts = space.run, random_shifts(np.random.PCG64(seed), streams, dim)
        # No point may round to a face.
        lower, upper = np.nextafter(what.bounds, what.bounds[::-1])
        if what.charts > 1:
            lower, upper = what.bounds
        run.lattice = Lattice(dim, generating_vector(), shifts, lower, upper - lower, what.charts)
        run.rtol, run.atol = self.rtol, self.atol
        run.volume = math.prod(np.diff(what.bounds, axis=0)[0].tolist())
        run.first_count = _FIRST_COUNT
        while run.first_count > WIDTH and 2 * run.first_count * streams > budget:
            run.first_count //= 2
        run.least = np.broadcast_to(evidence.least, run.components).astype(float)
        _, run.fewest, run.unsampled, run.lost, run.exact, run.zero_allowed = evidence
        run.answer[:] = run.ranges[:] = run.tail = 0.0
        cells = Cells(owners=np.arange(streams), last=streams, stride=1)
        return Setup(space, cells, what.sign, what.max_eval, (what.integrand,))

    def fields(self, space: QmcSpace) -> dict[str, Any]:
        return {"head": Head, "shape": None, "sums": Block}

    def unfounded(self, space: QmcSpace) -> bool:
        """An error within the tolerance is so only if the run could not yet accept it."""
        answer = space.run.answer.reshape(-1, space.run.parts, state.ANSWER_COLUMNS)
        sizes = np.hypot.reduce(abs(answer), axis=1)
        return bool((sizes[:, state.ERROR] <= self.tolerance(sizes[:, state.ESTIMATE])).all())

    def diagnosis(self, space: QmcSpace, problem: Problem) -> str:
        run = space.run
        if run.status == Status.NONFINITE or run.tally[state.SEEDS]:
            return ""
        if not run.answer[:, bound.TOTAL_MASS].any():
            if self.log_scale is not None:
                return "f was -inf at every point. Name a place where it is not in `points`."
            return (
                "f was zero at every point. If it underflows away from a peak, return its "
                "logarithm and pass log=True, or name a place near the peak in `points`."
            )
        if run.status == Status.ROUNDOFF and run.lost:
            return (
                "Part of the integral lies where doubles cannot reach: too near a face, too far "
                "out, or where f underflows. Check that it converges, move a singular face to "
                "zero, or pass log=True."
            )
        if run.unsampled and run.tally[state.NFEV] < run.fewest:
            return "f has separate peaks that the points do not yet reach."
        if run.tail > HEAVY and run.tally[state.NFEV] >= SEARCH // 16:
            return (
                "A few points carry much of the integral, as when f has a strong singularity or "
                "a heavy tail, or the integral diverges."
            )
        return ""
