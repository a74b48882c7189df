"""The rule's error along each axis, read from the spectra of its lines."""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.error import evidence
from pamirjit.engine.adaptive.error.evidence import NO_AXIS, Evidence, plain, record
from pamirjit.engine.adaptive.error.lines import fit_line, is_shown
from pamirjit.engine.adaptive.error.null_rules import line_tail
from pamirjit.engine.adaptive.error.spectrum import interpolate, layer_error
from pamirjit.engine.adaptive.features.nonfinite import classify
from pamirjit.engine.adaptive.features.peaks import note_line_outlier
from pamirjit.engine.adaptive.rules.substitutions import is_weighted
from pamirjit.engine.adaptive.state import Finding, Line, Region, Sampler, Spectrum, X
from pamirjit.engine.state import EPSILON, HUGE
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin, move
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import (
    WIDTH,
    fill,
    lane_max,
    larger,
    load,
    smaller,
    splat,
    store,
    where_less,
)


@kernel
def check_axes(sampler: Sampler, region: Region) -> None:
    """Record each axis's error, and fill in its finding."""
    for d in range(region.dim):
        finding, lines = region.findings[d], region.lines[d * region.line_count]
        finding.line, finding.component, finding.worst, finding.layered = lines, 0, 0.0, 0
        fill(finding.envelope, 0.0, P.LONGEST)
        for c in range(region.components):
            worst, floor = _read_line(sampler, region, lines[0], c)
            others = 0.0
            for k in range(1, region.line_count):
                error = _read_line(sampler, region, lines[k], c)[0]
                if lines[k].node >= 0:
                    worst = fmax(worst, error)
                else:
                    others += error
            if lines[0].node >= 0 and not is_shown(region, d, c, region.line_count):
                worst = fmax(worst, _unshown(region, d, c))
            if lines[0].node >= 0 and not region.lineage.oblique:
                worst = fmax(worst, _unlike_lines(region, d, c))
            region.parts[c].tails[d].error = error = fmax(worst, others)
            record(region, c, Evidence(error, d, lines.x, evidence.TRUNCATION))
            record(region, c, plain(region, floor, evidence.ROUNDING))


@kernel
def check_line(sampler: Sampler, region: Region, line: Line) -> None:
    """Raise the error of an axis that has been checked, if one more line shows plainly more."""
    for c in range(region.components):
        part, error = region.parts[c], _read_line(sampler, region, line, c)[0]
        # Alike lines differ a little by chance, and taking the largest would bias the error.
        if error > P.OUTWEIGHS * part.tails[line.axis].error:
            part.errors[evidence.TRUNCATION] -= part.tails[line.axis].error
            part.tails[line.axis].error = error
            record(region, c, Evidence(error, line.axis, line.x, evidence.TRUNCATION))


@kernel
def _unshown(region: Region, d: int, c: int) -> float:
    """With no line for a component, nothing says that its coefficients fall beyond the tails."""
    part, finding, n = region.parts[c], region.findings[d], region.axes[d].order
    error = part.tails[d].total
    if error <= P.SLACK * n * EPSILON * region.sums[c].mass:
        return 0.0
    for k in range(min(3 * n, P.LINE_POINTS[finding.size])):
        finding.envelope[k] = fmax(finding.envelope[k], fmin(HUGE, error * part.scale))
    return error


@kernel
def _unlike_lines(region: Region, d: int, c: int) -> float:
    """The error by the null rules alone, where the lines differ too much for one to speak for all.

    By Cauchy and Schwarz the scores add up to at least (sum of the tails)^2 / (sum of the starts),
    and to just that if all lines have one shape.
    """
    part, finding, n = region.parts[c], region.findings[d], region.axes[d].order
    tails, scores = part.tails[d].total, part.tails[d].scores
    mass = region.sums[c].mass
    unlike, safety = P.UNLIKE[min(region.dim, len(P.UNLIKE)) - 1]
    alike = unlike * tails * (tails / part.tails[d].starts)
    one_sign = abs(region.sums[c].value) > P.ONE_SIGN * mass
    # In 2-D a damped wave would give false successes, and spare nodes cost little.
    if scores > alike and (not one_sign or (region.dim > 2 and _oscillates(region, d, c))):
        alike *= P.UNLIKE_PHASES
    excess = scores - alike
    if not excess > n * EPSILON * mass:
        return 0.0
    error, fall = safety * excess, (scores / tails) ** (1.0 / n)
    bound = fmin(HUGE, error * part.scale)
    for k in range(2 * n, P.LINE_POINTS[finding.size]):
        finding.envelope[k], bound = fmax(finding.envelope[k], bound), bound * fall
    bound = error * part.scale
    for k in range(2 * n - 1, -1, -1):
        bound = fmin(HUGE, bound / fall)
        finding.envelope[k] = fmax(finding.envelope[k], bound)
    return error


