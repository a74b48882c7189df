"""The rules against the paper's printed formulas, written out with plain sums."""

import itertools
import math

import numpy as np
import pytest

from pamirjit.rules import paper

DIMS = pytest.mark.parametrize("p", [1, 2, 3, 5])


def f(x):
    """Far from any polynomial, so that only the very same rule gives the same number."""
    return np.cos(40 * x @ np.sqrt(np.arange(2, x.shape[-1] + 2)))


class Printed:
    """A rule under test, and the sums of the paper over its region."""

    def __init__(self, shape, p, order):
        self.rule = paper(shape, p, order)
        if shape == "box":
            self.centre, self.vectors = np.zeros(p), np.vstack([np.eye(p), -np.eye(p)])
        else:
            self.centre = np.full(p + 1, 1 / (p + 1))
            self.vectors = np.eye(p + 1) - self.centre
        self.xi = len(self.vectors)

    def lam(self, name):
        return np.array(self.rule.parameters[name], dtype=float)

    def sigma(self, *lams):
        points = self.centre[None]
        for lam in lams:
            points = (points[:, None] + lam * self.vectors).reshape(-1, len(self.centre))
        return f(points).sum()

    def check(self, side, terms):
        """Compare with the sum of kappa * Sigma(*lams), completed by kappa_0 = 1 - R_0."""
        rest = 1 - sum(kappa * self.xi ** len(lams) for kappa, lams in terms)
        expected = rest * self.sigma() + sum(kappa * self.sigma(*lams) for kappa, lams in terms)
        found = self.rule.weights["ab".index(side)] @ f(self.rule.nodes)
        assert found == pytest.approx(expected, abs=1e-10 * self.rule.amplification)


def layer(k, lams, q, step=1):
    """The terms kappa * Sigma_k(lambda, ...) from a Vandermonde system in lambda^step."""
    w = np.linalg.solve(np.vander(lams**step, increasing=True).T, q)
    kappas = w / (math.factorial(k) * lams ** (2 * k))
    return [(kappa, [lam] * k) for kappa, lam in zip(kappas, lams, strict=True)]


def moment(terms, n):
    return sum(kappa * lams[0] ** n for kappa, lams in terms)


def single(p, n):
    """The coefficient (n - 1)! p! / (p + n)! of the one-part partition of n."""
    return math.factorial(n - 1) / math.perm(p + n, n)


@DIMS
@pytest.mark.parametrize("shape", ["box", "simplex"])
def test_first_order(shape, p):
    printed = Printed(shape, p, 1)
    printed.check("a", [(1 / printed.xi, printed.lam("lam1_a"))])
    printed.check("b", [])


@DIMS
def test_simplex_second_and_third_order(p):
    second, third = Printed("simplex", p, 2), Printed("simplex", p, 3)
    for side in "ab":
        second.check(side, layer(1, second.lam(f"lam1_{side}"), [single(p, 2)]))
    third.check("a", [((p + 3) ** 2 / (4 * (p + 2) * (p + 1)), [2 / (p + 3)])])
    third.check("b", layer(1, third.lam("lam1_b"), [single(p, 2), single(p, 3)]))


@DIMS
@pytest.mark.parametrize("side", "ab")
def test_simplex_fourth_order(p, side):
    printed = Printed("simplex", p, 4)
    lams = np.array([1, *printed.lam("lam"), *printed.lam(f"lam1_{side}")])
    p42 = math.perm(p + 4, 3)
    k = [single(p, 2) - 4 / p42, single(p, 3) - 2 / p42, single(p, 4) - 1 / p42]
    printed.check(side, [(8 / (p42 * (p + 1)), [0.5, 0.5]), *layer(1, lams, k)])


@DIMS
@pytest.mark.parametrize("side", "ab")
def test_simplex_fifth_order(p, side):
    printed = Printed("simplex", p, 5)
    lam, kappa = 2 / (p + 5), (p + 5) ** 4 / (32 * math.perm(p + 4, 4))
    q = [single(p, n) - 2 * printed.xi * kappa * lam**n for n in range(2, 6)]
    printed.check(side, [(kappa, [lam] * 2), *layer(1, printed.lam(f"lam1_{side}"), q)])


@DIMS
@pytest.mark.parametrize("side", "ab")
def test_simplex_seventh_order(p, side):
    printed = Printed("simplex", p, 7)
    xi, lam2 = printed.xi, printed.lam(f"lam2_{side}")
    lam, kappa = 2 / (p + 7), (p + 7) ** 6 / (384 * math.perm(p + 6, 6))
    q2 = [
        math.factorial(n - 3) / math.perm(p + n, n) - (6 * xi + c) * kappa * lam**n
        for n, c in enumerate([24, 36, 60, 108], start=4)
    ]
    second = layer(2, lam2, q2)
    q1 = [
        single(p, n) - 2 * xi * moment(second, n) - (3 * xi + c) * xi * kappa * lam**n
        for n, c in enumerate([15, 27, 51, 99, 195, 387], start=2)
    ]
    first = layer(1, np.r_[2 * lam2, printed.lam(f"lam1_{side}")], q1)
    printed.check(side, [(kappa, [lam] * 3), (3 * kappa, [2 * lam, lam]), *second, *first])


