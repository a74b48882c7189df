"""Did rounding cost the paper's order 9 its digits on the two Gaussians (Table XIII)?

The paper prints no parameters, so ours are also drawn towards the centre of the region by a factor,
which makes the weights larger. "Plain" is the arithmetic of an ordinary program in double: each
weight times its value, added in turn. Errors are those of (outa + outb) / 2.
"""

import math
from fractions import Fraction

import common
import mpmath
import numpy as np
from numba import njit

import pamirjit as pj
from pamirjit.problems import two_gaussians

ORDERS, SHRINKS = (7, 9), ("1", "0.7", "0.5")
WIDTH = 0.1
# The paper's run, and its processes that did the work.
DIM, LEVELS, PROCESSES = 7, 6, 63
SAMPLED_REGIONS = 3000
mpmath.mp.dps = 40


def shrunk(dim, order, shrink):
    presets = pj.rules.paper("box", dim, order).parameters
    scaled = {name: [Fraction(shrink) * x for x in values] for name, values in presets.items()}
    return pj.rules.paper("box", dim, order, **scaled)


def unrounded_errors(rule, levels):
    """The errors of an unthinned run in exact arithmetic: with exact weights, and rounded ones.

    A Gaussian is a product over the axes, and so is its sum over a grid of regions. The other
    Gaussian is its mirror image and gives the same.
    """
    cells, width, third = 2 ** (levels - 1), mpmath.mpf(WIDTH), mpmath.mpf(1) / 3

    def along_axis(node):
        places = ((i + (1 + mpmath.fsum(node)) / 2) / cells for i in range(cells))
        total = mpmath.fsum(mpmath.exp(-(((x - third) / width) ** 2)) for x in places)
        return total / (cells * width * mpmath.sqrt(mpmath.pi))

    nodes = [
        list(zip(*words, strict=True)) for words in zip(rule.nodes, rule.nodes_low, strict=True)
    ]
    means = {t: along_axis(t) for t in {t for node in nodes for t in node}}
    values = [mpmath.fprod(means[t] for t in node) for node in nodes]
    high, low = (
        sum(mpmath.fdot(row, values) for row in words.tolist()) / 2
        for words in (rule.weights, rule.weights_low)
    )
    exact = ((mpmath.erf(third / width) + mpmath.erf(2 * third / width)) / 2) ** rule.dim
    return float(high + low - exact), float(high - exact)


@njit
def plain_sum(f, args, nodes, weights, centres, half):
    """The sum over regions of (Ia + Ib) / 2."""
    total, x = 0.0, np.empty(nodes.shape[1])
    for centre in centres:
        a = b = 0.0
        for j in range(len(nodes)):
            for d in range(len(x)):
                x[d] = centre[d] + half * nodes[j, d]
            value = f(x, *args)
            a, b = a + weights[0, j] * value, b + weights[1, j] * value
        total += (a + b) / 2
    return total


def plain(problem, rule, indices, levels):
    half = 0.5**levels
    total = plain_sum(
        problem.f, problem.args, rule.nodes, rule.weights, (2 * indices + 1) * half, half
    )
    return total * (2 * half) ** rule.dim


def whole_runs(dim=3, levels=7):
    problem, cells = two_gaussians(dim), 2 ** (levels - 1)
    indices = np.indices([cells] * dim).reshape(dim, -1).T

    def row(order, shrink):
        rule = shrunk(dim, order, shrink)
        extended, double = (
            common.pamir(problem, rule=rule, levels=levels, precision=precision).estimate
            for precision in ("double-double", "double")
        )
        estimates = extended, double, plain(problem, rule, indices, levels)
        errors = unrounded_errors(rule, levels)[0], *(x - problem.exact for x in estimates)
        return order, shrink, f"{rule.amplification:.0e}", *(f"{x:.1e}" for x in errors)

    print(f"Errors of whole runs in {dim}-D with {levels} levels. The exact value is a double.\n")
    columns = ["Order", "Factor", "Amplification", "Exact arithmetic", "Double-double", "Double"]
    common.table([*columns, "Plain"], (row(order, s) for order in ORDERS for s in SHRINKS))


def cell_masses():
    """The integral of one Gaussian over each cell of an axis."""
    edges = np.linspace(0, 1, 2 ** (LEVELS - 1) + 1)
    return np.diff([float(mpmath.erfc((1 / 3 - x) / WIDTH)) for x in edges]) / 2


def sampled_rounding(rule):
    """The mean rounding error in double and in plain arithmetic, each with its standard error.

    Regions of the last level are drawn in proportion to their integrals, so the mean relative error
    against double-double estimates that of the whole run.
    """
    problem, masses, side = two_gaussians(DIM), cell_masses(), 2.0 ** (1 - LEVELS)
    random, errors = np.random.default_rng(0), []
    for index in random.choice(len(masses), (SAMPLED_REGIONS, DIM), p=masses / masses.sum()):
        region, options = pj.Box(index * side, (index + 1) * side), {"rule": rule, "levels": 1}
        extended, double = (
            pj.pamir(problem.f, region, args=problem.args, precision=precision, **options).estimate
            for precision in ("double-double", "double")
        )
        errors.append(np.array([double, plain(problem, rule, index[None], LEVELS)]) / extended - 1)
    spreads = np.std(errors, axis=0) / math.sqrt(SAMPLED_REGIONS)
    return [f"{m:.1e} ± {s:.0e}" for m, s in zip(np.mean(errors, axis=0), spreads, strict=True)]


def papers_run():
    def row(order, shrink):
        rule = shrunk(DIM, order, shrink)
        errors = unrounded_errors(rule, LEVELS - 1)[0], *unrounded_errors(rule, LEVELS)
        figures = *(f"{x:.1e}" for x in errors), *sampled_rounding(rule)
        return order, shrink, f"{rule.amplification:.0e}", *figures

    print(f"Errors of the paper's run in {DIM}-D with {LEVELS} levels.\n")
    columns = ["Order", "Factor", "Amplification", "Exact, a level fewer", "Exact arithmetic"]
    common.table(
        [*columns, "Only weights rounded", "Rounding, double", "Rounding, plain"],
        (row(order, shrink) for order in ORDERS for shrink in SHRINKS),
    )


@njit
def running_sums(outer, inner):
    """The sum of the products in one running total, and with a subtotal for each outer term."""
    running = grouped = 0.0
    for one, other in outer:
        subtotal = 0.0
        for j in range(len(inner)):
            term = one * inner[j] + other * inner[-1 - j]
            running, subtotal = running + term, subtotal + term
        grouped += subtotal
    return running, grouped


def summation():
    masses = cell_masses()
    outer = np.einsum("i,j,k->ijk", masses, masses, masses).ravel()
    inner = np.multiply.outer(outer, masses).ravel()
    share = np.stack([outer, outer[::-1]], axis=1)[::PROCESSES]
    exact = math.fsum(share.ravel()) * math.fsum(inner)
    errors = [f"{total / exact - 1:.1e}" for total in running_sums(share, inner)]
    print("Relative errors of adding up one process's share of those regions, at any order.\n")
    columns = ["Regions", "One running total", "With subtotals"]
    common.table(columns, [[f"{len(share) * len(inner):,}", *errors]])


if __name__ == "__main__":
    common.heading("Rounding at orders 7 and 9, on the two Gaussians")
    common.run_parts(__doc__, {"whole": whole_runs, "paper": papers_run, "summation": summation})
