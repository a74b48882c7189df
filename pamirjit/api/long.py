"""Calls that are given `comm` or `checkpoint`."""

import math
from functools import partial

import numpy as np

from pamirjit.api.identity import Identity
from pamirjit.api.job import Job, limits_of
from pamirjit.api.options import Options
from pamirjit.api.watching import Watcher
from pamirjit.engine import balance, ledger, snapshot
from pamirjit.engine.course import Audience, Course, seed
from pamirjit.engine.driver import Driver, flawed_point
from pamirjit.engine.session import Session
from pamirjit.engine.state import Status
from pamirjit.parallel.team import Team


def open_session(identity: Identity, options: Options, deadline: float) -> Session:
    """A session, once the ranks have found that they are making the same call."""
    team = options.comm or Team()
    team.agree(None, identity.facts())
    # Ranks may have worked out different times left, and the first to end ends all.
    options.max_time = float(team.gather([options.max_time or math.inf]).min())
    return Session(team, options.checkpoint, identity.block(), deadline)


def execute(job: Job) -> None:
    """Run to the end, from the checkpoint if there is one, with the outcome on every rank."""
    space, identity = job.space, _identity(job)
    with open_session(identity, job.options, space.run.deadline) as session:
        team, dealer = session.team, snapshot.Dealer(session.team)
        seed(space, team)
        session.load(identity.check, lambda b: snapshot.restore(space, team, dealer.share_of(b)))
        session.contents = partial(snapshot.capture, space, team)
        with Watcher(job) as watcher:
            watcher.reported = max(space.run.level - 1, 0)
            audience = Audience(
                lambda: bool(job.options.callback) or watcher.bar.due(), watcher.look
            )
            Course(Driver(space, job.functions, job.threads()), session, audience).follow()
            session.save()
            conclude(job, team)
            with session.guard():
                watcher.finish()
        team.agree(session.error)
        if space.run.keep and team.size > 1:
            balance.collect(space, team)


def conclude(job: Job, team: Team) -> None:
    """Leave the outcome of a run that has ended in every rank's job."""
    ledger.add_up(job.space, team)
    if job.space.run.status > Status.MAX_LEVELS:
        job.space.report()
    if job.space.run.status == Status.NONFINITE:
        points: list[np.ndarray | None] = team.share(flawed_point(job.space))
        job.point = next(point for point in points if point is not None)


def _identity(job: Job) -> Identity:
    run, f = job.space.run, job.functions[0].call.f
    objects = {"integrand": f, "args": job.options.args, "limits": limits_of(job.domain)}
    settings = job.settings() | {"domain": job.domain.fingerprint}
    for name in [name for name, value in settings.items() if not isinstance(value, str)]:
        objects[name] = settings.pop(name)
    limits = {
        name: getattr(run, name) for name in ("rtol", "atol", "max_eval") if hasattr(run, name)
    }
    return Identity(settings, objects, limits, job.options)
