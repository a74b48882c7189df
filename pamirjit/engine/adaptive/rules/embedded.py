"""Regions sampled by a table: an embedded rule in many dimensions, or the user's own pair.

Tables keep most of their nodes near the axes or the centre. Chords through the region show what
lies between: terms of high total degree, and edges that follow no axis.
"""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.error import evidence
from pamirjit.engine.adaptive.error.evidence import plain, record
from pamirjit.engine.adaptive.error.spectrum import (
    expand,
    is_rough,
    last_bound,
    layer_error,
    multiply,
    noise_floor,
)
from pamirjit.engine.adaptive.features.nonfinite import ISOLATED, classify, clear, report_flaw
from pamirjit.engine.adaptive.parameters import LINE_POINTS, LONGEST
from pamirjit.engine.adaptive.rules.coding import place_coded
from pamirjit.engine.adaptive.rules.placing import is_even, place, unfold
from pamirjit.engine.adaptive.rules.substitutions import resolution
from pamirjit.engine.adaptive.state import (
    BOX_SAMPLED,
    JACOBIAN,
    LOWER,
    SIMPLEX_SAMPLED,
    UPPER,
    Region,
    Rules,
    Sampler,
    Spectrum,
    X,
    table_of,
)
from pamirjit.engine.exact import two_sum
from pamirjit.engine.queue import SEGMENT, flush, reserve, restart
from pamirjit.engine.state import HUGE, Table
from pamirjit.engine.tables import close_pair, open_pair, queue_table, weigh_pair
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import (
    WIDTH,
    copy,
    fill,
    lane_sum,
    leading,
    load,
    magnitude,
    muladd,
    splat,
    store,
)

# Columns of `sampler.sums`: four double-doubles, then these.
_MASS, _CHORD_ERROR, _ROUGH = range(8, 11)
SUM_COLUMNS = 11


@step
def apply_table(sampler: Sampler, region: Region, rules: Rules, buffers: int) -> int:
    """Find a region's value and mass, and the error that the table's rows and the chords show."""
    run, table = sampler.run, table_of(rules, region.lineage.table)
    coded = region.limbs == 1 and not rules.own
    for c in range(region.components):
        sampler.sums[c][_MASS] = sampler.sums[c][_CHORD_ERROR] = sampler.sums[c][_ROUGH] = 0.0
    volume = _plain_volume(region, table)
    for start in range(0, table.count, SEGMENT):
        count = min(SEGMENT, table.count - start)
        _sample(sampler, region, rules, table, start, count, volume)
        for c in range(region.components):
            sums, values = sampler.sums[c], sampler.values[c]
            if coded and _weigh_coded(table, start, values[0], count, volume or 1.0, sums):
                continue
            _scale(values[0], volume, count)
            sums[_MASS] += _mass(sampler, region, rules, table, start, count, c) / table.count
            for row in range(0, 2 if rules.own else 4, 2):
                if start == 0:
                    open_pair(run, values, sums + 2 * row)
                weigh_pair(run, table.weights + start, row, values, count, sums + 2 * row)
    chords, noisy = table_of(rules, rules.chords + table.simplex), 0
    for d in range(0 if table.simplex else region.dim):
        noisy = LOWER | UPPER if region.axes[d].noisy else noisy
    volume = _plain_volume(region, chords)
    for start in range(0, chords.count, LONGEST):
        # The probes would round onto the faces of a small simplex.
        count = LINE_POINTS[-1] if rules.vertices else LONGEST
        _sample(sampler, region, rules, chords, start, count, volume)
        for c in range(region.components):
            _scale(sampler.values[c][0], volume, count)
            _mass(sampler, region, rules, chords, start, LINE_POINTS[-1], c)
            for limb in range(region.limbs):
                copy(sampler.spectrum.samples[limb], sampler.values[c][limb], LONGEST)
            error, rough = _read_chord(region, sampler.spectrum, table.degree, count, noisy)
            sampler.sums[c][_CHORD_ERROR] += error * (LONGEST / chords.count)
            sampler.sums[c][_ROUGH] += rough
    for c in range(region.components):
        close_pair(run, sampler.sums[c])
        close_pair(run, sampler.sums[c] + 4)
        _conclude(region, c, sampler.sums[c], table, rules.own)
    restart(sampler, 0)
    return SIMPLEX_SAMPLED if table.simplex else BOX_SAMPLED


