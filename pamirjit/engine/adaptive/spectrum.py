"""The Chebyshev coefficients of the integrand along a line, and what they say of a rule's error.

A Gauss rule of n points first errs at degree 2n, which its own nodes cannot see. A line of more
than 2n points measures that coefficient, so the error is not a guess from the lower ones.
"""

import math

from pamirjit.engine.adaptive.fields import (
    INSETS,
    LINE_POINTS,
    PROBES,
    AdaptiveRun,
    AdaptiveWorker,
)
from pamirjit.native.jit import kernel
from pamirjit.native.machine import call, fmax, fmin
from pamirjit.native.structs import Floats, Floats2, Floats3
from pamirjit.native.vectors import (
    WIDTH,
    alternating,
    lane_max,
    larger,
    load,
    magnitude,
    muladd,
    splat,
    store,
)

# Rows of `worker.row`.
SAMPLES, COEFFICIENTS, BOUNDS = range(3)
# At a jump or a kink the Gauss error is at most 2.5 times the coefficient of degree 2n. The
# rest allows for a jump on a steep slope, which samples see smaller than it is.
SAFETY = 4.0
# Coefficients past the first inexact one that must be seen, since single ones vanish by chance.
WINDOW = 8
# A flat spectrum this many roundings above the expected level is taken for noise.
_PLATEAU = 4096.0
# A miss below this share of the integrand, at the first probe, may be cancellation.
_CANCELLING = 0.05


@kernel
def line_size(order: int, budget: int) -> int:
    """Which of LINE_POINTS to use: enough for the order, and more if `budget` points allow."""
    size = 0
    while size < 3 and (LINE_POINTS[size] < 2 * order + WINDOW or LINE_POINTS[size + 1] <= budget):
        size += 1
    return size


@kernel
def multiply(run: AdaptiveRun, out: Floats2, a: Floats2, b: Floats2, count: int) -> None:
    if run.limbs == 2:
        call(run.extended.multiply, out, a, b, count)
    else:
        for j in range(0, count, WIDTH):
            store(out[0] + j, load(a[0] + j) * load(b[0] + j))


@kernel
def expand(run: AdaptiveRun, worker: AdaptiveWorker, size: int) -> float:
    """Transform the SAMPLES, and return the largest of them.

    COEFFICIENTS gets the coefficients, then by how much each probe misses their polynomial.
    BOUNDS[k] gets the largest coefficient of degree k or more.
    """
    m, samples = LINE_POINTS[size], worker.row[SAMPLES][0]
    coefficients, bounds = worker.row[COEFFICIENTS][0], worker.row[BOUNDS][0]
    if run.limbs == 2:
        call(run.extended.expand, run, worker, size)
    else:
        _transform(run.transforms[size], samples, m, coefficients)
        for k in range(m, m + PROBES, 2):
            even, odd = coefficients[k], coefficients[k + 1]
            coefficients[k], coefficients[k + 1] = (
                samples[k] - even + odd,
                samples[k + 1] - even - odd,
            )
    bound, largest = 0.0, splat(0.0)
    for k in range(m - 1, -1, -1):
        bound = bounds[k] = fmax(bound, abs(coefficients[k]))
    for j in range(0, m, WIDTH):
        largest = larger(largest, magnitude(load(samples + j)))
    return lane_max(largest)


