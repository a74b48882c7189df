"""Features on a background, which the null rules of an axis with few nodes cannot see."""

import math

import numpy as np
import pytest
from scipy.special import erf

import pamirjit as pj


def bump_on_parabola(x, centre, widths, height, slopes):
    return 1 + np.sum(slopes * x) ** 2 + height * math.exp(-np.sum(((x - centre) / widths) ** 2))


@pytest.mark.parametrize(
    ("dim", "rtol", "count"), [(3, 1e-8, 400), (3, 1e-11, 400), (4, 1e-8, 100)]
)
def test_a_bump_that_one_axis_has_found_is_resolved_along_the_others(dim, rtol, count):
    rng = np.random.default_rng(0)
    centres, widths = rng.random((count, dim)), 10 ** rng.uniform(-1.2, 0, (count, dim))
    heights, slopes = 10 ** rng.uniform(-3, 2, count), rng.normal(size=(count, dim))
    sides = math.sqrt(math.pi) / 2 * widths * (erf(centres / widths) + erf((1 - centres) / widths))
    exact = 1 + slopes.sum(1) ** 2 / 4 + (slopes**2).sum(1) / 12 + heights * sides.prod(1)
    rows = zip(centres, widths, heights, slopes, strict=True)
    result = pj.integrate_many(bump_on_parabola, pj.Box.unit(dim), rows, rtol=rtol)
    assert result.success.all() and abs(result.estimate / exact - 1).max() <= rtol


def layer(x, w, face):
    return 1 + math.exp(-(x[face] if face < 3 else 1 - np.sum(x)) / w) / w


def layers(face, rtol):
    """The results on a tetrahedron for many widths, and their true errors."""
    w = np.geomspace(1e-4, 0.1, 150)
    result = pj.integrate_many(layer, pj.Simplex.standard(3), w, args=face, rtol=rtol)
    return result, abs(result.estimate - (2 / 3 - w - w**2 * np.expm1(-1 / w)))


@pytest.mark.parametrize("rtol", [1e-8, 1e-10, 1e-12])
@pytest.mark.parametrize("face", [1, 2])
def test_a_layer_that_only_a_corner_probe_shows_is_resolved(face, rtol):
    result, errors = layers(face, rtol)
    assert result.success.all() and np.all(errors <= rtol * result.estimate)


@pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")
def test_the_error_covers_the_margin_by_which_nodes_keep_off_a_slanted_face():
    result, errors = layers(3, 1e-13)
    assert np.all(errors <= result.error + 4e-16)