@kernel
def _weigh_coded(
    table: Table, start: int, values: Floats, count: int, scale: float, sums: Floats
) -> bool:
    """As `_mass` and `weigh_pair` for values times `scale`, in one pass; if they are finite."""
    vectors, codes = table.weight_vectors, table.weight_codes + start // WIDTH
    first = sums[1] if start else values[0] * scale
    a = b = c = d = mass = splat(0.0)
    # Past the last node the weights are zero, so any finite value will do.
    store(values + count, splat(0.0))
    for k in range((count + WIDTH - 1) // WIDTH):
        value, rows = load(values + k * WIDTH) * splat(scale), vectors + codes[k]
        change, mass = value - splat(first), mass + magnitude(value)
        a, b = muladd(load(rows), change, a), muladd(load(rows + WIDTH), change, b)
        c, d = muladd(load(rows + 2 * WIDTH), change, c), muladd(load(rows + 3 * WIDTH), change, d)
    if not math.isfinite(lane_sum(mass)):
        return False
    sums[_MASS] += lane_sum(mass) / table.count
    for row, total in enumerate((a, b, c, d)):
        sums[2 * row] = (sums[2 * row] if start else 0.0) + lane_sum(total)
        sums[2 * row + 1] = first
    return True


@kernel
def _sample(
    sampler: Sampler,
    region: Region,
    rules: Rules,
    table: Table,
    start: int,
    count: int,
    volume: float,
) -> None:
    """Put g at some of a table's nodes at the start of `sampler.values`; or f, given a `volume`."""
    axes, jacobian, placement = region.axes, sampler.pattern[0], sampler.placement
    restart(sampler, 0)
    if table.simplex:
        shape = region.shape if rules.vertices else region.corners
        queue_table(sampler.run, sampler, table, shape, start, count)
        for limb in range(region.limbs):
            whole = region.volumes[region.limbs + limb]
            fill(jacobian[limb], math.ldexp(whole, -int(region.lineage.depth)), count)
    elif volume:
        reserve(sampler.run, sampler, count)
        # A search may have used the queue since.
        follows = start > 0 and count == SEGMENT and sampler.standing == sampler.spent
        place_coded(table, axes, region.dim, start, count, follows, sampler.points)
        flush(sampler.run, sampler)
        sampler.standing = sampler.spent
        return
    else:
        reserve(sampler.run, sampler, count)
        for d in range(region.dim):
            place(region, d, axes[d], table.nodes[d] + start, count, placement)
            for limb in range(region.limbs):
                copy(sampler.points[d][limb], placement[X][limb], count)
                if d == 0:
                    copy(jacobian[limb], placement[JACOBIAN][limb], count)
            if d:
                multiply(region, jacobian, jacobian, placement[JACOBIAN], count)
        unfold(sampler, region, 0, count)
    flush(sampler.run, sampler)
    for c in range(region.components):
        multiply(region, sampler.values[c], sampler.values[c], jacobian, count)


@kernel
def _scale(values: Floats, volume: float, count: int) -> None:
    for j in range(0, count if volume else 0, WIDTH):
        store(values + j, load(values + j) * splat(volume))


@kernel
def _plain_volume(region: Region, table: Table) -> float:
    """The region's volume if its axes are even, and wide enough to keep the nodes inside; or 0."""
    plain, volume = not table.simplex, 1.0
    for d in range(region.dim if plain else 0):
        axis = region.axes[d]
        grain = resolution(region, d, fmax(abs(axis.lower), abs(axis.upper)))
        plain &= is_even(region, axis)
        plain &= table.gap * (axis.upper - axis.lower) > P.CLEARANCE * grain
        volume *= axis.upper - axis.lower
    return volume if plain else 0.0


@kernel
def _mass(
    sampler: Sampler, region: Region, rules: Rules, table: Table, start: int, count: int, c: int
) -> float:
    """The sum of |g| over the values just sampled, once any that are not finite are cleared."""
    values, total, whole = sampler.values[c][0], splat(0.0), count - count % WIDTH
    for j in range(0, whole, WIDTH):
        total += magnitude(load(values + j))
    total += leading(magnitude(load(values + whole)), count - whole, 0.0)
    if math.isfinite(lane_sum(total)):
        return lane_sum(total)
    clear(sampler.values[c][region.limbs - 1], count * (region.limbs - 1))
    (holes, hole), mass = clear(values, count), 0.0
    for j in range(count):
        mass += abs(values[j])
    if table.simplex:
        # No node can be moved here. Smaller simplices miss an isolated point, and only that.
        if rules.vertices and holes == count:
            report_flaw(sampler, hole)
        region.holed = 1
    elif not region.holed:
        for d in range(region.dim):
            sampler.spots[0][d] = table.nodes[d][0][start + hole]
        region.holed = classify(sampler, region, c, sampler.spots[0]) == ISOLATED
    return mass


@kernel
def _read_chord(
    region: Region, spectrum: Spectrum, degree: int, count: int, noisy: int
) -> tuple[float, int]:
    """The error that a chord of `count` samples shows in a rule, and whether it is rough."""
    expand(region, spectrum, len(LINE_POINTS) - 1)
    m, error, rough = spectrum.length, 0.0, 0
    # Rounding the nodes of a chord moves every coordinate.
    known = P.CLEARANCE * region.epsilon * spectrum.largest
    spectrum.noise = noise_floor(spectrum, region.epsilon, known)
    beyond = spectrum.bounds[min(degree + 1, m - 4)]
    if beyond > spectrum.noise:
        error = P.SAFETY * beyond
        rough += last_bound(spectrum) > spectrum.noise and is_rough(spectrum.bounds, m)
    fill(spectrum.grains + m, 0.0, P.PROBES)
    layer = layer_error(spectrum, noisy, False) if count > m else 0.0
    return error + layer * region.dim, rough + (layer > 0.0)


@kernel
def _difference(sums: Floats, row: int, rounding: float) -> float:
    gap = (sums[2 * row] - sums[2 * row + 2]) + (sums[2 * row + 1] - sums[2 * row + 3])
    return fmax(abs(gap) - rounding, 0.0)


@kernel
def _conclude(region: Region, c: int, sums: Floats, table: Table, own: int) -> None:
    out, rounding = region.sums[c], region.epsilon * table.amplification * sums[_MASS]
    first = second = _difference(sums, 0, rounding)
    out.value, out.value_low, out.mass = sums[0], sums[1], fmax(sums[_MASS], abs(sums[0]))
    if own:
        out.value, low = two_sum(0.5 * sums[0], 0.5 * sums[2])
        out.value_low = low + 0.5 * (sums[1] + sums[3]) if region.limbs == 2 else 0.0
        error = P.SAFETY * first
        record(region, c, plain(region, rounding, evidence.ROUNDING))
    else:
        second, third = _difference(sums, 1, rounding), _difference(sums, 2, rounding)
        # One difference can be small by chance, so the one before it is carried forward too. They
        # are the error of the next lower degree, and only a steady, steep fall earns a discount.
        ratio = fmin(1.0, fmax(first / second, second / third)) if second else 1.0 * (first > 0.0)
        error = 2.0 * fmax(first, ratio * second) * fmin(1.0, ratio / P.CRITICAL_RATIO)
        if sums[_ROUGH]:
            error = P.SAFETY * fmax(first, fmax(second, third))
        if error > rounding:
            trend = math.sqrt(fmax(first, 0.1 * second) / fmax(third, second))
            region.ratio = fmax(region.ratio, 1.0 if sums[_ROUGH] else fmin(1.0, trend))
        # Another rule would amplify rounding less, so that part is not a floor.
        error += rounding * (0.25 if region.limbs == 1 else 2.0)
    chords = sums[_CHORD_ERROR]
    if not sums[_ROUGH]:
        # Chords overstate what the rows can see as well, and are there for what they cannot.
        unseen = chords - fmax(first, second) / P.CHORD_SEEN
        chords = fmax(P.CHORD_SEEN * chords, P.CHORD_UNSEEN * unseen)
    record(region, c, plain(region, fmin(HUGE, error + chords), evidence.RULE))
    region.parts[c].peak = P.TABLE_OUTLIER * out.mass / table.count
