"""One call from start to end: what `pamir` and `integrate` do alike."""

import math
import warnings
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from pamirjit.api.options import Options, communicator
from pamirjit.api.reading import Reader
from pamirjit.api.result import IntegrationWarning, Level, Result
from pamirjit.domains import Domain, Iterated, original_of
from pamirjit.engine import state
from pamirjit.engine.driver import SLICE_SECONDS, Driver, flawed_point
from pamirjit.engine.state import Cells, Status
from pamirjit.engine.workspace import Dimensions, Workspace
from pamirjit.integrand import Integrand, iterated_point, prepare
from pamirjit.native.machine import clock
from pamirjit.parallel.host import memory_bytes
from pamirjit.parallel.signals import poll_address
from pamirjit.parallel.team import Team

# The default `max_memory` is this share of the host's.
_MEMORY_SHARE = 8
_LAST_ORDINARY = int(Status.MAX_LEVELS)
STATUS_NAMES = [status.name.lower() for status in Status]


def limits_of(domain: Domain) -> Any:
    """The limits of an iterated domain, or None."""
    original = original_of(domain)
    return original.limits if type(original) is Iterated else None


def bind(f: Any, rows: Any, domain: Domain, options: Options, empty: bool) -> Integrand:
    """The integrand's kernel. Over an `empty` domain it is never called."""
    return prepare(
        f,
        rows,
        dim=domain.space,
        probe=None if empty else domain.interior_point,
        vectorized=options.vectorized,
        extended=options.limbs == 2,
        limits=limits_of(domain),
        quiet=not options.speaks,
    )


def dimensions(domain: Domain, integrand: Integrand, limbs: int) -> Dimensions:
    if not (components := integrand.components):
        raise ValueError(f"f returns an empty array, of shape {integrand.shape}")
    batched = integrand.evaluator == "batch"
    return Dimensions(
        domain.dim, domain.space, components, 1 + integrand.is_complex, limbs, batched
    )


def _kind(integrand: Integrand) -> tuple[Any, ...]:
    return integrand.evaluator, integrand.compiled, integrand.shape, integrand.is_complex


def thread_count(options: Options) -> int:
    return options.workers if options.workers > 0 else (options.comm or Team()).cores()


