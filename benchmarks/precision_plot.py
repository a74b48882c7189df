"""Plot work against precision for pamirjit and its peers, as the tolerance tightens."""

import dataclasses
from functools import partial
from pathlib import Path

import common
import numpy as np
import peers
from matplotlib.figure import Figure

from pamirjit import problems

OUTPUT = Path(__file__).resolve().parents[1] / "docs/img/work-precision.png"
TOLERANCES = 10.0 ** -np.arange(2, 13)
MAX_EVAL = 3 * 10**8
PANELS = {
    "Genz Gaussian, 3-D": problems.genz("gaussian", 3),
    "Genz product peak, 5-D": problems.genz("product-peak", 5),
    "Genz kink, 3-D": problems.genz("kink", 3),
    "Oblique ridge, 3-D": problems.oblique("ridge", 3),
}
STYLES = {"pamirjit": "C3o", "Cuhre": "C0s", "hcubature": "C2^", "SciPy": "C7D"}


def curve(solve, problem):
    """The true error and the outcome at each tolerance, up to the first that is not reached."""
    points = []
    for rtol in TOLERANCES.tolist():
        outcome = solve(dataclasses.replace(problem, rtol=rtol))
        if not outcome.success:
            break
        points.append((max(outcome.miss * rtol, np.finfo(float).eps), outcome))
    return points


def draw(axes, name, points):
    errors = np.array([error for error, _ in points])
    false = np.array([outcome.false_success for _, outcome in points], bool)
    for ax, field in zip(axes, ["seconds", "nfev"], strict=True):
        work = np.array([getattr(outcome, field) for _, outcome in points])
        ax.loglog(errors, work, STYLES[name] + "-", markersize=4, linewidth=1, label=name)
        ax.loglog(errors[false], work[false], "kx", markersize=8, label="missed its tolerance")


def main():
    parser = common.parser(__doc__)
    common.add_subset(parser, "--peers", peers.PEERS)
    parser.add_argument("--output", type=Path, default=OUTPUT, help="the picture to write")
    options = parser.parse_args()
    common.heading("Work against precision")
    solvers = {name: partial(peers.run, name) for name in peers.installed(options.peers)}
    solvers["pamirjit"] = partial(common.score_ours, max_eval=MAX_EVAL)
    figure = Figure(figsize=(12, 6), layout="constrained")
    grid = figure.subplots(2, len(PANELS), sharex="col", sharey="row")
    rows = []
    for axes, (title, problem) in zip(grid.T, PANELS.items(), strict=True):
        common.warm_up(problem)
        rows.append([title])
        for name, solve in solvers.items():
            points = curve(solve, problem)
            draw(axes, name, points)
            rows[-1].append(f"{TOLERANCES[len(points) - 1]:g}" if points else "none")
        axes[0].set_title(title)
        axes[1].set_xlabel("true relative error")
        axes[1].invert_xaxis()
    label(figure, grid)
    options.output.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(options.output, dpi=110)
    common.table(["Tightest rtol claimed within the budget", *solvers], rows)
    print(f"Wrote {options.output.name}.\n")


def label(figure, grid):
    grid[0, 0].set_ylabel("seconds, warm, on one thread")
    grid[1, 0].set_ylabel("evaluations")
    for ax in grid.flat:
        ax.grid(alpha=0.3)
    handles, names = grid[0, 0].get_legend_handles_labels()
    legend = dict(zip(names, handles, strict=True))
    names = sorted(legend, key=lambda name: name not in STYLES)
    figure.legend(map(legend.get, names), names, loc="outside lower center", ncols=len(names))
    figure.suptitle(common.hardware(), fontsize="small")


if __name__ == "__main__":
    main()
