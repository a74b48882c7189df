import math
import pickle
from decimal import Decimal
from xml.etree import ElementTree

import numpy as np
import pytest

import pamirjit as pj


def made(estimate, error, levels=1, **fields):
    records = tuple(pj.Level(n, 4, 2, 1000, estimate, error, 0.5) for n in range(1, levels + 1))
    usual = {"success": True, "status": "converged", "message": "", "nfev": 12345}
    fields = {**usual, "evaluator": "simd", **fields}
    return pj.Result(lambda: records, estimate=estimate, error=error, **fields)


def cells(result):
    return [cell.text for cell in ElementTree.fromstring(result._repr_html_()).iter("td")]


def test_a_scalar_in_text():
    assert repr(made(math.pi, 1.2e-5)).splitlines() == [
        "estimate  3.141593 +/- 1.2e-05",
        "status    converged (success)",
        "nfev      12,345 (simd)",
        "",
        "level  regions  carried   nfev  estimate    error",
        "    1        4        2  1,000  3.141593  1.2e-05",
    ]


def test_html_holds_the_estimate_and_the_levels():
    shown = cells(made(math.pi, 1.2e-5, levels=3))
    assert shown[0] == "3.141593 ± 1.2e-05"
    assert shown.count("3.141593") == 3


def test_users_text_is_escaped():
    message = "<script>alert('&')</script>"
    result = made(math.nan, math.inf, success=False, status="nonfinite", message=message)
    assert "<script>" not in result._repr_html_()
    assert message in cells(result)
    assert "nan +/- inf" in repr(result)


def test_large_results_stay_compact_and_show_the_worst_component():
    errors = np.full((50, 100), 1e-9)
    errors[20, 7] = 1e-3
    result = made(np.full((50, 100), 1 + 2j), errors, levels=500)
    lines = repr(result).splitlines()
    assert len(lines) < 30 and len(result._repr_html_()) < 10_000
    assert any(line.split()[:3] == ["[20,", "7]", "(1.0000"] for line in lines)
    assert lines[-2].split()[0] == "500"


def test_double_double_arrays_show_their_digits():
    precise = np.array([[Decimal("0." + "3" * 32), Decimal(2)]], object)
    result = made(np.array([1 / 3 + 2j]), np.array([1e-20]), precise=precise)
    assert f"(0.{'3' * 21} + 2.{'0' * 21}j)" in cells(result)


@pytest.mark.parametrize("shape", [(), (3,)])
def test_a_sweep_counts_its_statuses_and_shows_a_failure(shape):
    status = np.full(5000, "converged")
    status[1234] = "max_eval"
    fields = {"status": status, "success": status == "converged", "nfev": np.full(5000, 7)}
    result = made(np.ones((5000, *shape)), np.full((5000, *shape), 1e-3), 0, **fields)
    lines = repr(result).splitlines()
    assert len(lines) < 20 and "4,999 converged, 1 max_eval" in lines[1]
    assert any(line.split()[:1] == ["1234"] and line.endswith("max_eval") for line in lines)
    assert "35,000 (simd)" in cells(result)


def test_pamir_shows_the_papers_outputs_also_after_pickling():
    result = pj.pamir(lambda x: x[0] ** 2, pj.Box(0, 3), order=3, levels=2)
    facts = dict(line.split()[:2] for line in repr(result).splitlines()[:7])
    assert [float(facts[name]) for name in ("estimate", "outa")] == pytest.approx([9, 3])
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_an_empty_domain_has_no_table():
    assert repr(pj.integrate(lambda x: 1.0, pj.Box(2, 2))).count("\n") == 2


def test_integrate_many_shows_a_row_for_each_integral():
    result = pj.integrate_many(lambda x, c: c * x[0], pj.Box(0, 1), [2.0, 4.0])
    rows = [line.split() for line in repr(result).splitlines()[-2:]]
    assert [float(row[1]) for row in rows] == pytest.approx([1, 2])
    assert "no integrals" in repr(pj.integrate_many(lambda x, c: c, pj.Box(0, 1), []))


def test_a_sweep_of_logarithms_shows_them():
    def log_density(x, shift):
        return shift - x[0]

    line = pj.Box(0, np.inf)
    assert "-5000" in str(pj.integrate_many(log_density, line, [-5000.0, 1.0], log=True))
    assert "level" not in str(pj.integrate(log_density, line, args=-5000.0, log=True))
