import os
import threading
import warnings

import pytest

from pamirjit.parallel.threads import run_together

PATIENCE = 20


def meet(count):
    """Run tasks that can end only if all are running at once, and return their threads."""
    barrier, threads = threading.Barrier(count, timeout=PATIENCE), [None] * count

    def task(index):
        threads[index] = threading.current_thread()
        barrier.wait()

    run_together([lambda index=index: task(index) for index in range(count)], barrier.abort)
    return threads


@pytest.mark.parametrize("count", [1, 2, 9])
def test_each_task_has_a_thread_and_the_first_has_the_callers(count):
    threads = meet(count)
    assert threads[0] is threading.current_thread() and len(set(threads)) == count


@pytest.mark.parametrize("failing", [0, 1, 2])
@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt])
def test_a_failure_stops_the_others_before_it_is_raised(failing, error):
    aborted, ended = threading.Event(), []

    def fail():
        raise error

    def wait():
        ended.append(aborted.wait(PATIENCE))

    tasks = [lambda: None] * failing + [fail, wait, wait]
    with pytest.raises(error):
        run_together(tasks, aborted.set)
    assert ended == [True, True]


def test_threads_work_after_a_fork():
    meet(3)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if not child:
        try:
            os._exit(len(set(meet(3))))
        finally:
            os._exit(1)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 3
