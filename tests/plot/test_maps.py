import io
import math

import numpy as np
import pytest

import pamirjit as pj


def peak(x, centre=0.2):
    return 1 / (1e-2 + np.sum((x - centre) ** 2))


def split(domain, levels=2):
    return pj.pamir(peak, domain, order=3, levels=levels, keep_regions=True)


def length(ax):
    ends = np.array(ax.collections[0].get_segments())
    return np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).sum()


@pytest.mark.parametrize(
    ("domain", "at", "perimeters"),
    [
        (pj.Box([0, 0], [2, 1]), None, 12),
        (pj.Box.unit(4), [0, 0, 0.5, 1], 8),
        (pj.Simplex.standard(2), None, 2 * (2 + math.sqrt(2))),
        (pj.KuhnTiling(pj.Box([0, 0], [3, 4])), None, 48),
        # Above a half, only the child at the apex is left.
        (pj.Simplex.standard(3), [0, 0, 0.75], (2 + math.sqrt(2)) / 4),
    ],
)
def test_the_lines_are_the_perimeters_of_the_regions_cut(ax, domain, at, perimeters):
    assert pj.plot.regions(split(domain), at=at, ax=ax) is ax
    assert length(ax) == pytest.approx(perimeters)


def test_collapsed_regions_are_drawn_where_they_lie(ax):
    kept = pj.integrate(peak, pj.Simplex.standard(2), rtol=1e-12, keep_regions=True).regions
    rings = kept.outlines()
    perimeters = np.linalg.norm(rings - np.roll(rings, 1, axis=1), axis=2).sum()
    assert length(pj.plot.regions(kept, ax=ax)) == pytest.approx(perimeters)


def test_the_image_is_the_integrand_on_the_slice(ax):
    def f(x, k):
        return 0.0, 1j * (x[0] + k * x[1] + 100 * x[2])

    options = {"args": (10.0,), "component": 1, "axes": (2, 0), "at": [0, 0.5, 0]}
    pj.plot.regions(split(pj.Box.unit(3)), f, ax=ax, **options)
    image = ax.images[0].get_array()
    middles = (np.arange(len(image)) + 0.5) / len(image)
    np.testing.assert_allclose(image, middles[:, None] + 5 + 100 * middles)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("x[2]", "x[0]", "x[1] = 0.5")
    ax.figure.savefig(io.BytesIO())


def test_the_integrand_is_not_called_outside_a_mesh(ax):
    def f(x):
        if x[0] + x[1] > 1 + 1e-12 and x[0] < 1:
            raise ValueError("outside")
        return 1.0

    mesh = pj.Mesh([[0, 0], [1, 0], [0, 1], [2, 0], [1, 1]], [[0, 1, 2], [1, 3, 4]])
    pj.plot.regions(split(mesh), f, ax=ax)
    assert ax.images[0].get_array().mask.mean() == pytest.approx(0.5, abs=0.01)


def test_an_infinite_domain_is_cut_down_to_where_the_integral_is(ax):
    def f(x):
        return np.exp(-((x[0] - 3) ** 2) - x[1])

    domain = pj.Box([-math.inf, 0], [math.inf, math.inf])
    pj.plot.regions(pj.integrate(f, domain, keep_regions=True), f, ax=ax)
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    assert -100 < left < 2 < 4 < right < 100 and bottom == 0 and 1 < top < 100


def test_an_iterated_domain_is_drawn_in_fractions(ax):
    triangle = pj.Iterated([(0, 1), (0, lambda x: x[0])])
    pj.plot.regions(split(triangle), lambda x: 1.0, ax=ax)
    assert ax.get_xlabel() == "u[0]"
    assert ax.images[0].get_array().mean() == pytest.approx(0.5)


def contours(ax):
    return [lines.get_paths()[0].vertices for lines in ax.collections[1:]]


def test_surfaces_are_drawn_with_the_regions(ax):
    def f(x):
        return max(x[0] + x[1] + x[2] - 1.2, 0.0) + np.tanh(x[0] - x[1])

    kept = split(pj.Box.unit(3))
    [line] = contours(pj.plot.regions(kept, f, at=[0, 0, 0.4], ax=ax))
    np.testing.assert_allclose(line.sum(axis=1), 0.8)
    ax.clear()
    [line] = contours(pj.plot.regions(kept, surfaces=lambda x: x[1] - 0.3, ax=ax))
    np.testing.assert_allclose(line[:, 1], 0.3)
    ax.clear()
    assert not contours(pj.plot.regions(kept, f, surfaces=(), ax=ax))


def cap(x):
    assert (x[0] - 1) ** 2 + x[1] ** 2 <= 4
    return x[0]


@pytest.mark.parametrize(
    "disc",
    [
        pj.Ball([1, 0], 2),
        pj.Implicit(pj.Box([-1, -2], [3, 2]), lambda x: (x[0] - 1) ** 2 + x[1] ** 2 - 4),
    ],
)
def test_a_disc_is_drawn_as_it_is(ax, disc):
    pj.plot.regions(split(disc), cap, ax=ax)
    image = ax.images[0].get_array()
    assert (1 - image.mask.mean(), image.mean()) == pytest.approx((math.pi / 4, 1), abs=1e-3)
    rim = np.concatenate(contours(ax) or ax.collections[0].get_segments())
    assert np.hypot(rim[:, 0] - 1, rim[:, 1]).max() == pytest.approx(2, abs=1e-4)
    assert (ax.get_xlabel(), ax.get_xlim()) == ("x[0]", (-1, 3))


@pytest.mark.parametrize("domain", [pj.Box(0, 2), pj.Simplex([[0], [2]])])
def test_one_dimension_marks_the_ends_of_the_intervals(ax, domain):
    pj.plot.regions(split(domain, 3), peak, ax=ax)
    assert [line[0, 0] for line in ax.collections[0].get_segments()] == [0, 0.5, 1, 1.5, 2]
    x, y = ax.lines[0].get_data()
    np.testing.assert_allclose(y, 1 / (1e-2 + (x - 0.2) ** 2))


def test_a_projection_has_every_region(ax):
    dots = pj.plot.projection(split(pj.Box([0, 0, 0], [4, 1, 8])), axes=(0, 2), ax=ax)
    assert sorted(dots.collections[0].get_offsets().tolist()) == sorted(
        [[1, 2], [1, 6], [3, 2], [3, 6]] * 2
    )
    surface = pj.plot.projection(split(pj.Simplex(np.eye(3))), ax=ax)
    assert len(surface.collections[1].get_paths()) == 4


@pytest.mark.parametrize(
    "bad",
    [
        {"axes": (0, 0)},
        {"axes": (0, 3)},
        {"at": [0.5]},
        {"at": [0, 0, 2]},
        {"window": [(0, 1), (2, 3)]},
        {"component": 1},
    ],
)
def test_bad_arguments_are_named(ax, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        pj.plot.regions(split(pj.Box.unit(3)), peak, ax=ax, **bad)


def test_a_result_without_regions_says_how_to_keep_them(ax):
    with pytest.raises(ValueError, match="keep_regions=True"):
        pj.plot.regions(pj.pamir(peak, pj.Box.unit(2), levels=1), ax=ax)
