"""The adaptive method, as the engine and `integrate` see it."""

import hashlib
from typing import Any

import numpy as np

from pamirjit.domains import Box, Domain, KuhnTiling, Mapped, original_of
from pamirjit.engine.adaptive.examination import estimate
from pamirjit.engine.adaptive.neighbours import prepare_audit
from pamirjit.engine.adaptive.seeds import Budget, Start, adaptive_start, reseed
from pamirjit.engine.adaptive.setup import AdaptiveSpace
from pamirjit.engine.adaptive.state import Axis, Interval, Lineage, Sums
from pamirjit.engine.adaptive.surfaces.choice import useful_surfaces
from pamirjit.engine.cells import box_of
from pamirjit.engine.method import (
    Controls,
    Partition,
    Problem,
    Setup,
    ToTolerance,
    default_max_eval,
    workspace,
)
from pamirjit.engine.state import EPSILON, ERROR, UNBOUNDED
from pamirjit.integrand import Integrand, to_box
from pamirjit.native.structs import records
from pamirjit.parallel.team import Team
from pamirjit.rules import Rule

# The share of the default `max_eval` that may go to looking for something when the samples show
# nothing, in one or two dimensions; it is four times as much in three, and sixteen times in more.
_SEARCH_SHARE = 1e-4
_LEAST_SEARCH = 5e4
# Below this `max_eval`, the first rule is made cheap enough to leave most of it for refinement.
_SMALL_BUDGET = 1e7
# The share of the evaluations, and of the memory, that the seeds should take at most.
_SEEDS_SHARE = 0.25
# The fields of regions that format 1 knows by other names.
_RENAMED = {
    "head.alerted": "head.audited",
    "head.hunt": "head.trials",
    "axis.lower_heard": "axis.lower_neighbour",
    "axis.upper_heard": "axis.upper_neighbour",
}


class _Space(AdaptiveSpace):
    reusable = False  # whether the seeds depend on nothing but the domain
    # The limits of the seeds' box, as bytes. If it is itself the one seed, these can be written.
    bounds: Any = None

    def __init__(self, *settings: Any) -> None:
        super().__init__(*settings)
        prepare_audit(self.run)