@pytest.mark.parametrize(
    ("counts", "expected"),
    [((1, 1, 1, 1), 24), ((2, 1, 1), 12 + 2 * 6), ((2, 2), 6 + 2 * 6), ((3, 1), 4 + 2 * 6 + 8)],
)
def test_simplex_ninth_order_leading_weights(counts, expected):
    """kappa_4, kappa_3' = 6 kappa_4 and kappa_2'' = 8 kappa_4, by their visits to a point."""
    p = 6
    rule = paper("simplex", p, 9)
    lam, kappa = 2 / (p + 9), (p + 9) ** 8 / (6144 * math.perm(p + 8, 8))
    point = lam * np.pad(counts, (0, p + 1 - len(counts))) + (1 - 4 * lam) / (p + 1)
    at = np.isclose(rule.nodes, point).all(axis=1)
    assert rule.weights[:, at].ravel() == pytest.approx([expected * kappa] * 2, rel=1e-14)


@DIMS
@pytest.mark.parametrize("side", "ab")
def test_box_third_and_fifth_order(p, side):
    third, fifth = Printed("box", p, 3), Printed("box", p, 5)
    third.check(side, layer(1, third.lam(f"lam1_{side}"), [1 / 6]))
    xi, (lam,) = fifth.xi, fifth.lam("lam")
    q = [1 / 6 - xi / (36 * lam**2), -1 / 15 - xi / 36]
    fifth.check(side, [(1 / (72 * lam**4), [lam] * 2), *layer(1, fifth.lam(f"lam1_{side}"), q, 2)])


@DIMS
@pytest.mark.parametrize("side", "ab")
def test_box_seventh_order(p, side):
    printed = Printed("box", p, 7)
    xi, (lam,), lam2 = printed.xi, printed.lam("lam"), printed.lam(f"lam2_{side}")
    second = layer(2, lam2, [1 / 36 - xi / (216 * lam**2), -1 / 90 - xi / 216], 2)
    q = [
        1 / 6 - xi**2 / (432 * lam**4) - 2 * xi * moment(second, 2),
        -1 / 15 - xi / 36 + xi**2 / (432 * lam**2),
        8 / 63 + xi / 90 + xi**2 / 432,
    ]
    first = layer(1, np.r_[printed.lam(f"lam1_{side}"), 2 * lam2], q, 2)
    printed.check(side, [(1 / (1296 * lam**6), [lam] * 3), *second, *first])


@DIMS
@pytest.mark.parametrize("side", "ab")
def test_box_ninth_order(p, side):
    printed = Printed("box", p, 9)
    xi, (lam,), lam3 = printed.xi, printed.lam("lam"), printed.lam(f"lam3_{side}")
    lam2, prime = np.r_[lam3, printed.lam(f"lam2_{side}")], 237 / (8164800 * lam**8)
    third = layer(3, lam3, [1 / 216 - xi / (1296 * lam**2), -1 / 540 - xi / 1296], 2)
    q2 = [
        1 / 36 - prime * 18 * lam**4 - xi**2 / (2592 * lam**4) - 6 * xi * moment(third, 4),
        -1 / 90 - prime * 90 * lam**6 - xi / 216 + xi**2 / (2592 * lam**2),
        1 / 225 - prime * 162 * lam**8 + xi / 540 + xi**2 / 2592,
    ]
    second = layer(2, lam2, q2, 2)
    q1 = [
        target
        - (xi**3 / (7776 * lam**8) + prime * (3**n + 1) * xi) * lam**n
        - 3 * xi**2 * moment(third, n)
        - 2 * xi * moment(second, n)
        for n, target in [(2, 1 / 6), (4, -1 / 15), (6, 8 / 63), (8, -8 / 15)]
    ]
    first = layer(1, np.r_[3 * lam2, printed.lam(f"lam1_{side}")], q1, 2)
    leading = [(1 / (31104 * lam**8), [lam] * 4), (prime, [3 * lam, lam])]
    printed.check(side, [*leading, *third, *second, *first])


def test_the_box_false_positive():
    rule = paper("box", 4, 5)
    assert (rule.weights @ np.prod(rule.nodes[:, :3] ** 2, axis=1)).tolist() == [0, 0]


def test_the_simplex_false_positive():
    """On one child of the symmetric subdivision a and b agree, and both are wrong."""
    rule, finer = paper("simplex", 5, 5), paper("simplex", 5, 7)
    vertices = np.eye(6, 5, k=-1)
    hidden = []
    for bits in itertools.product((0, 1), repeat=5):
        ones = np.r_[0, np.cumsum(bits)]
        child = (vertices[ones] + vertices[sum(bits) + np.arange(6) - ones]) / 2
        (a, b), (exact, _) = (
            r.weights @ np.prod((r.nodes @ child) ** [1, 1, 1, 2, 1], axis=1) for r in (rule, finer)
        )
        if abs(a - b) < 1e-18:
            hidden.append(abs(a - exact) / 32 * 166320)
    assert len(hidden) == 1
    assert 1e-5 < hidden[0] < 1e-3
