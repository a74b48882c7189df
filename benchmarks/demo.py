"""The sample integrals of Adler's paper: by his algorithm as published, and then to a tolerance."""

from functools import partial

import common

from pamirjit import problems

SAMPLES = [
    (problems.two_gaussians(3), {"order": 7, "levels": 7, "eps": 1e-12}),
    (problems.two_gaussians(5), {"order": 7, "levels": 5}),
    (problems.feynman_schwinger(5), {"order": 7, "levels": 5}),
    (problems.simplex_polynomial(4), {"order": 5, "levels": 6}),
    (problems.arcsine(), {"order": 5, "levels": 29, "eps": 1e-10, "thin_after": 0}),
]
COLUMNS = ["Integral", "Inputs", "Exact", "Estimate", "True relative error", "Evaluations", "Time"]


def row(problem, inputs, method):
    call = partial(method, problem, **inputs)
    if method is common.pamir:
        call(levels=1)
    else:
        common.warm_up(problem)
    seconds, result = common.best_time(call, repeats=2)
    return (
        problem.name,
        ", ".join(f"{name}={value:g}" for name, value in inputs.items()),
        f"{problem.exact:.13g}",
        f"{result.estimate:.13g}",
        f"{common.relative_error(result.estimate, problem.exact):.1e}",
        f"{result.nfev:,}",
        common.duration(seconds),
    )


def main():
    common.parser(__doc__).parse_args()
    common.heading("The paper's sample integrals")
    print("Each integrand is compiled first, and the times leave that out.\n")
    print("`pamir`, with the paper's inputs:\n")
    common.table(COLUMNS, (row(problem, inputs, common.pamir) for problem, inputs in SAMPLES))
    print("`integrate`, with only a tolerance:\n")
    common.table(COLUMNS, (row(p, {"rtol": p.rtol}, common.integrate) for p, _ in SAMPLES))


if __name__ == "__main__":
    main()
