"""Faults on several threads, and a method that hands a run over to another."""

import math
from contextlib import suppress

import numpy as np
import pytest

import pamirjit as pj
from pamirjit.api.calls import bind, solve
from pamirjit.api.options import Options
from pamirjit.api.output.watching import Watcher
from pamirjit.engine import state
from pamirjit.engine.adaptive.method import Adaptive
from pamirjit.engine.driver import drive
from pamirjit.engine.job import Job
from pamirjit.engine.method import Problem

SQUARE = pj.Box.unit(2)


def ripple(x, rate):
    if rate < 0:
        raise ArithmeticError("a negative rate")
    return math.cos(rate * (x[0] + x[1]))


def exact(rate):
    return math.cos(rate) * (2 * math.sin(rate / 2) / rate) ** 2


@pytest.mark.parametrize("late", [0, 1])
def test_one_threads_deadline_does_not_hide_anothers_exception(late):
    options = Options("integrate", {})
    problem = Problem(SQUARE, bind(ripple, [(-1.0,)], SQUARE, options))
    job = Job(Adaptive(1e-8, 0.0, None, None, "auto"), problem, options)
    assert job.space.advance(state.BEGIN) == state.FAULT
    job.space.worker(1).fault = state.EXPIRED
    if late:
        job.space.workers.reverse()
    with pytest.raises(ArithmeticError, match="negative rate"):
        job.resolve(state.FAULT)


@pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")
@pytest.mark.parametrize("error", [StopIteration, KeyError])
def test_helpers_stay_between_spells_and_are_gone_when_the_call_ends(error):
    def callback(level):
        present.append(len(job._helpers))
        if present[-1]:
            raise error

    options, present = Options("integrate", {"workers": 2, "callback": callback}), []
    problem = Problem(SQUARE, bind(ripple, [(3000.0,)], SQUARE, options))
    job = Job(Adaptive(1e-6, 0.0, None, None, "auto"), problem, options)
    with suppress(KeyError):
        drive(job, Watcher)
    assert present[-1] == 1 and not job._helpers and job.run.shared[state.PRESENT] == 0


class Impatient(Adaptive):
    """It puts off its decision once, and then hands over to `split="all"` if it `leaves`."""

    def __init__(self, leaves):
        super().__init__(1e-8, 0.0, None, None, "auto")
        self.leaves, self.later = leaves, Adaptive(1e-8, 0.0, None, None, "all")

    def setup(self, problem, controls, ranks):
        setup = super().setup(problem, controls, ranks)
        setup.space.run.reconsider_at = 1
        return setup

    def reconsider(self, job):
        if self.leaves and job.run.reconsider_at > 1:
            return self.later
        job.run.reconsider_at = job.run.wanted
        return None

    def saved(self, space):
        return {"first": True}

    def resumed(self, saved):
        return self if saved else self.later


def solved(method, **given):
    options = Options("integrate", given)
    return solve(bind(ripple, [(90.0,)], SQUARE, options), SQUARE, method, options)[0]


def test_a_method_that_reconsiders_and_stays_has_the_same_bits():
    result, plain = solved(Impatient(False)), solved(Adaptive(1e-8, 0.0, None, None, "auto"))
    assert (result.estimate, result.nfev) == (plain.estimate, plain.nfev)


@pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")
def test_a_successor_inherits_the_count_the_limit_and_the_checkpoint(tmp_path):
    method = Impatient(True)
    whole, later, first = solved(method), solved(method.later), solved(Impatient(False)).levels[0]
    assert whole.estimate == later.estimate == pytest.approx(exact(90.0), rel=1e-8)
    assert whole.nfev == first.nfev + later.nfev
    for max_eval in np.geomspace(100, whole.nfev - 1, 6):
        part = solved(method, checkpoint=tmp_path / "run", max_eval=max_eval)
        assert part.status == "max_eval" and part.nfev <= max_eval
    result = solved(method, checkpoint=tmp_path / "run")
    assert (result.estimate, result.nfev) == (whole.estimate, whole.nfev)