@kernel
def _transform(matrix: Floats3, samples: Floats, m: int, out: Floats) -> None:
    """The coefficients, then the even and the odd part of the polynomial at each probe.

    Mirrored samples have the same weights but for the sign in odd columns, so they share a row.
    """
    signs = alternating()
    for k in range(0, m + PROBES, 4 * WIDTH):
        a = b = c = d = splat(0.0)
        for j in range(m // 2):
            row, pair = (
                matrix[j][0] + k,
                muladd(signs, splat(samples[m - 1 - j]), splat(samples[j])),
            )
            a, b = muladd(pair, load(row), a), muladd(pair, load(row + WIDTH), b)
            c, d = muladd(pair, load(row + 2 * WIDTH), c), muladd(pair, load(row + 3 * WIDTH), d)
        store(out + k, a)
        store(out + (k + WIDTH), b)
        store(out + (k + 2 * WIDTH), c)
        store(out + (k + 3 * WIDTH), d)


@kernel
def noise_level(run: AdaptiveRun, bounds: Floats, m: int, largest: float, known: float) -> float:
    """The size below which coefficients are noise, given the `known` causes of it."""
    rounding = 4.0 * run.epsilon * largest
    noise, ceiling = known + rounding, 8.0 * known + _PLATEAU * rounding
    flat = bounds[m // 2] < 4.0 * bounds[m - 4]
    return fmax(noise, bounds[m // 2]) if flat and bounds[m // 2] < ceiling else noise


@kernel
def is_rough(bounds: Floats, m: int) -> bool:
    """Whether the coefficients fall no faster than k^-4.5, as they do at a jump or a kink."""
    fall = (m // 2) / (m - 4)
    return bounds[m - 4] > bounds[m // 2] * fall**4 * math.sqrt(fall)


@kernel
def _cancellation(misses: Floats, side: int, noisy: int, largest: float, slack: float) -> float:
    """The noise at the first probe from cancellation beside a noisy face, or -1 if it is not that.

    Such noise grows as the inverse square of the distance, as in (1 - cos x) / x^2. A layer leaves
    the first probe untouched, and a singularity does much more to it.
    """
    level = 0.0
    for k in range(PROBES // 2):
        if slack < abs(misses[side + 2 * k]) < math.inf:
            level = fmax(level, abs(misses[side + 2 * k]) * (INSETS[k + 1] / INSETS[1]) ** 2)
    fits = level <= fmin(_CANCELLING * largest, 1e6 * (abs(misses[side]) + slack))
    return level if (noisy >> side) & 1 and fits else -1.0


@kernel
def cancellation_noise(misses: Floats, noisy: int, m: int, largest: float, last: float) -> float:
    """The noise in the coefficients from cancellation beside the `noisy` faces."""
    level = 0.0
    for side in range(2 if noisy else 0):
        level += fmax(_cancellation(misses, side, noisy, largest, 16.0 * last), 0.0)
    return 16.0 * level * (INSETS[1] / INSETS[0]) ** 2 / m


@kernel
def sliver_error(misses: Floats, noisy: int, largest: float, slack: float, grains: Floats) -> float:
    """The mean error from what hides between the ends of a line and the faces.

    Each probe's miss, beyond `slack` and its own rounding `grains`, counts for the whole way back
    to the probe before it.
    """
    error = 0.0
    for side in range(2):
        if noisy and _cancellation(misses, side, noisy, largest, slack) >= 0.0:
            continue
        for k in range(PROBES // 2):
            if slack + grains[side + 2 * k] < abs(misses[side + 2 * k]) < math.inf:
                error += abs(misses[side + 2 * k]) * INSETS[k]
        # However weak, a term that grows as fast as 1 / distance may have no integral.
        deepest, previous = abs(misses[side + PROBES - 2]), abs(misses[side + PROBES - 4])
        steep = deepest * INSETS[-1] > 0.8 * previous * INSETS[-2] and previous > 4.0 * slack
        if steep and 4.0 * largest < deepest < math.inf:
            error += deepest
    return error


@kernel
def interpolate(coefficients: Floats, m: int, t: float) -> float:
    """The line's polynomial at position t, by Clenshaw's recurrence."""
    u, latest, previous = t / (1.0 - 2.0 * INSETS[0]), 0.0, 0.0
    for k in range(m - 1, 0, -1):
        latest, previous = coefficients[k] + 2.0 * u * latest - previous, latest
    return coefficients[0] + u * latest - previous