class Job:
    """A run that is ready to start.

    `functions` holds the integrand and any other function of the user's that the run calls.
    `factor` turns the engine's numbers into integrals. `settings` says, in words, whatever else
    two runs must share to be the same run; a function of the user's stands for itself there.
    """

    def __init__(
        self,
        space: Workspace,
        functions: Sequence[Integrand],
        domain: Domain,
        options: Options,
        factor: Fraction | float,
        settings: Callable[[], dict[str, Any]],
    ) -> None:
        self.space, self.functions, self.domain = space, functions, domain
        self.options, self.factor, self.settings = options, factor, settings
        self.reader = Reader(functions[0].shape, functions[0].is_complex, float(factor))
        self.point: np.ndarray | None = None
        self._kind = _kind(functions[0])

    def load(self, cells: Cells, default_max_eval: float) -> None:
        run, options = self.space.run, self.options
        run.cells, self.space.workers[0].portion = cells, 0
        run.max_eval = min(options.max_eval or default_max_eval, 2.0**62)
        run.keep, run.stepwise = options.keep_regions, options.callback is not None
        run.resumable = options.checkpoint is not None
        # Whether there are several cores is asked only of a run that could use them.
        run.workers = 2 if options.workers < 0 else options.workers
        for function in self.functions:
            if not function.compiled:
                run.workers = 1
        memory, seeds = memory_bytes() // _MEMORY_SHARE, cells.last
        if (team := options.comm) is not None:
            memory, seeds = memory // team.neighbours, -(-seeds // team.size)
        self.space.limit_memory(int(min(options.max_memory or memory, 2**62)), seeds)
        self.start(self.functions[0])

    def fits(self, integrand: Integrand) -> bool:
        """Whether this integrand could take the place of the one that the job was made for."""
        return _kind(integrand) == self._kind

    def start(self, integrand: Integrand) -> None:
        """Point the run at the integrand, and start its clocks."""
        run, options = self.space.run, self.options
        run.evaluate, run.args = integrand.address, integrand.args_address
        self.started = now = clock()
        run.pause_at, run.deadline = now + SLICE_SECONDS, now + (options.max_time or math.inf)
        worker = self.space.workers[0]
        worker.poll, worker.poll_at = poll_address(), now + SLICE_SECONDS

    def threads(self) -> int:
        wanted = self.space.run.workers
        return thread_count(self.options) if wanted > 1 else wanted

    def execute(self) -> None:
        """Run to the end, and leave the outcome in the workspace."""
        if self.options.comm is not None or self.options.checkpoint is not None:
            from pamirjit.api.long import execute

            return execute(self)
        self.go_on(self.space.advance(True))

    def go_on(self, event: int) -> None:
        """Finish a run whose first spell in compiled code has ended with this event."""
        if event != state.FINISHED or self.options.callback or self.options.progress:
            self._drive(event)
        if self.space.run.status > _LAST_ORDINARY:
            self.space.report()
            self.point = flawed_point(self.space)

    def _drive(self, event: int) -> None:
        from pamirjit.api.watching import Watcher

        driver = Driver(self.space, self.functions, self.threads())
        with Watcher(self) as watcher:
            event = driver.work(event)
            while event != state.FINISHED:
                event = driver.work() if watcher.look() else driver.stop(Status.STOPPED)
            watcher.finish()

    def result(self) -> Result:
        """The fields that every call has, but for `success` and `message`."""
        run, reader = self.space.run, self.reader
        answer, status = run.answer, run.status
        if status > _LAST_ORDINARY:
            self._disown(answer)
        if reader.shape or reader.is_complex:
            estimate, error = reader.value(answer[:, 0]), reader.size(answer[:, state.ERROR])
        else:
            estimate = answer.item(state.ESTIMATE) * reader.factor + 0.0
            error = answer.item(state.ERROR) * abs(reader.factor)
        result = Result(
            self.levels(),
            estimate=estimate,
            error=error,
            status=STATUS_NAMES[status],
            nfev=run.tally.item(state.NFEV),
            evaluator=self.functions[0].evaluator,
        )
        if run.limbs == 2:
            result.precise = reader.precise(
                answer[:, 0], answer[:, state.ESTIMATE_LOW], self.factor
            )
        if run.keep and status != Status.NONFINITE and not run.tally[state.SEEDS]:
            from pamirjit.api.kept import kept_regions

            result.regions = kept_regions(self)
        return result

    def levels(self) -> Callable[[], tuple[Level, ...]]:
        """A function that makes the levels' records as they are now."""
        run = self.space.run
        last = run.last_level or run.level
        return partial(self.reader.stored_levels, run.counts.tobytes(), run.history.tobytes(), last)

    def _disown(self, answer: np.ndarray) -> None:
        """Make no claim for a run that met NaN, or was cut short before it had found its way."""
        run = self.space.run
        if run.status == Status.NONFINITE:
            answer[:] = run.history[run.counts[:, 0].nonzero()[0].max(), 1:] = math.nan
        cut_short = run.status not in (Status.ROUNDOFF, Status.NONFINITE)
        unfounded = cut_short and not run.last_level and run.unfounded
        if run.status == Status.NONFINITE or run.tally[state.SEEDS] or unfounded:
            answer[:, state.ERROR] = math.inf

    def place(self) -> str:
        """The point at which the integrand was not finite, in the user's coordinates."""
        point, limits = self.point, limits_of(self.domain)
        assert point is not None
        if limits is not None:
            point = iterated_point(limits, point, self.options.args)
        return f"x = {point.tolist()}"


def empty_result(integrand: Integrand, limbs: int, status: str) -> Result:
    reader, zeros = (
        Reader(integrand.shape, integrand.is_complex, 1.0),
        np.zeros(integrand.components),
    )
    return Result(
        tuple,
        estimate=reader.value(zeros),
        error=reader.size(zeros),
        success=True,
        status=status,
        message="The domain has no volume, so the integral is zero.",
        nfev=0,
        evaluator=integrand.evaluator,
        precise=reader.precise(zeros, zeros, 1) if limbs == 2 else None,
    )


def warn(result: Result, options: Options, stacklevel: int = 3) -> None:
    if options.speaks:
        # A call with `comm` is made again by `together`.
        stacklevel += 2 * (options.comm is not None)
        warnings.warn(result.message, IntegrationWarning, stacklevel=stacklevel)


def lacks_team(common: Any) -> bool:
    """Whether these options hold a user's communicator, so that `together` must make the call."""
    return common.get("comm") is not None and not isinstance(common["comm"], Team)


def together(call: Callable[..., Result], arguments: dict[str, Any]) -> Result:
    """Make a call again, with a team for its `comm`, so that an error on one rank reaches all."""
    code, common = call.__code__, arguments["common"]
    names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    comm = communicator("comm", common["comm"])
    from pamirjit.parallel.ranks import Ranks

    with Ranks(comm) as team:
        return call(**{name: arguments[name] for name in names}, **(common | {"comm": team}))
