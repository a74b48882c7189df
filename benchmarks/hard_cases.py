"""The paper's hardest integrals, by tolerance, beside the evaluations that the paper spent."""

import common

from pamirjit import problems

# Problem, rtol, the paper's evaluations (Tables XII and XV), and our target.
CASES = {
    "gaussians": (problems.two_gaussians(5), 1e-9, 3.4e9, 6.8e8),
    "feynman-5d": (problems.feynman_schwinger(5, a=0.01), 1e-6, 2.2e13, 1e8),
    "feynman-7d": (problems.feynman_schwinger(7, a=0.1), 1e-7, 1.5e13, 2e9),
}


def row(problem, rtol, paper, target):
    common.warm_up(problem)
    seconds, result = common.timed(
        lambda: common.integrate(problem, rtol=rtol, max_eval=int(5 * target))
    )
    error = common.relative_error(result.estimate, problem.exact)
    met = result.success and error <= rtol and result.nfev < target
    return (
        f"{problem.domain.dim}-D: {problem.description}",
        f"{rtol:g}",
        result.status,
        f"{error:.1e}",
        common.duration(seconds),
        f"{result.nfev:.1e}",
        f"{paper:.1e}",
        common.verdict(f"{target:.1e}", met),
    )


def main():
    parser = common.parser(__doc__)
    common.add_subset(parser, "--cases", CASES)
    names = parser.parse_args().cases
    common.heading("The paper's hard cases, on all cores")
    columns = ["Integral", "rtol", "Status", "True relative error", "Time", "Evaluations"]
    common.table([*columns, "Paper", "Target"], (row(*CASES[name]) for name in names))


if __name__ == "__main__":
    main()
