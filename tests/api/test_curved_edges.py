"""Jumps, kinks, singularities and ridges on surfaces that follow no axis."""

import math

import mpmath as mp
import numpy as np
import pytest

import pamirjit as pj
from pamirjit import problems

INF, PI = math.inf, math.pi
SQUARE, TRIANGLE = pj.Box.unit(2), pj.Simplex.standard(2)


def ball(x, centre, radius):
    return 1.0 if np.sum((x - centre) ** 2) < radius**2 else 0.0


def volume(dim, radius):
    return (PI * radius**2) ** (dim / 2) / math.gamma(dim / 2 + 1)


def check(f, domain, exact, *args, rtol=1e-8, max_eval=1e7, **options):
    result = pj.integrate(f, domain, args=args, rtol=rtol, max_eval=max_eval, **options)
    assert result.success
    np.testing.assert_allclose(result.estimate, exact, rtol=rtol)
    return result


@pytest.mark.parametrize(("dim", "rtol", "most"), [(2, 1e-11, 2e5), (3, 1e-8, 1e7), (4, 1e-6, 1e8)])
def test_a_ball(dim, rtol, most):
    result = check(ball, pj.Box.unit(dim), volume(dim, 0.37), 0.47, 0.37, rtol=rtol, max_eval=None)
    assert result.nfev < most


@pytest.mark.parametrize(("dim", "rtol", "most"), [(3, 1e-10, 2e5), (5, 1e-8, 2e7)])
def test_a_hinge(dim, rtol, most):
    terms = (
        math.comb(dim, k) * (-1) ** (dim - k) * (k - 1.3) ** (dim + 1) for k in range(2, dim + 1)
    )
    exact = math.fsum(terms) / math.factorial(dim + 1)
    hinge = lambda x: max(np.sum(x) - 1.3, 0.0)  # noqa: E731
    assert check(hinge, pj.Box.unit(dim), exact, rtol=rtol, max_eval=None).nfev < most


def test_a_level_set_of_many_pieces():
    def f(x):
        u, v = 2 * PI * x[0], 2 * PI * x[1]
        return float(3 * math.cos(u) * math.cos(v) + math.sin(2 * u) * math.cos(2 * v) < 2)

    assert check(f, SQUARE, 0.887829854604539723, rtol=1e-10).nfev < 2e6


@pytest.mark.parametrize(
    ("dim", "width", "exact", "rtol", "most"),
    [(2, 1e-5, 0.33399626032154149, 1e-7, 3e6), (3, 1e-4, 0.28568239098332415, 1e-6, 2e8)],
)
def test_a_spectral_function(dim, width, exact, rtol, most):
    def f(k, eta):
        return -(1 / (0.3 + 1j * eta - np.sum(np.cos(2 * PI * k)))).imag / PI

    assert check(f, pj.Box.unit(dim), exact, width, rtol=rtol, max_eval=None).nfev < most


def diagonal(x, power):
    gap = abs(x[0] - x[1])
    return math.log(gap) if power == 0 else gap**power


@pytest.mark.parametrize("power", [0.0, -0.5, -0.49, -0.5001, -0.2, 0.51])
def test_powers_and_the_logarithm_of_a_distance(power):
    exact = 2 / ((1 + power) * (2 + power)) if power else -1.5
    assert check(diagonal, SQUARE, exact, power, rtol=1e-8 if power else 1e-10).nfev < 1e5


@pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")
def test_a_pole_on_a_surface_is_no_success():
    assert not pj.integrate(diagonal, SQUARE, args=-1.0, max_eval=2e6).success


@pytest.mark.parametrize(
    ("family", "dim", "seed"),
    [
        *((family, 2, 0) for family in ("brick", "shell", "root", "step", "ring")),
        # In these a cap or a wedge enters a region between all the product rule's samples.
        ("island", 3, 0),
        *(("lens", 3, seed) for seed in (5, 6, 17)),
    ],
)
def test_random_families(family, dim, seed):
    problem = problems.curved(family, dim, seed)
    check(problem.f, problem.domain, problem.exact, *problem.args, max_eval=1e8)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("guard", ["if", "max"])
