"""Draw the README's picture: `python tools/draw_regions.py` writes docs/img/regions.png."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import pamirjit as pj

TARGET = Path(__file__).parents[1] / "docs" / "img" / "regions.png"
BOX = pj.Box([-1.5, -1], [1.5, 1])
TRIANGLE = pj.Simplex([[-1.2, -1], [1.2, -1], [0, 1]])


def lemniscate(x):
    """A sharp ridge along a figure of eight, with a spike inside each loop."""
    left, right = (x[0] + 0.9) ** 2 + x[1] ** 2, (x[0] - 0.9) ** 2 + x[1] ** 2
    ridge = 1 / np.sqrt(1e-5 + (np.sqrt(left * right) - 0.815) ** 2)
    return ridge + 0.2 / (0.001 + left) + 0.2 / (0.001 + right)


def ring(x):
    """A resonance on a circle."""
    return 1 / (2e-4 + (np.sqrt(x[0] ** 2 + (x[1] + 0.3) ** 2) - 0.42) ** 2)


def main():
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[3, 2.4])
    runs = (
        (
            left,
            "integrate",
            lemniscate,
            pj.integrate(lemniscate, BOX, rtol=1e-10, keep_regions=True),
        ),
        (right, "pamir", ring, pj.pamir(ring, TRIANGLE, levels=8, eps=0.03, keep_regions=True)),
    )
    for ax, name, f, result in runs:
        pj.plot.regions(result, f, ax=ax, cmap="magma", norm="log", colorbar=False)
        ax.set_title(f"{name}: {len(result.regions):,} regions")
        ax.set_axis_off()
    TARGET.parent.mkdir(exist_ok=True)
    figure.savefig(TARGET, dpi=130)
    # A palette makes the file a third of the size.
    Image.open(TARGET).convert("RGB").quantize(dither=Image.Dither.NONE).save(TARGET, optimize=True)


if __name__ == "__main__":
    main()
