"""The Chebyshev coefficients of the integrand along a line, and what they say of a rule's error.

A Gauss rule of n points first errs at degree 2n, which its own nodes cannot see. A line of more
than 2n points measures that coefficient, so the error is not a guess from the lower ones.
"""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.parameters import INSETS, LINE_POINTS, PROBES
from pamirjit.engine.adaptive.state import Frame, Region, Spectrum
from pamirjit.native.jit import inlined, kernel, step
from pamirjit.native.machine import call, fmax, fmin
from pamirjit.native.structs import Floats, Floats2, Floats3
from pamirjit.native.vectors import (
    WIDTH,
    Vector,
    alternating,
    lane,
    lane_max,
    larger,
    load,
    magnitude,
    splat,
    store,
    suffix_max,
)
from pamirjit.native.wide import Number, entry, get, muladd, put, swapped, widened


@kernel
def multiply(frame: Frame, out: Floats2, a: Floats2, b: Floats2, count: int) -> None:
    if frame.limbs == 2:
        call(frame.extended.multiply, out, a, b, count)
    else:
        _multiply(splat(0.0), out, a, b, count)


@step
def multiply_wide(out: Floats2, a: Floats2, b: Floats2, count: int) -> int:
    _multiply(widened(0.0), out, a, b, count)
    return 0


@kernel
def _multiply(like: Number, out: Floats2, a: Floats2, b: Floats2, count: int) -> None:
    for j in range(0, count, WIDTH):
        put(out, j, get(like, a, j) * get(like, b, j))


@kernel
def expand(region: Region, spectrum: Spectrum, size: int) -> None:
    """Transform the samples of a line of LINE_POINTS[size], and find the bounds and the largest."""
    m, samples, coefficients = LINE_POINTS[size], spectrum.samples[0], spectrum.coefficients[0]
    spectrum.length = m
    if region.limbs == 2:
        call(region.extended.expand, region.nodes.transforms[size], spectrum)
    else:
        _transform(splat(0.0), region.nodes.transforms[size], spectrum)
    beyond = largest = splat(0.0)
    for k in range(m - WIDTH, -1, -WIDTH):
        # The larger of zero and NaN is zero.
        bounds = larger(beyond, suffix_max(larger(splat(0.0), magnitude(load(coefficients + k)))))
        store(spectrum.bounds + k, bounds)
        beyond, largest = splat(lane(bounds, 0)), larger(largest, magnitude(load(samples + k)))
    spectrum.largest = lane_max(largest)


@step
def expand_wide(matrix: Floats3, spectrum: Spectrum) -> int:
    _transform(widened(0.0), matrix, spectrum)
    return 0


@kernel
def _transform(like: Number, matrix: Floats3, spectrum: Spectrum) -> None:
    """The coefficients, and then the probes' misses. Only their high words are of use.

    Mirrored samples have the same weights but for the sign in odd columns, so they share a row.
    """
    m, out = spectrum.length, spectrum.coefficients
    vectors = (m + PROBES) // WIDTH
    if vectors == 3:
        _columns(like, matrix, spectrum, out, 3)
    elif vectors == 6:
        _columns(like, matrix, spectrum, out, 6)
    else:
        for k in range(0, m + PROBES, 4 * WIDTH):
            _columns(like, matrix + k, spectrum, out + k, 4)
    # Each pair of probes has the even and the odd part of the polynomial there.
    last = get(like, out, m)
    put(out, m, get(like, spectrum.samples, m) - muladd(swapped(last), -alternating(), last))


@inlined
def _columns(like: Number, matrix: Floats3, spectrum: Spectrum, out: Floats2, count: int) -> None:
    """Three, four or six vectors of the product: as many as the registers hold."""
    m, samples = spectrum.length, spectrum.samples
    a = b = c = d = e = f = like
    for j in range(m >> 1):
        row = matrix[j]
        pair = muladd(entry(like, samples, m - 1 - j), alternating(), entry(like, samples, j))
        a, b = muladd(pair, get(a, row, 0), a), muladd(pair, get(a, row, WIDTH), b)
        c = muladd(pair, get(a, row, 2 * WIDTH), c)
        if count > 3:
            d = muladd(pair, get(a, row, 3 * WIDTH), d)
        if count > 4:
            e = muladd(pair, get(a, row, 4 * WIDTH), e)
            f = muladd(pair, get(a, row, 5 * WIDTH), f)
    put(out, 0, a)
    put(out, WIDTH, b)
    put(out, 2 * WIDTH, c)
    if count > 3:
        put(out, 3 * WIDTH, d)
    if count > 4:
        put(out, 4 * WIDTH, e)
        put(out, 5 * WIDTH, f)


