"""The regions that `pamir` keeps, and their use as a domain."""

import math
import warnings

import numpy as np
import pytest

import pamirjit as pj

BOX = pj.Box([0.1, 1], [0.8, 0])
MESH = pj.Mesh([[0, 0], [1, 0], [0, 1], [1, 1], [0.3, 0]], [[0, 4, 2], [4, 1, 2], [1, 2, 3]])
# Each with the integral of x^2 y.
DOMAINS = {
    "box": (BOX, -0.511 / 6),
    "tiling": (pj.KuhnTiling(BOX), -0.511 / 6),
    "simplex": (pj.Simplex.standard(2), 1 / 60),
    "embedded": (pj.Simplex([[0, 0, 0], [1, 0, 0], [0, 1, 1]]), math.sqrt(2) / 60),
    "mesh": (MESH, 1 / 6),
    "iterated": (pj.Iterated([(0, 1), (0, lambda x: x[0])]), 1 / 10),
}


def peak(x):
    return 1 / (0.01 + (x[0] - 0.3) ** 2 + x[1] ** 2), x[0] ** 2 * x[1]


def keep(domain, **options):
    options = {"order": 5, "levels": 6, "eps": 1e-4, "thin_after": 0} | options
    with warnings.catch_warnings(action="ignore", category=pj.IntegrationWarning):
        return pj.pamir(peak, domain, keep_regions=True, **options)


def assert_stands_for(result, exact):
    regions = result.regions
    np.testing.assert_allclose(regions.estimates.sum(axis=0), result.estimate, rtol=1e-13)
    np.testing.assert_allclose(regions.errors.sum(axis=0), result.error, rtol=1e-12)
    again = keep(regions, levels=1)
    assert again.levels[0].regions == len(regions)
    assert again.estimate[1] == pytest.approx(exact, rel=1e-12)
    return again


@pytest.mark.parametrize("name", DOMAINS)
def test_kept_regions_add_up_and_serve_again(name):
    domain, exact = DOMAINS[name]
    result = keep(domain)
    assert len(result.regions) == sum(row.regions - row.carried for row in result.levels)
    assert result.regions.domain == domain and len(set(result.regions.levels)) > 1
    again = assert_stands_for(result, exact)
    np.testing.assert_allclose(again.estimate, result.estimate, rtol=1e-12)
    assert_stands_for(keep(result.regions, levels=2), exact)
    refined = pj.integrate(peak, result.regions, rtol=1e-6)
    np.testing.assert_allclose(refined.estimate, result.estimate, rtol=1e-4)


@pytest.mark.parametrize("name", DOMAINS)
@pytest.mark.parametrize("max_eval", [500, 1234, 2222, 3000])
def test_the_regions_of_an_unfinished_run_tile_the_domain(name, max_eval):
    domain, exact = DOMAINS[name]
    result = keep(domain, max_eval=max_eval, levels=12, eps=1e-9)
    assert result.status == "max_eval"
    assert_stands_for(result, exact)


@pytest.mark.parametrize("max_memory", [2**12, 5000, 2**14])
def test_regions_that_fill_the_memory(max_memory):
    result = keep(BOX, levels=9, eps=1e-9, max_memory=max_memory)
    assert result.status == "max_memory"
    assert_stands_for(result, DOMAINS["box"][1])


def test_a_run_that_times_out_in_the_middle_of_a_family():
    keep(pj.Box.unit(12), levels=1)  # Compiling must not use up the time.
    result = keep(pj.Box.unit(12), levels=3, order=7, max_time=0.3, eps=None)
    assert result.status == "max_time"
    assert np.ptp(result.regions.boxes, axis=1).prod(axis=1).sum() == 1
    assert result.regions.estimates.sum(axis=0) == pytest.approx(result.estimate, rel=1e-12)


def test_a_family_too_large_to_list():
    result = keep(pj.Box.unit(30), levels=2, order=1, max_time=0.2, eps=None)
    assert result.status == "max_time" and result.regions is None


def test_the_tiles_of_a_remote_box_lie_on_their_lattice():
    regions = keep(pj.KuhnTiling(pj.Box([100.1, 0], [100.8, 1])), levels=4, eps=None).regions
    assert (regions.simplices * 8 % 1 == 0).all()


def test_the_boxes_of_integrate_serve_pamir():
    regions = pj.integrate(peak, BOX, keep_regions=True).regions
    assert keep(regions, levels=1).estimate[1] == pytest.approx(DOMAINS["box"][1], rel=1e-12)


def test_nothing_is_kept_unless_asked():
    assert pj.pamir(peak, BOX).regions is None
