"""Calling the integrand in bulk: points are queued, and a flush appends their values."""

from pamirjit.engine.state import EXPIRED, INTERRUPTED, RAISED, Run, Worker
from pamirjit.native.jit import kernel
from pamirjit.native.machine import address_of, call, clock, move

# The most points that are queued at once. It fixes the order of sums, so it never varies.
SEGMENT = 512
# Calls are sized to last between these times, so that a slow integrand can be interrupted.
_QUICK_CALL, _SLOW_CALL = 2e-3, 5e-2
_POLL_SECONDS = 0.05
# Reading the clock costs as much as a small call. After a call of so many points that was this
# brief, so many times as many may go without.
_TELLING, _BRIEF, _UNCLOCKED = 16, 1e-4, 4


@kernel
def restart(worker: Worker, stored: int) -> None:
    """Let the next values overwrite all but the first `stored`."""
    worker.queued, worker.stored = 0, stored


@kernel
def reserve(run: Run, worker: Worker, count: int) -> int:
    """Make room for `count` points, and return the place in `worker.points` to write them."""
    if worker.queued + count > worker.chunk:
        flush(run, worker)
    worker.queued += count
    return worker.queued - count


@kernel
def flush(run: Run, worker: Worker) -> None:
    """Evaluate the queued points. After a fault the values are junk, and the batch is dropped."""
    request, done = worker.request, 0
    while done < worker.queued and not run.fault:
        request.size = min(worker.portion, worker.queued - done)
        request.points = address_of(worker.points[0][0] + done)
        request.values = address_of(worker.values[0][0] + (worker.stored + done))
        if call(worker.evaluate, request):
            keep_evidence(run, worker, done, request.size)
            worker.fault, run.fault = RAISED, 1
        done += request.size
        worker.unclocked -= request.size
        if worker.unclocked < 0:
            _tick(run, worker)
    worker.spent += worker.queued
    restart(worker, worker.stored + worker.queued)


@kernel
def keep_evidence(run: Run, worker: Worker, first: int, count: int) -> None:
    for d in range(max(run.space, 2 * run.parts)):
        move(worker.evidence[d], worker.rows[d] + first, count)
    worker.witnessed = count


@kernel
def _tick(run: Run, worker: Worker) -> None:
    now = clock()
    if now - worker.ticked < _QUICK_CALL and worker.request.size == worker.portion:
        worker.portion = min(8 * worker.portion, worker.chunk)
    elif now - worker.ticked > _SLOW_CALL:
        worker.portion = max(worker.request.size // 2, 1)
    is_brief = now - worker.ticked < _BRIEF and worker.request.size >= _TELLING
    worker.ticked, worker.unclocked = now, _UNCLOCKED * worker.request.size * is_brief
    if run.fault:
        return
    if now > run.deadline:
        worker.fault, run.fault = EXPIRED, 1
    elif worker.poll and now > worker.poll_at:
        worker.poll_at = now + _POLL_SECONDS
        if call(worker.poll, 0):
            worker.fault, run.fault = INTERRUPTED, 1
