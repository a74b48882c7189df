"""One pool of ordinary threads, for kernels that release the GIL.

Numba's own threading layers are avoided: OpenMP does not survive a fork, and its work queue cannot
be entered from two threads.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache

from pamirjit.native.platform import system


@cache
def _pool() -> ThreadPoolExecutor:
    # Threads start only when a task finds none idle.
    return ThreadPoolExecutor(4096, thread_name_prefix="pamirjit")


system.after_fork(_pool.cache_clear)


def start(task: Callable[[], object]) -> Future[object]:
    return _pool().submit(task)


def run_together(tasks: Sequence[Callable[[], object]], abort: Callable[[], None]) -> None:
    """Run the first task on this thread and each other one on a thread of its own.

    If any fails, or Ctrl-C comes, `abort` must make the rest return soon. None is left running.
    """
    futures = []
    try:
        for task in tasks[1:]:
            futures.append(start(task))
        tasks[0]()
        for future in futures:
            future.result()
    except BaseException:
        abort()
        wait(futures)
        raise
