"""The calls whose checkpoints are kept here. Run this to write those of the current version.

Files of a version that has been released are never written again, and nor is `cone` edited.
"""

import math
import warnings
from pathlib import Path

import pamirjit as pj
from pamirjit.engine.archive import VERSION

SQUARE = pj.Box.unit(2)


def cone(x, radius):
    return max(radius - math.sqrt(x[0] ** 2 + x[1] ** 2), 0.0)


def volume(radius):
    return math.pi * radius**3 / 12


def pamir(**options):
    return pj.pamir(cone, SQUARE, args=0.75, order=5, levels=9, **options)


def integrate(**options):
    return pj.integrate(cone, SQUARE, args=0.75, rtol=1e-7, **options)


def integrate_many(**options):
    return pj.integrate_many(cone, SQUARE, [0.75, 0.5], rtol=1e-7, **options)


# Each with the evaluations at which it is stopped, and its integral.
CALLS = {
    pamir: (2000, volume(0.75)),
    integrate: (40_000, volume(0.75)),
    integrate_many: (40_000, [volume(0.75), volume(0.5)]),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", pj.IntegrationWarning)
    for call, (max_eval, _) in CALLS.items():
        path = Path(__file__).with_name(f"{call.__name__}-{VERSION}.ckpt")
        path.unlink(missing_ok=True)
        result = call(max_eval=max_eval, checkpoint=path)
        print(path.name, result.status, result.nfev, f"{path.stat().st_size} bytes")
