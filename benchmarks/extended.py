"""The cost of an evaluation in double-double, beside one in double and a C loop in __float128.

The integrand is exp(x) sin(k y) + log(2 + x) sqrt(2 + y) on the unit square. Times are those of
whole calls on one thread.
"""

import math
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import common
import mpmath
from common import duration, factor, verdict

import pamirjit as pj

MOST_COST, MOST_ERROR = 30, 1e-24
# Each call with k, and its options in double and in double-double. With k = 1 `integrate` needs so
# few points that the time is mostly that of the call, so it also gets an oscillating case.
RUNS = [
    (pj.pamir, 1, {"order": 9, "levels": 9}, {"order": 9, "levels": 9}),
    (pj.integrate, 1, {"rtol": 1e-13}, {"rtol": 1e-25}),
    (pj.integrate, 3000, {"rtol": 1e-12}, {"rtol": 1e-25}),
]


def smooth(x, k):
    return math.exp(x[0]) * math.sin(k * x[1]) + math.log(2 + x[0]) * math.sqrt(2 + x[1])


def true_error(estimate, k):
    with mpmath.workdps(40):
        waves = (mpmath.e - 1) * (1 - mpmath.cos(k)) / k
        rest = (mpmath.log(6.75) - 1) * (mpmath.sqrt(27) - mpmath.sqrt(8)) * 2 / 3
        return float(abs(mpmath.mpf(estimate) - waves - rest))


def measure(call, k, precision, options):
    common_options = {"args": float(k), "precision": precision, "workers": 1, "progress": False}
    run = partial(call, smooth, pj.Box.unit(2), **common_options, **options)
    run()
    seconds, result = common.best_time(run, budget=2.0)
    return seconds / result.nfev, result


def rows(call, k, plain, extended):
    cost, result = measure(call, k, "double", plain)
    error = true_error(result.estimate, k)
    yield call.__name__, k, "double", f"{result.nfev:,}", f"{error:.1e}", duration(cost), "", ""
    extended_cost, result = measure(call, k, "double-double", extended)
    ratio, error = extended_cost / cost, true_error(str(result.precise), k)
    met = verdict(f"{MOST_ERROR:g} within {MOST_COST}x", ratio <= MOST_COST and error <= MOST_ERROR)
    figures = f"{result.nfev:,}", f"{error:.1e}", duration(extended_cost), factor(ratio)
    yield call.__name__, k, "double-double", *figures, met


def quad_cost():
    """None without a gcc that has libquadmath, as on ARM."""
    if not shutil.which("gcc"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name("quad.c"), Path(folder, "quad")
        command = ["gcc", "-O3", "-march=native", source, "-o", program, "-lquadmath"]
        if subprocess.run(command, capture_output=True).returncode:
            return None
        return float(subprocess.check_output([program]).split()[0])


def main():
    common.parser(__doc__).parse_args()
    common.heading("Double-double: exp(x) sin(k y) + log(2 + x) sqrt(2 + y), on one thread")
    table = [row for run in RUNS for row in rows(*run)]
    if (cost := quad_cost()) is None:
        print("gcc or libquadmath is missing, so the C loop is left out.\n")
    else:
        table.append(["C loop, gcc -O3", 1, "__float128", "", "", duration(cost), "", ""])
    columns = ["Call", "k", "Precision", "Evaluations", "True error", "Time an evaluation"]
    common.table([*columns, "Against double", "Target"], table)


if __name__ == "__main__":
    main()
