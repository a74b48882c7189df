"""No limit is exceeded, on any domain, and a run that a limit stops is no success."""

import math
import tracemalloc
from functools import partial

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import pamirjit as pj

pytestmark = pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")

INF, SQUARE = math.inf, pj.Box.unit(2)
# What tables and buffers may take beyond `max_memory`; several of them may be held at once.
SPARE = 3 * 2**26
CORNERS = np.random.default_rng(0).random((300, 2))
DOMAINS = [
    pj.Box(-INF, INF),
    SQUARE,
    pj.Box([0, 0], [2, 1]),
    pj.Box([0, -INF, -INF], [1, 2, INF]),
    pj.Box.unit(8),
    pj.Box.unit(24),
    pj.Box([-INF] * 9, [INF] * 9),
    pj.Box([-INF] * 22, [INF] * 22),
    pj.Simplex.standard(2),
    pj.Simplex.standard(5),
    pj.Mesh(CORNERS, np.arange(300).reshape(100, 3)),
    pj.KuhnTiling(pj.Box.unit(3)),
    pj.KuhnTiling(pj.Box.unit(13)),
    pj.Iterated([(0, 1), (0, lambda x: x[0])]),
    pj.Ball([0, 0, 0], 1),
]


class Counted:
    """A batch integrand that counts the points that it is given."""

    def __init__(self):
        self.count = 0

    def __call__(self, x, kind):
        self.count += len(x)
        t, r = x[:, 0], np.sqrt(np.sum((x - 0.3) ** 2, axis=1))
        with np.errstate(all="ignore"):
            return [
                lambda: np.exp(-r * r),
                lambda: (r < 0.4) * 1.0,
                lambda: np.exp(-1e8 * r * r),
                lambda: np.exp(800 * t) / (1 + np.exp(800 * t)) ** 2 * x[:, -1],
                lambda: np.exp(-r) / np.sqrt(abs(t)),
            ][kind]()


def peak_memory(call):
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@settings(max_examples=120)
@given(
    domain=st.sampled_from(DOMAINS),
    kind=st.integers(0, 4),
    max_eval=st.integers(0, 50).map(lambda k: int(1.3**k)),
    max_memory=st.integers(12, 26).map(lambda k: 2**k),
    call=st.sampled_from(["integrate", "points", "split", "pamir", "many"]),
)
@example(DOMAINS[2], 3, 300, 2**26, "integrate")
@example(DOMAINS[7], 0, 10**5, 2**26, "integrate")
def test_no_limit_is_exceeded(domain, kind, max_eval, max_memory, call):
    f = Counted()
    calls = {
        "integrate": partial(pj.integrate, args=kind),
        "points": partial(
            pj.integrate, args=kind, points=[[0.02] * domain.space, [0.01] * domain.space]
        ),
        "split": partial(pj.integrate, args=kind, split="all"),
        "pamir": partial(pj.pamir, args=kind, levels=30, eps=1e-9, thin_after=0),
        "many": partial(pj.integrate_many, rows=[kind]),
    }

    def run():
        try:
            return calls[call](f, domain, vectorized=True, max_eval=max_eval, max_memory=max_memory)
        except ValueError as error:
            assert any(word in str(error) for word in ("max_memory", "max_eval", "finite limits"))

    result, peak = peak_memory(run)
    assert peak <= max_memory + SPARE
    # A few trial calls show the shape of the value, before the run begins.
    assert f.count <= max_eval + 16
    if result is not None:
        assert np.all(result.nfev <= max_eval)
        assert np.all(result.success == np.isin(result.status, ["converged", "completed"]))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (partial(pj.integrate, domain=pj.Box([-INF] * 22, [INF] * 22), split="all"), "4,194,304"),
        (
            partial(
                pj.integrate,
                domain=pj.Box.unit(8),
                points=np.random.default_rng(0).random((5000, 8)),
            ),
            "starting regions",
        ),
        (partial(pj.pamir, domain=pj.Box.unit(30), order=9, levels=1), "nodes alone"),
    ],
)
def test_what_would_not_fit_is_refused_before_it_is_made(call, words):
    def refused():
        with pytest.raises(ValueError, match=f"max_memory=67108864 is too small.*{words}"):
            call(Counted(), args=0, vectorized=True, max_memory=2**26)

    assert peak_memory(refused)[1] < 2**26 + SPARE


def test_too_many_components_are_refused_before_their_sums_are_made():
    with pytest.raises(ValueError, match="buffers for 200,000 components"):
        pj.integrate(lambda x: np.ones((len(x), 200_000)), SQUARE, vectorized=True, max_memory=1e8)


def bump(x, a, b, width):
    return math.exp(-((x[0] - a) ** 2 + (x[1] - b) ** 2) / width**2)


@pytest.mark.parametrize("many", [False, True])
def test_a_run_stopped_before_its_last_checks_says_so(many):
    args = 0.50411542, 0.11300807, 0.0013843520778548328
    exact, unfinished = math.pi * args[2] ** 2, 0
    call = partial(pj.integrate_many, rows=[args]) if many else partial(pj.integrate, args=args)
    whole = int(np.sum(call(bump, SQUARE, rtol=1e-6).nfev))
    for max_eval in [28360, *np.linspace(0.3 * whole, 1.5 * whole, 60)]:
        result = call(bump, SQUARE, rtol=1e-6, max_eval=max_eval)
        if result.success:
            assert result.estimate == pytest.approx(exact, rel=1e-6)
        else:
            assert result.status == "max_eval" and result.error > 1e-6 * abs(result.estimate)
            unfinished += "unfinished" in result.message and result.error == INF
    assert unfinished