class Adaptive(ToTolerance):
    """`points` are places of trouble, one a row, in the user's coordinates."""

    name = "adaptive"
    scalars = ("cleared", "sought", "sought_at", "first_order")

    def __init__(
        self, rtol: float, atol: float, points: np.ndarray | None, rule: Rule | None, split: str
    ) -> None:
        super().__init__(rtol, atol)
        self.points, self.rule, self.split = points, rule, split
        self.takes_any_box = points is None

    def setup(self, problem: Problem, controls: Controls, ranks: int) -> Setup:
        domain, integrand, row = problem
        box, dim, knots = box_of(domain), domain.dim, integrand.knots(row)
        space = workspace(_Space, problem, controls, box is None, self.rule, self.split == "all")
        run, usual = space.run, default_max_eval(integrand, controls.limbs)
        # A run that can be resumed must start alike whatever its `max_eval`.
        max_eval = controls.max_eval if controls.max_eval and not controls.checkpoint else usual
        spare = min(max_eval / _seed_cost(dim), run.pool_limit * ranks) if knots else 0
        budget = Budget(lambda count: space.admit(count, ranks), _SEEDS_SHARE * spare)
        points = self._working_points(problem)
        start = adaptive_start(domain, points, knots, controls.limbs, run.rules.vertices, budget)
        seeds = run.seed_count = start.cells.last
        run.rtol, run.atol = self.rtol, self.atol
        run.rules.first = 0 if start.whole and run.rules.ladder else run.rules.box
        surfaces, at_once = useful_surfaces(integrand, run.rules, controls.limbs)
        space.use_surfaces(surfaces)
        functions: tuple[Integrand, ...] = (integrand,)
        if surfaces and at_once:
            run.rules.first, functions = run.rules.surfaces, (integrand, surfaces.kernel)
        original = original_of(domain)
        run.grain_floor = 2 * EPSILON * (isinstance(original, Mapped) and original.is_coarse)
        search = max(_SEARCH_SHARE * usual, _LEAST_SEARCH)
        run.search_budget = search * (1 if dim < 3 else 4 if dim == 3 else 16)
        run.first_order = space.first_order(seeds)
        if max_eval < _SMALL_BUDGET and max_eval is not usual:
            affordable = int((_SEEDS_SHARE * max_eval / seeds) ** (1 / dim))
            run.first_order = max(min(run.first_order, affordable), 2)
        space.reusable = not knots and points is None and domain is original
        space.bounds = box and _bounds(box, start)
        return Setup(space, start.cells, box.sign if box else 1.0, usual, functions)

    def _working_points(self, problem: Problem) -> np.ndarray | None:
        if self.points is None or not isinstance(original_of(problem.domain), Mapped):
            return self.points
        return np.array([to_box(problem.domain, point, problem.args) for point in self.points])

    def accepts(self, space: _Space, integrand: Integrand) -> bool:
        if not space.reusable or integrand.knots(0):
            return False
        if space.surfaces or integrand.may_switch:
            rules = space.run.rules
            surfaces, at_once = useful_surfaces(integrand, rules, space.sizes.limbs)
            if at_once or rules.first == rules.surfaces != 0:
                return False
            space.use_surfaces(surfaces)
        return True

    def move(self, space: _Space, old: Domain, new: Any) -> Any:
        box = new if type(new) is Box else box_of(new)
        if box is None or not (box.sign and space.reusable):
            return None
        if box.finite and type(space.bounds) is memoryview:
            space.bounds[:] = box.packed
        elif box.packed != space.bounds:
            if not reseed(space.run.cells, box, Budget(lambda count: space.admit(count, 1), 0)):
                return None
            space.bounds = box.packed
        return box.sign

    def variants(self, problem: Problem, rows: int) -> np.ndarray | None:
        if self.points is not None and isinstance(original_of(problem.domain), Mapped):
            return np.arange(rows)  # Where a point lies depends on the row's arguments.
        if not (
            problem.integrand.may_have_knots and any(map(problem.integrand.knots, range(rows)))
        ):
            return None
        labels: dict[Any, int] = {}
        digests = map(_knots_digest, map(problem.integrand.knots, range(rows)))
        return np.array([labels.setdefault(digest, len(labels)) for digest in digests])

    def settings(self, problem: Problem | None) -> dict[str, Any]:
        rule = "automatic" if self.rule is None else self.rule.fingerprint
        points = self.points if problem is None else self._working_points(problem)
        return {"call": "integrate", "rule": rule, "split": self.split, "points": points}

    def fields(self, space: _Space) -> dict[str, Any]:
        shape = {"vertices": None} if space.run.rules.vertices else {"axis": Axis}
        return {"head": Lineage, **shape, "sums": Sums}

    def upgrade(self, version: int, values: dict[str, Any], arrays: dict[str, Any]) -> None:
        for old in _RENAMED.keys() & arrays.keys():
            arrays[_RENAMED[old]] = arrays.pop(old)

    def unfounded(self, space: _Space) -> bool:
        return bool(space.run.unfounded)

    def divergence(self, space: _Space, team: Team) -> tuple[int, np.ndarray] | None:
        notes = [tuple(w.divergence.tolist()) for w in space.workers if w.diverges]
        for worker in space.workers:
            worker.diverges = 0
        # A batch that was dropped may have left a note, and no trace in the totals.
        errors = space.run.answer[:, ERROR]
        if (errors < UNBOUNDED).all():
            return None
        notes = [note for notes in team.share(notes) for note in notes]
        if not notes:
            return None
        errors[errors >= UNBOUNDED] = np.inf
        axis, *point = min(notes)
        return int(axis), np.array(point)

    def partition(self, space: _Space, domain: Domain) -> Partition:
        run, original, boxes, simplices = space.run, original_of(domain), None, None
        count, pool = run.pool.count, run.pool
        head, sums = records(pool.head[:count], Lineage)[:, 0], records(pool.sums[:count], Sums)
        if run.rules.vertices:
            simplices = pool.shape[:count].reshape(count, run.limbs, -1, run.columns)[:, 0]
        else:
            axes = records(pool.shape[:count], Interval if space.is_packed else Axis)
            boxes = np.stack([axes["lower"], axes["upper"]], axis=1)
        whole = original.box if isinstance(original, KuhnTiling) else original
        errors = sums["error"] + sums["scatter"] + sums["floor"]
        return Partition(
            whole, boxes, simplices, head["cell"], head["level"], sums["value"], errors
        )


def is_compiled() -> bool:
    """Whether a run can start without waiting for the compiler."""
    return estimate.is_built


def _seed_cost(dim: int) -> float:
    """About the least that a seed's rule and its checks take."""
    return min(4.0**dim, 16.0 * dim**3) + 64 * dim


def _bounds(box: Box, start: Start) -> Any:
    lone = box.finite and start.cells.last == 1
    return memoryview(start.cells.seeds).cast("B") if lone else box.packed


def _knots_digest(knots: dict[int, np.ndarray]) -> bytes:
    digest = hashlib.sha256()
    for axis, places in sorted(knots.items()):
        digest.update(np.r_[axis, len(places), places].tobytes())
    return digest.digest()
