"""Tables XII to XVII of Adler's paper (arXiv:1009.4647), rerun with `pamir`.

"Place" is the significant digit at which a result first differs from the exact value.
"""

import dataclasses
import math
from typing import NamedTuple

import common

from pamirjit import problems
from pamirjit.domains import KuhnTiling


class Row(NamedTuple):
    """The paper's inputs, its count of function calls and its place accuracy."""

    dim: int
    order: int
    levels: int
    eps: float | None
    calls: float
    place: int
    thinning: str = "absolute"
    thin_after: int = 2


def tiled_gaussians(dim):
    problem = problems.two_gaussians(dim)
    return dataclasses.replace(problem, domain=KuhnTiling(problem.domain))


# The rows that are left out need more than 4e10 calls: a minute of two cores at 3 ns a call.
TABLES = {
    "XII": (
        problems.two_gaussians,
        [
            Row(2, 3, 10, None, 3.1e6, 13),
            Row(2, 5, 10, None, 9.4e6, 13),
            Row(2, 5, 10, 1e-13, 5.9e6, 13),
            Row(2, 7, 10, None, 2.4e7, 13),
            Row(2, 7, 10, 1e-13, 6.8e6, 13),
            Row(3, 3, 7, None, 3.9e6, 9),
            Row(3, 3, 9, 1e-13, 1.8e8, 12),
            Row(3, 5, 7, 1e-9, 7.1e6, 9),
            Row(3, 5, 7, 1e-13, 1.1e7, 11),
            Row(3, 5, 9, 1e-13, 4.8e8, 13),
            Row(3, 7, 7, 1e-12, 3.2e7, 13),
            Row(4, 3, 7, 1e-9, 1.2e8, 9),
            Row(4, 5, 7, 1e-13, 7.1e8, 11),
            Row(4, 7, 5, 1e-7, 8.3e6, 8),
            Row(4, 7, 6, 1e-13, 2.0e8, 11),
            Row(5, 3, 5, 1e-13, 1.4e7, 7),
            Row(5, 3, 6, 1e-13, 3.7e8, 8),
            Row(5, 5, 5, None, 1.0e8, 7),
            Row(5, 5, 5, 1e-13, 6.3e7, 7),
            Row(5, 7, 5, None, 5.0e8, 8),
            Row(5, 7, 6, 1e-9, 3.4e9, 9),
            Row(7, 3, 5, None, 7.8e9, 6),
            Row(7, 3, 5, 1e-9, 1.1e9, 6),
            Row(7, 5, 5, 1e-9, 6.2e9, 6),
            Row(7, 7, 4, None, 2.1e9, 3),
            Row(7, 7, 4, 1e-9, 6.0e8, 3),
        ],
    ),
    "XIII": (problems.two_gaussians, [Row(7, 3, 5, None, 7.8e9, 6)]),
    "XIV": (tiled_gaussians, [Row(5, 7, 5, None, 120 * 2.7e8, 12)]),
    "XV": (problems.feynman_schwinger, [Row(5, 7, 5, None, 2.7e8, 5)]),
    "XVI": (
        problems.simplex_polynomial,
        [
            Row(4, 5, 6, None, 6.3e7, 8),
            Row(4, 5, 8, None, 1.6e10, 12),
            Row(5, 7, 5, None, 2.7e8, 8),
            Row(5, 7, 6, None, 8.6e9, 10),
        ],
    ),
    "XVII": (
        problems.arcsine,
        [
            Row(1, 5, 29, 1e-10, 2.4e5, 5, "absolute", thin_after=0),
            Row(1, 5, 29, 1e-10, 1.3e4, 5, "relative", thin_after=0),
            Row(1, 5, 29, 1e-10, 4.5e3, 5, "squared", thin_after=0),
        ],
    ),
}


def rerun(name, problem, row):
    common.pamir(problem, order=row.order, levels=1)
    inputs = {
        key: getattr(row, key) for key in ("order", "levels", "eps", "thinning", "thin_after")
    }
    seconds, result = common.timed(lambda: common.pamir(problem, **inputs))
    error = common.relative_error(result.estimate, problem.exact)
    place = math.ceil(-math.log10(max(error, math.ulp(1.0))))
    thinning = "none" if row.eps is None else f"{row.thinning} {row.eps:g}"
    calls = f"{row.calls:.1e}", f"{result.nfev:.1e}"
    accuracy = row.place, place, f"{error:.1e}"
    return (
        name,
        row.dim,
        row.order,
        row.levels,
        thinning,
        *calls,
        *accuracy,
        common.duration(seconds),
    )


def main():
    parser = common.parser(__doc__)
    common.add_subset(parser, "--tables", TABLES)
    parser.add_argument("--max-calls", type=float, default=math.inf, help="skip longer rows")
    options = parser.parse_args()
    common.heading("The paper's tables, on all cores")
    columns = ["Table", "Dim", "Order", "Levels", "Thinning", "Calls, paper", "Calls"]
    common.table(
        [*columns, "Place, paper", "Place", "Relative error", "Time"],
        (
            rerun(name, factory(row.dim), row)
            for name, (factory, rows) in TABLES.items()
            for row in rows
            if name in options.tables and row.calls <= options.max_calls
        ),
    )


if __name__ == "__main__":
    main()