@kernel
def last_bound(spectrum: Spectrum) -> float:
    """The size of the last four coefficients: what the line itself leaves unresolved."""
    return spectrum.bounds[spectrum.length - 4]


@kernel
def noise_floor(spectrum: Spectrum, epsilon: float, known: float) -> float:
    """The size below which coefficients are noise, given the `known` causes of it."""
    rounding, middle = 4.0 * epsilon * spectrum.largest, spectrum.bounds[spectrum.length // 2]
    noise, ceiling = known + rounding, P.PLATEAU_NOISE * known + P.PLATEAU_ROUNDINGS * rounding
    flat = middle < P.FLAT_FALL * last_bound(spectrum)
    return fmax(noise, middle) if flat and middle < ceiling else noise


@kernel
def is_rough(bounds: Floats, m: int) -> bool:
    """Whether the coefficients fall no faster than k^-4.5, as they do at a jump or a kink."""
    fall = (m // 2) / (m - 4)
    return bounds[m - 4] > bounds[m // 2] * fall**4 * math.sqrt(fall)


@kernel
def _cancellation(spectrum: Spectrum, side: int, noisy: int, slack: float) -> float:
    """The noise at the first probe from cancellation beside a noisy face, or -1 if it is not that.

    Such noise grows as the inverse square of the distance, as in (1 - cos x) / x^2. A layer leaves
    the first probe untouched, and a singularity does much more to it.
    """
    misses, level = spectrum.coefficients[0] + (spectrum.length + side), 0.0
    for k in range(PROBES // 2):
        if slack < abs(misses[2 * k]) < math.inf:
            level = fmax(level, abs(misses[2 * k]) * (INSETS[k + 1] / INSETS[1]) ** 2)
    most = fmin(P.CANCELLING * spectrum.largest, P.CANCELLING_SPREAD * (abs(misses[0]) + slack))
    return level if (noisy >> side) & 1 and level <= most else -1.0


@kernel
def cancellation_noise(spectrum: Spectrum, noisy: int) -> float:
    """The noise in the coefficients from cancellation beside the `noisy` faces."""
    level = 0.0
    for side in range(2 if noisy else 0):
        level += fmax(_cancellation(spectrum, side, noisy, P.SLACK * last_bound(spectrum)), 0.0)
    return P.SLACK * level * (INSETS[1] / INSETS[0]) ** 2 / spectrum.length


@kernel
def layer_error(spectrum: Spectrum, noisy: int, weighted: bool) -> float:
    """The mean error from what lies between the ends of a line and the faces.

    Each probe's miss, beyond the slack and its own rounding, counts for the whole way back to the
    probe before it; or in full on a `weighted` axis, whose mass lies there.
    """
    error, slack = 0.0, P.SLACK * (last_bound(spectrum) + spectrum.noise)
    worst = lane_max(
        larger(splat(0.0), magnitude(load(spectrum.coefficients[0] + spectrum.length)))
    )
    for side in range(2 if worst > slack else 0):
        if noisy and _cancellation(spectrum, side, noisy, slack) >= 0.0:
            continue
        first = spectrum.length + side
        misses, grains = spectrum.coefficients[0] + first, spectrum.grains + first
        for k in range(PROBES // 2):
            if slack + grains[2 * k] < abs(misses[2 * k]) < math.inf:
                error += abs(misses[2 * k]) * (1.0 if weighted else INSETS[k])
        # However weak, a term that grows as fast as 1 / distance may have no integral.
        deepest, previous = abs(misses[PROBES - 2]), abs(misses[PROBES - 4])
        steep = deepest * INSETS[-1] > P.UNINTEGRABLE * previous * INSETS[-2]
        if (
            steep
            and previous > P.SAFETY * slack
            and P.SAFETY * spectrum.largest < deepest < math.inf
        ):
            error += deepest
    return error


@kernel
def interpolate(spectrum: Spectrum, t: Vector) -> Vector:
    """The line's polynomial at positions t, by Clenshaw's recurrence."""
    u, coefficients = t * splat(1.0 / (1.0 - 2.0 * INSETS[0])), spectrum.coefficients[0]
    latest = previous = splat(0.0)
    for k in range(spectrum.length - 1, 0, -1):
        latest, previous = muladd(u + u, latest, splat(coefficients[k]) - previous), latest
    return muladd(u, latest, splat(coefficients[0]) - previous)
