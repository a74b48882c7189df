import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import pamirjit as pj


def test_a_rule_shows_each_sampling_with_negative_weights_hollow(ax):
    a = [[-0.5, 0.1], [0.0, 0.2], [0.5, 0.3]], [1, -1, 1]
    pj.plot.rule(pj.rules.pair("box", a=a, b=([[0.7, 0.7]], [1])), ax=ax)
    first, second = ax.collections
    opacity = dict(zip(first.get_offsets()[:, 0], first.get_facecolors()[:, 3], strict=True))
    assert opacity[0.0] == 0 < opacity[0.5] and len(opacity) == 3
    assert second.get_offsets().tolist() == [[0.7, 0.7]]


@pytest.mark.parametrize("shape", ["box", "simplex"])
@pytest.mark.parametrize("dim", [1, 4])
def test_every_point_of_a_rule_is_drawn(ax, shape, dim):
    rule = pj.rules.paper(shape, dim, 5)
    pj.plot.rule(rule, ax=ax)
    drawn = [len(points.get_offsets()) for points in ax.collections]
    assert drawn == np.count_nonzero(rule.weights, axis=1).tolist()


@pytest.mark.parametrize("kind", ["symmetric", "recursive"])
def test_a_subdivision_has_children_of_equal_area(ax, kind):
    pj.plot.subdivision(pj.Simplex.standard(2), 3, kind, ax=ax)
    triangles = np.array([path.vertices[:3] for path in ax.collections[0].get_paths()])
    areas = abs(np.linalg.det(triangles[:, 1:] - triangles[:, :1])) / 2
    np.testing.assert_allclose(areas, np.full(16, 1 / 32))


@pytest.mark.parametrize(("domain", "faces"), [(pj.Box.unit(3), 48), (pj.Simplex.kuhn(3), 32)])
def test_solids_need_and_use_axes_in_three_dimensions(ax, domain, faces):
    with pytest.raises(ValueError, match="3d"):
        pj.plot.subdivision(domain, ax=ax)
    solid = pj.plot.subdivision(domain, ax=Figure().add_subplot(projection="3d"))
    solid.figure.savefig(io.BytesIO())
    assert len(solid.collections[0].get_paths()) == faces
