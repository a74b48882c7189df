import io

import numpy as np
import pytest

import pamirjit as pj


def test_the_curves_are_the_estimated_and_the_true_errors(ax):
    result = pj.pamir(lambda x: (1.0, np.exp(x[0])), pj.Box(0, 1), order=1, levels=3)
    pj.plot.convergence(result, [1, np.e - 1], against="nfev", ax=ax)
    estimated, true = ax.lines
    assert estimated.get_xdata()[-1] == result.nfev
    assert list(estimated.get_ydata()) == [level.error[1] for level in result.levels]
    assert true.get_ydata()[-1] == abs(result.estimate[1] - (np.e - 1))
    assert ax.get_yscale() == "log"


def test_errors_of_zero_draw_without_a_warning(ax):
    pj.plot.convergence(pj.pamir(lambda x: 0.0, pj.Box(0, 1), levels=2), 0.0, ax=ax)
    ax.figure.savefig(io.BytesIO())
    assert np.isnan(ax.lines[0].get_ydata()).all()


def test_a_result_without_levels_is_refused(ax):
    with pytest.raises(ValueError, match="level"):
        pj.plot.convergence(pj.integrate(lambda x: 1.0, pj.Box(0, 0)), ax=ax)
