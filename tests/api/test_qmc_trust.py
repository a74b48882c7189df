"""The error of quasi-Monte Carlo covers the true one, or the run is no success."""

import itertools
import math
import re
from functools import partial

import numpy as np
import pytest

import pamirjit as pj
from pamirjit.api.output import watching
from pamirjit.engine import method

pytestmark = pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")

INF, CUBE = math.inf, pj.Box.unit(10)
SPACE = pj.Box([-INF] * 8, [INF] * 8)
qmc = partial(pj.integrate, method="qmc", workers=1)


def rough(x, power, spike, odd):
    """A pole along a diagonal, a spike on a thousandth of the cube, and a part with no mean."""
    inside = x[1] < 0.1 and x[2] < 0.1 and x[3] < 0.1
    return abs(x[0] - x[9]) ** -power + (spike if inside else 0.0) + odd * (x[4] * x[5] - 0.25)


def rough_integral(power, spike, odd):
    return 2 / (1 - power) / (2 - power) + spike / 1000


def misses(args, seeds, **options):
    results = [qmc(rough, CUBE, args=args, seed=seed, **options) for seed in range(seeds)]
    return sum(abs(r.estimate - rough_integral(*args)) > r.error for r in results)


def test_a_pole_along_a_diagonal_skews_the_replicates():
    # Student's interval alone misses about one in twenty of these.
    assert misses((0.35, 0.0, 0.0), 300, rtol=0.03) <= 3


def test_a_rare_spike_counts_though_few_points_meet_it():
    results = [qmc(rough, CUBE, args=(0.0, 20.0, 0.0), seed=s, rtol=0.02) for s in range(100)]
    met = [result for result in results if result.estimate != 1]
    assert len(met) > 95 and all(abs(result.estimate - 1.02) <= result.error for result in met)


@pytest.mark.parametrize("power", [0.6, 0.8, 0.95])
def test_infinite_variance_widens_the_error(power):
    assert misses((power, 0.0, 0.0), 4, rtol=0.05, max_eval=3e5) == 0


@pytest.mark.parametrize("power", [1.0, 1.3])
@pytest.mark.parametrize("name", ["auto", "qmc"])
def test_a_divergent_pole_is_no_success(power, name):
    def f(x):
        return abs(x[:, 0] - x[:, 1]) ** -power

    result = qmc(f, pj.Box.unit(20), vectorized=True, rtol=0.1, max_eval=4e5, method=name)
    assert (result.success, result.method) == (False, "qmc")


def test_a_divergent_tail_is_no_success():
    result = qmc(
        lambda x: (1 + (x * x).sum(1)) ** -4, SPACE, vectorized=True, rtol=0.1, max_eval=5e5
    )
    assert not result.success and result.error == INF


def test_mass_that_the_fitting_saw_is_not_forgotten():
    calls = []

    def f(x):
        """Its second half is there for the first pilot, and is never met again."""
        calls.append(len(x))
        return 1 + x[:, 0] + (sum(calls) <= 1100) * 1.0

    result = qmc(f, CUBE, vectorized=True, rtol=1e-2, max_eval=1e5)
    assert not result.success and result.error > 0.5


def test_a_density_whose_support_is_never_found_is_no_success():
    def f(x):
        return np.where(abs(x - [1e3, -70, 5]).max(1) < 0.01, 0.0, -INF)

    space, options = pj.Box([-INF] * 3, [INF] * 3), {"log": True, "vectorized": True}
    result = pj.integrate(f, space, **options)
    assert not result.success and "-inf at every point" in result.message


def test_the_tolerance_that_is_said_to_be_within_reach_is():
    run = partial(qmc, rough, CUBE, args=(-0.5, 0.0, 30.0), max_eval=3e6)
    within = re.search(r"rtol=(\S+) is within reach", run().message)
    result = run(rtol=float(within[1]))
    assert result.success and result.nfev > 1e5
    assert abs(result.estimate - rough_integral(-0.5, 0, 0)) <= result.error


def test_with_no_limit_a_hopeless_run_ends_early(monkeypatch):
    monkeypatch.setitem(method._MAX_EVAL, "simd", 4e8)
    result = qmc(rough, CUBE, args=(0.3, 0.0, 0.0))
    assert result.status == "max_eval" and result.nfev < 1e7
    assert re.search("ended early.*is within reach", result.message)
    assert abs(result.estimate - rough_integral(0.3, 0, 0)) <= result.error


def test_with_a_limit_a_hopeless_run_warns_and_goes_on(monkeypatch):
    clock, ticks = watching.clock, itertools.count()
    monkeypatch.setattr(watching, "clock", lambda: clock() + 3.0 ** next(ticks))
    with pytest.warns(pj.IntegrationWarning) as caught:
        result = qmc(rough, CUBE, args=(0.3, 0.0, 0.0), max_eval=3e6, callback=lambda level: None)
    assert re.search("goes on to its limit.*is within reach", str(caught[0].message))
    assert caught[0].filename == __file__ and result.nfev > 1.5e6


def test_an_integral_of_zero_needs_atol():
    run = partial(qmc, lambda x: x[:, 0] * np.exp(-(x * x).sum(1)), SPACE, vectorized=True)
    assert "give an atol" in run(max_eval=3e5).message
    result = run(atol=0.1)
    assert result.success and abs(result.estimate) <= result.error