@kernel
def _oscillates(region: Region, d: int, c: int) -> bool:
    """Whether the worst line of nodes has more total variation than one peak or dip can give."""
    part, n, stride = region.parts[c], region.axes[d].order, region.findings[d].stride
    values, weights = part.values[0] + region.start, region.nodes.gauss[n][1][0]
    first = last = highest = lowest = values[part.tails[d].node] / weights[0]
    variation = 0.0
    for j in range(1, n):
        value = values[part.tails[d].node + j * stride] / weights[j]
        variation += abs(value - last)
        last, highest, lowest = value, fmax(highest, value), fmin(lowest, value)
    unimodal = fmax(2.0 * highest - first - last, first + last - 2.0 * lowest)
    return variation > P.OSCILLATING * unimodal


@kernel
def _read_line(sampler: Sampler, region: Region, line: Line, c: int) -> tuple[float, float]:
    """The error and the rounding floor that one line stands for, in one component."""
    spectrum, part, d = sampler.spectrum, region.parts[c], line.axis
    finding, n = region.findings[d], region.axes[d].order
    hole = fit_line(region, line, c, spectrum)
    if hole >= 0:
        t = sampler.spots[0]
        move(t, line.t, region.dim)
        t[d] = region.nodes.lines[finding.size][0][hole]
        classify(sampler, region, c, t)
    note_line_outlier(region, line, c, spectrum)
    m, bounds, noise = spectrum.length, spectrum.bounds, spectrum.noise
    weighted = is_weighted(region.axes[d])
    # Error that more nodes would not reduce.
    fixed = layer_error(spectrum, region.axes[d].noisy, weighted)
    share = 1.0 / max(region.line_count - 1, 1)
    if line.node >= 0:
        values, tails, stride = part.values[0] + region.start, part.tails[d], finding.stride
        tail, score = line_tail(values, stride, n, region.nodes.nulls[n], tails, line.node)
        if spectrum.largest and not line.crosses:
            part.unfitted_share += bounds[n] / spectrum.largest
        # The lines' errors are taken to be in proportion to their tails.
        most = P.MOST_LINE_WEIGHT / fmax(P.REPRESENTATIVE, fmin(1.0, score / tails.worst))
        # A crossing line's tail may be small by chance, and it need not speak for the others.
        most = 1.0 if line.crosses else most
        share = fmin(most, tails.total * line.weight / tail) if tail else 1.0
        shown = bounds[n - 2] + noise + P.SLACK * EPSILON * spectrum.largest
        if tail > line.weight * line.jacobian * P.ALIASING * shown and not region.holed:
            fixed += P.SAFETY * tail / (line.weight * line.jacobian)
            record(region, c, _stray_node(region, line, values + line.node, stride, spectrum))
    elif region.lineage.oblique and line.start != region.lines[d * region.line_count].start:
        share = P.MOST_LINE_WEIGHT * n / region.size
    part.unfitted += 0.0 if line.crosses else bounds[n] * line.jacobian / region.line_count
    share *= line.jacobian
    # Weights that are fitted to a power are exact to half of the degree.
    for k in range(m - 1, 0 if weighted else m, -1):
        bounds[k] = bounds[k // 2]
    resolved = bounds[2 * n] <= noise
    error = share * ((0.0 if resolved else P.SAFETY * bounds[2 * n]) + fixed)
    _widen(finding, spectrum, fixed, fmin(HUGE, share * part.scale))
    finding.layered |= fixed > 0.0
    if error * part.scale > finding.worst:
        finding.worst, finding.line, finding.component = error * part.scale, line, c
    # Noise moves a lone line of n nodes by more than it moves a coefficient from m samples.
    drift = bounds[2 * n] * (2.0 * math.sqrt(m / n) if region.dim == 1 else 1.0)
    # Roundings mostly cancel. On top of them, a simplex's margins move all its nodes one way.
    rounding = spectrum.rounding * (1.25 if region.collapsed else 0.25)
    return error, share * (rounding + (drift if resolved else 0.0))


@kernel
def _widen(finding: Finding, spectrum: Spectrum, fixed: float, scale: float) -> None:
    """Raise an axis's envelope to the errors that a line gives for each degree."""
    envelope, bounds = finding.envelope, spectrum.bounds
    for k in range(0, spectrum.length, WIDTH):
        bound = where_less(splat(spectrum.noise), load(bounds + k), load(bounds + k), splat(0.0))
        error = (splat(P.SAFETY) * bound + splat(fixed)) * splat(scale)
        # In the other order this becomes a masked store, which is slow on AMD's processors.
        store(envelope + k, smaller(splat(HUGE), larger(error, load(envelope + k))))


@kernel
def _stray_node(
    region: Region, line: Line, values: Floats, stride: int, spectrum: Spectrum
) -> Evidence:
    """The node of the product rule that the line through it fails to show."""
    n, worst = region.axes[line.axis].order, -1.0
    t, weights = region.nodes.gauss[n][0][0], region.nodes.gauss[n][1][0]
    for j in range(n):
        sample = values[j * stride] / (weights[j] * line.weight * line.jacobian)
        miss = abs(sample - lane_max(interpolate(spectrum, splat(t[j]))))
        if miss > worst:
            worst, line.x[line.axis] = miss, region.grid[line.axis][X][0][j]
    return Evidence(0.0, NO_AXIS, line.x, evidence.NODE)
