"""One process's part in the run of one integral. It meets the needs that compiled code cannot."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from threading import get_ident
from typing import Any

import numpy as np

from pamirjit.domains import Domain, Mapped
from pamirjit.engine import selection, state
from pamirjit.engine.method import Controls, Method, Problem
from pamirjit.engine.sharing import Helpers
from pamirjit.engine.state import FINISHED, GO, SLICE_SECONDS, Status
from pamirjit.integrand import NO_REFILL, Integrand, Refill
from pamirjit.native.machine import clock
from pamirjit.parallel.signals import poll_address, raise_caught
from pamirjit.parallel.team import Team

# By status: its public name, and whether it is a success. Nothing else decides that.
STATUS_NAMES = [status.name.lower() for status in Status]
SUCCESSES = [status in (Status.CONVERGED, Status.COMPLETED) for status in Status]
# Up to this status, the method itself has ended the run and left its answer.
LAST_ORDINARY = int(Status.MAX_LEVELS)
ALONE = Team()


class Job:
    """A run that is ready to start. `method`, `space` and `run` change if the method hands over."""

    run: Any
    factor: Fraction | float

    def __init__(
        self, method: Method, problem: Problem, controls: Controls, team: Team = ALONE
    ) -> None:
        self.first_method, self.controls, self.team = method, controls, team
        self.domain, self.integrand, row = problem
        self.point: np.ndarray | None = None  # where the integrand was not finite
        self.divergence: tuple[int, np.ndarray] | None = None  # see `Method.divergence`
        self.restored = 0, 0  # the level and the evaluations that came from a checkpoint
        self.threads = 0  # not yet known
        self._helpers = Helpers()
        self.restarts, started = 0, clock()
        self._load(method.first_stage(problem, controls), row, 0)
        self.intact = self.method is method  # and small enough to keep
        self._start(started)

    def _load(self, method: Method, row: int, spent: int) -> None:
        controls, integrand = self.controls, self.integrand
        setup = method.setup(Problem(self.domain, integrand, row), controls, self.team.size)
        self.method, self.space, self.factor = method, setup.space, setup.factor
        self.functions, self.run = setup.functions, setup.space.run
        self.kind = kind_of(integrand)
        self.space.admit(setup.cells.last, self.team.size)
        self.max_eval = min(controls.max_eval or setup.max_eval, 2.0**62)
        run = self.run
        run.cells, run.row, run.factor = setup.cells, row, self.factor
        run.keep, run.stepwise = controls.keep_regions and method.has_regions, controls.stepwise
        run.resumable = controls.checkpoint is not None
        self.space.workers[0].portion = 0
        self.charge(spent)
        # Whether there are several cores is asked only of a run that could use them.
        compiled = all(function.compiled for function in self.functions)
        run.workers = 1 if not compiled else 2 if controls.workers < 0 else controls.workers
        if self.threads:
            self.use_threads(self.threads)

    def charge(self, spent: int) -> None:
        """Count evaluations that were made before the present method's run began."""
        self.run.earlier, self.run.max_eval = spent, self.max_eval - spent

    def _start(self, started: float) -> None:
        """Point the run at the integrand, and set its clocks."""
        run, function, worker = self.run, self.functions[0], self.space.workers[0]
        run.evaluate, run.args = function.address, function.args_address
        run.pause_at = worker.poll_at = clock() + SLICE_SECONDS
        run.began, run.max_time = started, self.controls.max_time or math.inf
        run.deadline, worker.poll, self.thread = self.deadline, poll_address(), get_ident()

    def rest(self) -> Refill:
        """Let a job that has ended forget its outcome and the user's objects, until a replay."""
        refill = self.integrand.blank()
        if refill is NO_REFILL:
            del self.integrand
        self.functions, self.point, self.divergence, self.threads = (), None, None, 0
        if isinstance(self.domain, Mapped):
            self.domain = self.domain.box
        return refill

    def turn_to(self, integrand: Integrand) -> bool:
        """Give a job at rest another integrand, if the method can take it cheaply."""
        if kind_of(integrand) != self.kind or not self.method.accepts(self.space, integrand):
            return False
        self.integrand, self.functions, self.space.workers[0].portion = integrand, (integrand,), 0
        self.run.evaluate, self.run.args = integrand.address, integrand.args_address
        return True

    def move(self, domain: Domain) -> bool:
        """Ready a job at rest for a replay on this domain and this thread, if the method can."""
        if domain is not self.domain:
            factor = self.method.move(self.space, self.domain, domain)
            if factor is None:
                return False
            self.domain = domain
            if factor != self.factor:
                self.run.factor = self.factor = factor
        if get_ident() != self.thread:
            self.space.workers[0].poll, self.thread = poll_address(), get_ident()
        return True

    def change_method(self, method: Method, spent: int) -> None:
        """Go on with another method, after so many evaluations before its own run."""
        row, started, deadline = self.run.row, self.started, self.run.deadline
        self.intact = False
        if method.continues:
            self.method = method
            self.run.allowance -= spent - self.run.earlier
            return self.charge(spent)
        self.restarts += 1
        self.dismiss_helpers()
        self.space.release()
        self._load(method, row, spent)
        self._start(started)
        self.run.deadline = deadline
        self.seed()

    def seed(self) -> None:
        """Put this rank's share of the seeds in the pool, and sample nothing yet."""
        run = self.run
        run.cells.first += self.team.rank
        run.cells.stride = self.team.size
        run.ranks = 2  # With company, `advance` leaves each level's start to its caller.
        self.space.advance(state.BEGIN)
        run.ranks = self.team.size

    def use_threads(self, count: int) -> None:
        self.threads = count
        if self.run.workers > 1:
            self.run.workers = min(count, self.space.most_workers())
        for worker in self.space.workers[1:]:
            worker.witnessed = worker.portion = 0

    def work(self, event: int = GO, seconds: float = SLICE_SECONDS) -> int:
        """Go on from `event` for about `seconds`. Returns FINISHED, PAUSE or IDLE.

        After the last two, helpers stay for the next spell, or until `dismiss_helpers`.
        """
        self.run.pause_at = clock() + seconds
        try:
            while (event := self.resolve(event)) == GO:
                event = self.space.advance()
        finally:
            if event not in (state.PAUSE, state.IDLE):
                self.dismiss_helpers()
        self.intact &= self.space.is_small()
        return event

    def dismiss_helpers(self) -> None:
        if self._helpers:
            self._helpers.dismiss(self.run)

    def resolve(self, event: int) -> int:
        """Deal with an event, and return GO if compiled code can go on."""
        space, run, fits = self.space, self.run, True
        match event:
            case state.WAKE:
                if not self.threads:
                    self.use_threads(self.controls.threads())
                self._helpers.wake(run, map(space.worker, range(1, min(run.threads, run.workers))))
            case state.JOIN:
                self._helpers.dismiss(run)
            case state.NEED_LEVELS:
                space.reserve_levels(2 * run.level_capacity)
            case state.NEED_RULE:
                fits = space.reserve_table(run.wanted)
            case state.NEED_AUDIT:
                space.audit(ALONE)
            case state.NEED_BATCH:
                fits = space.reserve_batch(run.wanted)
            case state.NEED_POOL:
                fits = space.reserve_pool(run.wanted) or space.make_room()
            case state.NEED_WIDTH:
                fits = space.unpack(run.pool.count + run.batch.count) or space.make_room()
                if not fits:
                    self.drop_batch()
            case state.RECONSIDER:
                if change := self.successor():
                    change()
                    if not self.method.continues:
                        return GO
                if run.status != Status.RUNNING:
                    return FINISHED
                event = self.resolve(selection.mask.call(run))
                return state.PAUSE if event == GO and run.stepwise else event
            case state.FAULT:
                return self._fault()
            case _:
                return event
        return GO if fits else self._stop(Status.MAX_MEMORY)

    def drop_batch(self) -> None:
        """Forget a batch that has been dealt, as if it never had."""
        if self.run.batch.count:
            self.run.tally[:], self.run.batch.count = self.run.before, 0

    def successor(self) -> Callable[[], None] | None:
        """Ask the method whether to go on. If not, return the change, to be made on every rank."""
        if (method := self.method.reconsider(self)) is None:
            return None
        before = self.run.earlier if method.continues else self.nfev
        return partial(self.change_method, method, before + method.spent)

    def _fault(self) -> int:
        """Act on the gravest fault. Each thread notes its own, so that none can hide another's."""
        worker = max(self.space.workers, key=lambda w: w.fault)
        fault, self.run.fault = worker.fault, 0
        for other in self.space.workers:
            other.fault = 0
        if fault == state.INTERRUPTED:
            raise_caught()
        if fault == state.RAISED:
            function = next(f for f in self.functions if f.address == worker.evaluate)
            function.reraise(_evidence(worker, function.call.dim), self.run.row)
        return self._stop(Status.MAX_TIME)

    def _stop(self, status: Status) -> int:
        self.run.status = status
        return FINISHED

    def conclude(self) -> None:
        """Complete the answer of a run that was cut short. The ledger must be that of all ranks.

        No error is claimed for one that met NaN, or whose checks are unfinished.
        """
        run, space = self.run, self.space
        if run.status <= LAST_ORDINARY:
            return
        space.report()
        if run.tally[state.FLAWED]:
            seen = (_evidence(w, space.sizes.space)[0] for w in space.workers if w.witnessed)
            points = self.team.share(next(seen, None))
            self.point = next(point for point in points if point is not None)
            self.point = self._given_point(self.point)
            run.answer[:] = run.history[run.counts[:, 0].nonzero()[0].max(), 1:] = math.nan
        if run.status == Status.NONFINITE or not self.sampled or self.unfounded:
            run.answer[:, state.ERROR] = math.inf
        self.divergence = found = self.method.divergence(space, self.team)
        if found and self.functions[0] is not self.integrand:
            self.divergence = -1, self._given_point(found[1])

    def _given_point(self, point: np.ndarray) -> np.ndarray:
        """A method that changes the coordinates samples an integrand that can undo that."""
        sampled: Any = self.functions[0]
        return point if sampled is self.integrand else np.asarray(sampled.locate(point[None])[0])

    @property
    def is_as_made(self) -> bool:
        """Whether the run could begin again at its seeds."""
        return self.method is self.first_method and not self.space.outgrown

    @property
    def started(self) -> float:
        return float(self.run.began)

    @property
    def deadline(self) -> float:
        return float(self.run.began + self.run.max_time)

    @property
    def problem(self) -> Problem:
        return Problem(self.domain, self.integrand, self.run.row)

    @property
    def nfev(self) -> int:
        return self.run.tally.item(state.NFEV) + self.run.earlier

    @property
    def sampled(self) -> bool:
        """Whether every part of the domain has an estimate."""
        return not self.run.tally[state.SEEDS]

    @property
    def first_cost(self) -> float:
        """The evaluations that sampling the domain takes, if `max_eval` did not allow it."""
        return float(self.run.histogram[1 + self.run.resumable].sum())

    @property
    def unfounded(self) -> bool:
        cut_short = LAST_ORDINARY < self.run.status not in (Status.ROUNDOFF, Status.NONFINITE)
        return cut_short and self.method.unfounded(self.space)

    def standing(self) -> np.ndarray | None:
        """`run.answer` as it is now; None until the whole domain has been sampled."""
        if not self.sampled or self.run.status == Status.NONFINITE:
            return None
        self.space.report()
        return np.asarray(self.run.answer)


def kind_of(integrand: Integrand) -> tuple[Any, ...]:
    return integrand.evaluator, integrand.compiled, integrand.shape, integrand.is_complex


def _evidence(worker: state.Worker, dim: int) -> np.ndarray:
    return np.ascontiguousarray(worker.evidence[:dim, : worker.witnessed].T)
