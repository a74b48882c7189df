"""Time to the tolerance across curved edges, beside Cuhre, hcubature and SciPy's nquad.

Every library has one thread and the same compiled integrand, and none is told where the edge is.
"""

import math
from dataclasses import replace

import common
import numpy as np
import peers
from numba import njit

from pamirjit import Box, problems

TARGET = 100
NAMES = ("Cuhre", "hcubature", "nquad")


@njit
def hinge(x, level):
    total = -level
    for i in range(len(x)):
        total += x[i]
    return max(total, 0.0)


@njit
def spectral(k, width):
    gap = 0.3
    for i in range(len(k)):
        gap -= math.cos(2 * math.pi * k[i])
    return width / (math.pi * (gap * gap + width * width))


@njit
def logarithm(x, scale):
    # A node on the diagonal must not end a peer's run.
    return scale * math.log(abs(x[0] - x[1]) + 1e-300)


@njit
def lens(x, shift):
    first = second = 0.0
    for i in range(len(x)):
        first += (x[i] - 0.41) ** 2
        second += (x[i] - 0.41 - shift[i]) ** 2
    return 1.0 if first < 0.09 and second < 0.09 else 0.0


def case(f, dim, exact, *args):
    return problems.Problem("", f, Box.unit(dim), args, exact, frozenset(), 0.0, "")


def cases():
    shift = np.array([0.21, 0.13, 0.08])
    flat, gap = math.hypot(*shift[:2]), math.hypot(*shift)
    area = 0.18 * math.acos(flat / 0.6) - flat / 2 * math.sqrt(0.36 - flat**2)
    return {
        "Disc": problems.oblique("ball", 2),
        "Ball, 3-D": problems.oblique("ball", 3),
        "Lens, 2-D": case(lens, 2, area, shift),
        "Lens, 3-D": case(lens, 3, math.pi / 12 * (1.2 + gap) * (0.6 - gap) ** 2, shift),
        "Oblique jump, 3-D": problems.oblique("jump", 3),
        "Hinge, 3-D": case(hinge, 3, (1.7**4 - 3 * 0.7**4) / 24, 1.3),
        "Logarithm of a distance, 2-D": case(logarithm, 2, -1.5, 1.0),
        # The two values are one-dimensional integrals of elliptic functions, done by mpmath.
        "Spectral function, 2-D": case(spectral, 2, 0.33399626032154149, 1e-5),
        "Spectral function, 3-D": case(spectral, 3, 0.28568239098332415, 1e-4),
    }


def describe(outcome):
    if outcome.right:
        return common.duration(outcome.seconds)
    if outcome.success:
        return f"wrong by {common.factor(outcome.miss)}"
    return f"unfinished in {common.duration(outcome.seconds)}"


def measure(names, options, gains):
    """Yield a row for each case and tolerance, adding to ``gains`` where a peer is right."""
    for title, whole in cases().items():
        for rtol in options.rtols:
            problem = replace(whole, rtol=rtol)
            ours = common.score_ours(problem, 10**9)
            others = [peers.run(name, problem, options.budget) for name in names]
            best = min((o.seconds for o in others if o.right), default=math.nan)
            if not math.isnan(best):
                gains.append(best / ours.seconds if ours.right else math.nan)
            gain = common.factor(best / ours.seconds if ours.right else math.nan)
            yield [title, f"{rtol:g}", describe(ours), *map(describe, others), gain]


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--rtols", nargs="+", type=float, default=[1e-5, 1e-8], help="tolerances")
    parser.add_argument("--budget", type=float, default=0.5, help="scales the peers' limits")
    common.add_subset(parser, "--peers", NAMES)
    options = parser.parse_args()
    common.heading("Curved edges")
    names, gains = peers.installed(options.peers), []
    columns = ["Integral", "rtol", "pamirjit", *names, "Gain on the fastest right peer"]
    common.table(columns, measure(names, options, gains))
    if gains:
        mean = common.geometric_mean(gains)
        print(
            f"Where a peer is right ({len(gains)} rows), the gain is {common.factor(mean)} in the "
            f"geometric mean ({common.verdict(f'{TARGET}x', mean >= TARGET)}), "
            f"and {common.factor(min(gains))} at least.\n"
        )


if __name__ == "__main__":
    main()
