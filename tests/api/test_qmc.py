"""Quasi-Monte Carlo serves all that the adaptive rules do, and gives the same bits every time."""

import math
import tracemalloc
from functools import partial

import numpy as np
import pytest

import pamirjit as pj

INF, PI = math.inf, math.pi
CUBE, SPACE = pj.Box.unit(6), pj.Box([-INF] * 6, [INF] * 6)
qmc = partial(pj.integrate, method="qmc", rtol=1e-3)


def squares(x):
    return (x * x).sum(axis=1)


def peaks(x, skew, second):
    """A skewed density, and a normal one of this height elsewhere."""
    return np.exp(np.sum(skew * (x - np.exp(x)))) + second * np.exp(-np.sum((x - 4) ** 2))


def peaks_integral(skew, second):
    return (math.gamma(skew) / skew**skew) ** 6 + second * PI**3


def assert_right(result, exact, rtol=1e-3):
    assert np.all(result.success) and np.all(result.method == np.array("qmc"))
    assert np.all(abs(result.estimate - exact) <= result.error)
    assert np.all(result.error <= rtol * abs(result.estimate))


@pytest.mark.parametrize(
    ("domain", "exact"),
    [
        (pj.Box(-1, 2), 3),
        (pj.Box([1, 0, 0], [0, 1, 2]), -4),
        (pj.Simplex.standard(20), 40 / math.factorial(22)),
        (pj.Simplex(np.eye(3)), math.sqrt(3) / 4),
        (
            pj.Mesh([[0, 0], [1, 0], [0, 1], [1, 1], [3, 0]], [[0, 1, 2], [1, 2, 3], [1, 3, 4]]),
            23 / 6,
        ),
        (pj.KuhnTiling(pj.Box.unit(7)), 7 / 3),
        (pj.Iterated([(0, 1), (0, lambda x: x[0])]), 1 / 3),
        (pj.Ball([0] * 8, 1), PI**4 / 30),
        (pj.Implicit(pj.Box.centered(2), lambda x: x[..., 0] ** 2 + x[..., 1] ** 2 - 1), PI / 2),
    ],
    ids=lambda value: type(value).__name__,
)
def test_every_domain(domain, exact):
    assert_right(qmc(squares, domain, vectorized=True), exact)


def test_kept_regions_as_a_domain():
    kept = pj.integrate(squares, pj.Box.unit(2), vectorized=True, keep_regions=True).regions
    assert_right(qmc(squares, kept, vectorized=True), 2 / 3)


class Opaque:
    """No compiler can see into it, and it takes no batch."""

    def __call__(self, x):
        return float(str(math.exp(-math.fsum(x * x))))


@pytest.mark.filterwarnings("ignore:.*could not be compiled")
def test_every_evaluator(request):
    results = [qmc(peaks, SPACE, args=(2.0, 0.0)), qmc(Opaque(), SPACE)]
    request.getfixturevalue("without_lanes")
    results.append(qmc(lambda x: math.exp(-np.sum(x * x)), SPACE))
    assert [result.evaluator for result in results] == ["simd", "python", "scalar"]
    for result, exact in zip(results, [peaks_integral(2, 0), PI**3, PI**3], strict=True):
        assert_right(result, exact)


def test_arrays_and_complex_values():
    def f(x):
        density = np.exp(-squares(x - 2) / 2) / (2 * PI) ** 3
        weights = [np.ones(len(x)), x[:, 0], x[:, 1] ** 2, np.exp(0.5j * x[:, 2])]
        return (np.array(weights) * density).T.reshape(-1, 2, 2)

    assert_right(qmc(f, SPACE, vectorized=True), np.array([[1, 2], [5, np.exp(1j - 1 / 8)]]))


def bits(result):
    levels = [(row.level, row.nfev, row.estimate, row.error) for row in result.levels]
    return result.estimate, result.error, result.nfev, result.status, levels


def test_the_seed_alone_decides_the_bits():
    run = partial(qmc, peaks, SPACE, args=(2.0, 1e-6), rtol=1e-2)
    first = run(workers=1)
    assert_right(first, peaks_integral(2, 1e-6), 1e-2)
    for options in [{"workers": 2}, {"workers": 5}, {"seed": np.int8(0)}, {"max_memory": 2**16}]:
        assert bits(run(**options)) == bits(first)
    others = [run(seed=seed) for seed in (1, -1, 2**70)]
    assert len({result.estimate for result in [first, *others]}) == 4
    for result in others:
        assert_right(result, peaks_integral(2, 1e-6), 1e-2)


@pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")
@pytest.mark.parametrize("method", ["auto", "qmc"])
def test_a_resumed_run_has_the_same_bits(method, tmp_path):
    run = partial(pj.integrate, peaks, SPACE, args=(2.0, 1e-6), rtol=1e-2, method=method)
    whole, path = run(), tmp_path / "run.ckpt"
    for workers, share in enumerate([0.001, 0.2, 0.6, 0.99], 1):
        part = run(checkpoint=path, max_eval=share * whole.nfev, workers=workers)
        assert part.status == "max_eval" and part.nfev <= share * whole.nfev
    assert bits(run(checkpoint=path)) == bits(whole)
    with pytest.raises(pj.CheckpointError, match="seed"):
        run(checkpoint=path, seed=1)