def test_an_island_under_a_root(dim, guard):
    def branch(x):
        depth = 1 - np.sum((x - 0.317) ** 2) / 1e-3**2
        return 1e-6 + (np.sqrt(depth) if depth > 0 else 0.0)

    def clip(x):
        return 1e-6 + np.sqrt(max(1 - np.sum((x - 0.317) ** 2) / 1e-3**2, 0.0))

    exact = 1e-6 + volume(dim + 1, 1.0) / 2 * 1e-3**dim
    check(branch if guard == "if" else clip, pj.Box.unit(dim), exact, rtol=1e-6, max_eval=1e8)


def test_a_cusp_and_a_crossing_are_handed_back():
    def f(x):
        u, v = x[0] - 0.03, x[1] - 0.1
        return float(v**2 < u**3), float((u**2 + v**2) ** 2 < 0.81 * (u**2 - v**2))

    check(f, pj.Box.centered(2), [0.8 * 0.97**2.5 - _beyond_the_top(), 0.81])


def _beyond_the_top():
    """The part of the cusp's region that has v > 0.9."""
    start = 0.9 ** (2 / 3)
    return 0.4 * (0.97**2.5 - start**2.5) - 0.9 * (0.97 - start)


FAN = pj.Mesh([[0, 0], [1, 0], [1, 1], [0, 1], [0.4, 0.3]], [[k, (k + 1) % 4, 4] for k in range(4)])


@pytest.mark.parametrize(
    "domain",
    [
        TRIANGLE,
        FAN,
        pj.Iterated([(0, 1), (0, lambda x: 1 - x[0])]),
        pj.Box([-INF, 0], [INF, INF]),
        pj.Ball([0.1, 0], 1),
    ],
    ids=lambda domain: type(domain).__name__,
)
def test_domains(domain):
    check(ball, domain, volume(2, 0.2), 0.27, 0.2, rtol=1e-10)


@pytest.mark.parametrize("seed", [4, 26, 50])
def test_a_ball_that_clips_the_faces_of_tetrahedra(seed):
    spatial, rng = pytest.importorskip("scipy.spatial"), np.random.default_rng(seed)
    centre, radius = rng.uniform(0.4, 0.6, 3), rng.uniform(0.05, 0.4)
    points = np.vstack([list(np.ndindex(2, 2, 2)), rng.random((rng.integers(1, 12), 3))])
    mesh = pj.Mesh(points, spatial.Delaunay(points).simplices)
    check(ball, mesh, volume(3, radius), centre, radius, max_eval=1e8)


@pytest.mark.parametrize("distance", [30.0, 3000.0])
def test_an_island_far_out_on_the_plane(distance):
    def f(x, distance):
        return np.exp(-x @ x) + ((x[0] - distance) ** 2 + (x[1] + distance / 4) ** 2 < 1)

    check(f, pj.Box([-INF, -INF], [INF, INF]), 2 * PI, distance)


def test_a_ball_that_lies_within_one_cell_of_an_infinite_axis():
    centre = np.array([-9.75, -7.09, -4.02])
    check(ball, pj.Box([-INF] * 3, [INF] * 3), volume(3, 1), centre, 1.0, rtol=1e-6, max_eval=5e7)


def test_a_lattice_of_islands():
    def f(x):
        return 1.0 + 100 * (np.cos(20 * PI * x[0] + 1) + np.cos(20 * PI * x[1] + 2) > 1.99)

    quarter = mp.quad(lambda u: mp.acos(1.99 - mp.cos(u)), [0, mp.acos(0.99)]).real
    check(f, SQUARE, 1 + 100 * float(quarter) / PI**2, rtol=1e-6)


@pytest.mark.parametrize("seed", [5, 140, 388])
def test_a_thin_cap_between_a_sphere_and_a_plane(seed):
    def f(x, centre, radius, normal, height):
        return 1.0 + 1e3 * ball(x, centre, radius) * (normal @ (x - centre) > height)

    rng = np.random.default_rng(seed)
    centre, radius, normal = rng.uniform(0.4, 0.6, 3), rng.uniform(0.05, 0.4), rng.normal(size=3)
    depth = radius * 10 ** rng.uniform(-3, 0)
    exact = 1 + 1e3 * PI * depth**2 * (radius - depth / 3)
    check(f, pj.Box.unit(3), exact, centre, radius, normal / np.linalg.norm(normal), radius - depth)


