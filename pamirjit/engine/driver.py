"""Running a job to its end, on any number of threads and ranks, with or without a checkpoint."""

from collections.abc import Callable
from functools import partial

from pamirjit.engine import state
from pamirjit.engine.checkpoint import snapshot
from pamirjit.engine.checkpoint.identity import Identity
from pamirjit.engine.checkpoint.saving import coordinate
from pamirjit.engine.distributed import balance, ledger
from pamirjit.engine.distributed.levels import Observer, run_levels
from pamirjit.engine.job import LAST_ORDINARY, Job


def drive(job: Job, observe: Callable[[Job], Observer], event: int | None = None) -> None:
    """Leave the outcome in the job, on every rank. One that was replayed goes on from `event`."""
    controls, identity = job.controls, None
    if controls.comm is None and controls.checkpoint is None:
        # Most runs end in their first spell of work, and need nobody to attend to them.
        event = job.space.advance(state.BEGIN) if event is None else event
        if event == state.SUCCEEDED:
            return
        if event != state.FINISHED:
            event = job.work(event)
        if event == state.FINISHED and not controls.watched:
            if job.run.status > LAST_ORDINARY:
                job.conclude()
            return
    else:
        identity = Identity.of_job(job)
        job.seed()
    team = job.team
    with coordinate(controls, identity, job.started, hold=identity is not None) as coordinator:
        dealer = snapshot.Dealer(team)
        coordinator.load(lambda block: snapshot.restore(job, dealer.share_of(block)))
        coordinator.contents = partial(snapshot.capture, job)
        if not job.threads:
            job.use_threads(controls.threads())
        with observe(job) as observer:
            run_levels(job, coordinator, observer)
            coordinator.save()
            ledger.add_up(job.space, team)
            with coordinator.guard():
                observer.finish()
        team.agree(coordinator.error)
        job.conclude()
        if job.run.keep and team.size > 1:
            balance.collect(job.space, team)