def test_each_row_of_a_sweep_is_as_integrate_gives_it():
    rows = [(2.0, 0.0), (3.0, 0.0), (5.0, 0.0)]
    many = pj.integrate_many(peaks, SPACE, rows, rtol=1e-3, method="qmc", seed=3, workers=2)
    assert_right(many, np.array([peaks_integral(*row) for row in rows]))
    singles = [qmc(peaks, SPACE, args=row, seed=3) for row in rows]
    for name in ("estimate", "error", "nfev"):
        assert getattr(many, name).tolist() == [getattr(result, name) for result in singles]


def test_a_sweep_of_logarithms():
    levels, options = np.array([-5000.0, 3.0]), {"log": True, "vectorized": True, "rtol": 1e-3}
    many = pj.integrate_many(lambda x, level: level - squares(x), SPACE, levels, **options)
    assert many.success.all()
    assert (abs(many.log_estimate - levels - 3 * math.log(PI)) <= many.log_error).all()


def test_callbacks_progress_and_plots(capsys):
    seen, run = [], partial(qmc, squares, CUBE, vectorized=True, rtol=1e-4)
    result = run(callback=seen.append, progress=True)
    assert [row[:6] for row in seen] == [row[:6] for row in result.levels] and len(seen) > 3
    assert bits(result) == bits(run()) and "+/-" in capsys.readouterr().err

    def stop(level):
        if level.level == 2:
            raise StopIteration

    with pytest.warns(pj.IntegrationWarning, match="callback"):
        stopped = run(callback=stop)
    assert stopped.status == "stopped" and abs(stopped.estimate - 2) <= stopped.error

    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    from pamirjit import plot

    line = plot.convergence(result, against="nfev", ax=Figure().subplots()).lines[0]
    assert line.get_xdata()[-1] == result.nfev
    with pytest.raises(ValueError, match='method="adaptive"'):
        plot.regions(result)


@pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")
@pytest.mark.parametrize("domain", [CUBE, SPACE, pj.Simplex.standard(6)], ids=["cube", "R6", "T6"])
def test_max_eval_holds_through_the_fitting(domain):
    def f(x):
        counts.append(len(x))
        return np.exp(-np.sqrt(squares(x - 0.1)))

    for limit in [1, 40, 700, 5000, 30_000, 200_000]:
        counts = []
        result = qmc(f, domain, vectorized=True, rtol=1e-7, max_eval=limit)
        assert result.status == "max_eval" and result.nfev <= limit and sum(counts) <= limit + 16


def test_max_time_ends_the_fitting_too():
    with pytest.warns(pj.IntegrationWarning, match="max_time"):
        result = qmc(peaks, SPACE, args=(2.0, 0.0), max_time=1e-9)
    assert (result.status, result.error) == ("max_time", INF)


@pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")
def test_memory_does_not_grow_with_the_points():
    def peak(max_eval):
        tracemalloc.start()
        try:
            result = qmc(peaks, CUBE, args=(2.0, 0.0), rtol=1e-12, max_eval=max_eval, workers=1)
            assert result.nfev > max_eval / 2
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(1e7) < peak(1e6) + 2**23


def test_a_fault_in_f_is_reported_in_its_own_coordinates():
    def f(x, fault):
        return np.where(x[:, 0] > 101.5, fault(x), np.exp(-squares(x - 100) / 2))

    options = {"vectorized": True, "points": [[100] * 6]}
    with pytest.warns(pj.IntegrationWarning, match=r"NaN or infinite at x = \[10[1-9]\."):
        assert qmc(f, SPACE, args=lambda x: math.nan, **options).status == "nonfinite"
    with pytest.raises(KeyError):
        qmc(f, SPACE, args=lambda x: {}[0] if x.max() > 101.5 else 0.0, **options)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"method": "vegas"}, ValueError, "'auto', 'adaptive', 'qmc'"),
        ({"method": None}, ValueError, "method must be"),
        ({"seed": 1.0}, TypeError, "seed must be an integer"),
        ({"seed": None}, TypeError, "seed must be an integer"),
        ({"seed": True}, TypeError, "seed must be an integer"),
        ({"log": "yes"}, TypeError, "log must be True or False"),
        ({"split": "all"}, ValueError, "for adaptive rules"),
        ({"precision": "double-double"}, ValueError, "for adaptive rules"),
        ({"method": "auto", "log": True, "precision": "double-double"}, ValueError, "in double"),
        ({"log": True, "domain": pj.Box(1, 0)}, ValueError, "limits are reversed"),
        ({"log": True, "f": lambda x: x}, ValueError, "one real number"),
        ({"log": True, "f": lambda x: 1j * x[:, 0]}, ValueError, "one real number"),
        ({"method": "adaptive", "domain": pj.Box.unit(65)}, ValueError, "go up to 64"),
    ],
)
def test_bad_options(options, error, words):
    with pytest.raises(error, match=words):
        qmc(**{"f": squares, "domain": CUBE, "vectorized": True, **options})
