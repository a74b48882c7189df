"""The calls whose checkpoints are kept here. Run this to write those of the current format.

Files of a format that has been released are never written again, and nor are the integrands edited.
"""

import math
import warnings
from pathlib import Path

import numpy as np

import pamirjit as pj

SQUARE = pj.Box.unit(2)


def cone(x, radius):
    return max(radius - math.sqrt(x[0] ** 2 + x[1] ** 2), 0.0)


def volume(radius):
    return math.pi * radius**3 / 12


def decay(x, power):
    return x[0] ** power * math.exp(-x[0] - x[1] ** 2)


def wave(x, rate):
    return math.cos(rate * np.sum(x))


def step(x, cut):
    return 1.0 if x[0] + 0.7 * x[1] < cut else 0.0


def pamir(**options):
    return pj.pamir(cone, SQUARE, args=0.75, order=5, levels=9, **options)


def integrate(**options):
    return pj.integrate(cone, SQUARE, args=0.75, rtol=1e-7, **options)


def integrate_many(**options):
    return pj.integrate_many(cone, SQUARE, [0.75, 0.5], rtol=1e-7, **options)


def singular_tail(**options):
    return pj.integrate(decay, pj.Box([0, -np.inf], [np.inf, np.inf]), args=-0.5, **options)


def simplex(**options):
    return pj.integrate(cone, pj.Simplex.standard(2), args=0.5, rtol=1e-7, **options)


def seven_dimensions(**options):
    return pj.integrate(wave, pj.Box.unit(7), args=2.0, rtol=1e-7, **options)


def double_double(**options):
    return pj.integrate(wave, SQUARE, args=60.0, rtol=1e-24, precision="double-double", **options)


def oblique_edge(**options):
    return pj.integrate(step, SQUARE, args=0.8, rtol=1e-6, **options)


def named_point(**options):
    triangle = pj.Iterated([(0, 1), (0, lambda x: 2 - 2 * x[0])])
    return pj.integrate(cone, triangle, args=0.5, rtol=1e-6, points=[0.25, 0.25], **options)


def unmarked_edge(**options):
    return pj.integrate(step, SQUARE, args=0.8, rtol=1e-6, surfaces=(), **options)


def lattice(**options):
    return pj.integrate(wave, pj.Box.unit(9), args=1.0, rtol=1e-5, method="qmc", **options)


def bell(x):
    return math.exp(-np.sum((x - 3) ** 2) - np.sum(x - 3) ** 2)


def fitted(**options):
    return pj.integrate(bell, pj.Box([-np.inf] * 4, [np.inf] * 4), rtol=1e-9, **options)


def wave_integral(rate, dim):
    return math.cos(rate * dim / 2) * (2 * math.sin(rate / 2) / rate) ** dim


# Each with the evaluations at which it is stopped, its integral and its tolerance.
CALLS = {
    pamir: (2000, volume(0.75), 1e-7),
    integrate: (40_000, volume(0.75), 1e-7),
    integrate_many: (40_000, [volume(0.75), volume(0.5)], 1e-7),
    singular_tail: (16_000, math.pi, 1e-8),
    simplex: (30_000, volume(0.5), 1e-7),
    seven_dimensions: (60_000, wave_integral(2.0, 7), 1e-7),
    double_double: (16_000, wave_integral(60.0, 2), 1e-13),
    oblique_edge: (30_000, 0.45, 1e-6),
    named_point: (30_000, volume(0.5), 1e-6),
}

# By format. Those left out of format 2 now end before their stop, or in their first level.
KEPT_CALLS = {1: CALLS}
KEPT_CALLS[2] = {
    **{call: CALLS[call] for call in CALLS if call not in (simplex, oblique_edge, named_point)},
    unmarked_edge: (30_000, 0.45, 1e-6),
    lattice: (400_000, wave_integral(1.0, 9), 1e-5),
    fitted: (1_600_000, math.pi**2 / math.sqrt(5), 1e-9),
}

if __name__ == "__main__":
    from pamirjit.engine.checkpoint.archive import VERSION

    warnings.simplefilter("ignore", pj.IntegrationWarning)
    for call, (max_eval, *_) in KEPT_CALLS[VERSION].items():
        path = Path(__file__).with_name(f"{call.__name__}-{VERSION}.ckpt")
        if not path.exists():
            result = call(max_eval=max_eval, checkpoint=path)
            print(path.name, result.status, result.nfev, f"{path.stat().st_size} bytes")