def test_complex_arrays():
    def f(x):
        return np.array([1.0, 1j * x[1] ** 2]) * (x @ x < 0.81)

    check(f, pj.Box.centered(2), [PI * 0.81, 0.25j * PI * 0.81**2], rtol=1e-11)


def test_a_sweep_has_the_bits_of_single_calls():
    rows = [(0.47, radius) for radius in (1e-4, 0.1, 0.45)]
    sweep = pj.integrate_many(ball, SQUARE, rows, rtol=1e-10)
    singles = [check(ball, SQUARE, volume(2, row[1]), *row, rtol=1e-10) for row in rows]
    assert sweep.estimate.tolist() == [result.estimate for result in singles]


@pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")
def test_threads_limits_and_checkpoints_change_no_bit(tmp_path):
    def run(**options):
        return pj.integrate(ball, pj.Box.unit(3), args=(0.47, 0.37), **options)

    whole, threaded = run(workers=1), run(workers=3)
    for limit in (3e3, 3e4, 2e5, 6e5):
        assert run(max_eval=limit).nfev <= limit
        stopped = run(max_eval=limit, checkpoint=tmp_path / "run")
        assert stopped.nfev <= limit and not stopped.success
    for other in (threaded, run(checkpoint=tmp_path / "run")):
        assert (other.estimate, other.error, other.nfev) == (
            whole.estimate,
            whole.error,
            whole.nfev,
        )


def sphere(x, centre, radius):
    return np.sum((x - centre) ** 2, axis=-1) - radius**2


@pytest.mark.filterwarnings("ignore::pamirjit.InterpretedWarning")
def test_surfaces_by_hand_for_functions_that_are_not_read():
    calls = []

    def interpreted(x, *args):
        calls.append(None)
        return ball(x, *args)

    def batch(x, *args):
        return 1.0 * (sphere(x, *args) < 0)

    for f in (interpreted, batch):
        options = {"surfaces": sphere, "vectorized": f is batch}
        assert check(f, SQUARE, volume(2, 0.4), 0.47, 0.4, **options).nfev < 1e5


@pytest.mark.parametrize("shift", [1e-9, 1e-5, 1e-2, 0.3, math.nan])
def test_a_wrong_hint_costs_only_time(shift):
    def hint(x, centre, radius, shift):
        return sphere(x, centre + shift, radius)

    def f(x, centre, radius, shift):
        return ball(x, centre, radius)

    check(f, SQUARE, volume(2, 0.4), 0.47, 0.4, shift, rtol=1e-4, max_eval=1e8, surfaces=hint)


def test_a_branch_that_is_no_edge():
    def f(x):
        return np.exp(x[0] + x[1]) if np.sin(50 * x[0] * x[1]) > 0 else np.exp(x[0]) * np.exp(x[1])

    check(f, SQUARE, (math.e - 1) ** 2)


@pytest.mark.parametrize(("inner", "outer"), [(0.0, 1e-5), (0.2, 0.200001), (0.3, 0.2)])
def test_an_implicit_island_a_shell_and_nothing(inner, outer):
    def between(x, inner, outer):
        return sphere(x, 0.317, outer), -sphere(x, 0.317, inner)

    exact = max(PI * (outer - inner) * (outer + inner), 0)
    check(lambda x, *_: 1.0, pj.Implicit(SQUARE, between), exact, inner, outer, rtol=1e-7)


@pytest.mark.parametrize("width", [1e-3, 1e-6])
@pytest.mark.parametrize("side", [(1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (-1.0, -1.0, 1.0)])
def test_a_thin_layer_along_a_side_of_a_triangle(side, width):
    def f(x, a, b, c, width):
        return 1e3 + np.exp(-(a * x[0] + b * x[1] + c) / width) / width

    check(f, TRIANGLE, 501 - width, *side, width)
