"""Regions sampled by a table: an embedded rule in many dimensions, or the user's own pair.

Tables keep most of their nodes near the axes or the centre. Chords through the region show what
lies between: terms of high total degree, and edges that follow no axis.
"""

import math

from pamirjit.engine.adaptive.axes import place, place_plainly, unfold
from pamirjit.engine.adaptive.fields import (
    JACOBIAN,
    LINE_POINTS,
    LONGEST,
    LOWER,
    UPPER,
    AdaptiveRun,
    AdaptiveWorker,
    Axis,
    X,
    axes_of,
    lineage_of,
    slot_of,
    sums_of,
)
from pamirjit.engine.adaptive.holes import ISOLATED, clear, condemn, vet
from pamirjit.engine.adaptive.product import PEAK
from pamirjit.engine.adaptive.spectrum import (
    BOUNDS,
    COEFFICIENTS,
    SAFETY,
    SAMPLES,
    expand,
    is_rough,
    multiply,
    noise_level,
    sliver_error,
)
from pamirjit.engine.exact import two_sum
from pamirjit.engine.queue import SEGMENT, flush, reserve, restart
from pamirjit.engine.state import HUGE, Table, table_of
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
)

# Columns of `worker.sums`: four double-doubles, then these.
_MASS, _CHORD_ERROR, _ROUGH = range(8, 11)
SUM_COLUMNS = 11
_SEEN = 0.03
# A term that the rows miss altogether is far larger than its highest Chebyshev coefficient.
_UNSEEN = 32.0


@step
def apply_table(run: AdaptiveRun, worker: AdaptiveWorker, s: int) -> int:
    """Find a region's value and mass, and the error that the table's rows and the chords show."""
    slot = slot_of(worker, s)
    table = table_of(run, lineage_of(run.batch, slot.region).table)
    for c in range(run.components):
        worker.sums[c][_MASS] = worker.sums[c][_CHORD_ERROR] = worker.sums[c][_ROUGH] = 0.0
    for start in range(0, table.count, SEGMENT):
        count = min(SEGMENT, table.count - start)
        _sample(run, worker, s, table, start, count)
        for c in range(run.components):
            sums, values = worker.sums[c], worker.values[c]
            sums[_MASS] += _mass(run, worker, s, table, start, count, c) / table.count
            coded = run.limbs == 1 and not run.own_rule
            for row in range(0, 2 if run.own_rule else 4, 2):
                if start == 0:
                    open_pair(run, values, sums + 2 * row)
                if not coded:
                    weigh_pair(run, table.weights + start, row, values, count, sums + 2 * row)
            if coded:
                _weigh_coded(table, start, values[0], count, sums)
    chords, noisy = table_of(run, run.chords + table.simplex), 0
    for d in range(0 if table.simplex else run.dim):
        noisy = LOWER | UPPER if axes_of(run.batch, slot.region)[d].noisy else noisy
    for start in range(0, chords.count, LONGEST):
        # The probes would round onto the faces of a small simplex.
        _sample(run, worker, s, chords, start, LINE_POINTS[-1] if run.vertices else LONGEST)
        for c in range(run.components):
            _mass(run, worker, s, chords, start, LINE_POINTS[-1], c)
            _read_chord(run, worker, table, c, LONGEST / chords.count, noisy)
    slot.ratio = 0.0
    for c in range(run.components):
        _conclude(run, worker, s, table, c)
    restart(worker, 0)
    return 0


@kernel
def _weigh_coded(table: Table, start: int, values: Floats, count: int, sums: Floats) -> None:
    """As `weigh_pair` in double precision, for four rows at once."""
    vectors, codes = table.weight_vectors, table.weight_codes + start // WIDTH
    origin = splat(sums[1])
    fill(values + count, sums[1], 1)
    a = b = c = d = splat(0.0)
    for k in range((count + WIDTH - 1) // WIDTH):
        change, rows = load(values + k * WIDTH) - origin, vectors + codes[k]
        a, b = muladd(load(rows), change, a), muladd(load(rows + WIDTH), change, b)
        c, d = muladd(load(rows + 2 * WIDTH), change, c), muladd(load(rows + 3 * WIDTH), change, d)
    sums[0] += lane_sum(a)
    sums[2] += lane_sum(b)
    sums[4] += lane_sum(c)
    sums[6] += lane_sum(d)


@kernel
def _sample(
    run: AdaptiveRun, worker: AdaptiveWorker, s: int, table: Table, start: int, count: int
) -> None:
    """Put g at some of a table's nodes at the start of `worker.values`."""
    region = slot_of(worker, s).region
    lineage, axes, jacobian = (
        lineage_of(run.batch, region),
        axes_of(run.batch, region),
        worker.pattern[0],
    )
    restart(worker, 0)
    if table.simplex:
        shape = run.batch.shape[region] if run.vertices else run.cells.corners[lineage.cell]
        queue_table(run, worker, table, shape, start, count)
        for limb in range(run.limbs):
            volume = run.cells.volumes[lineage.cell][run.limbs + limb]
            fill(jacobian[limb], math.ldexp(volume, -int(lineage.depth)), count)
    elif _is_plain(run, axes):
        volume = 1.0
        reserve(run, worker, count)
        for d in range(run.dim):
            codes = table.node_codes[d] + start // WIDTH
            place_plainly(axes[d], table.node_vectors, codes, count, worker.points[d][0])
            volume *= axes[d].upper - axes[d].lower
        fill(jacobian[0], volume, count)
    else:
        reserve(run, worker, count)
        for d in range(run.dim):
            place(run, lineage.cell, d, axes[d], table.nodes[d] + start, count, worker.placement)
            for limb in range(run.limbs):
                copy(worker.points[d][limb], worker.placement[X][limb], count)
                if d == 0:
                    copy(jacobian[limb], worker.placement[JACOBIAN][limb], count)
            if d:
                multiply(run, jacobian, jacobian, worker.placement[JACOBIAN], count)
        unfold(run, worker, lineage.cell, 0, count)
    flush(run, worker)
    for c in range(run.components):
        multiply(run, worker.values[c], worker.values[c], jacobian, count)


@kernel
def _is_plain(run: AdaptiveRun, axes: Axis) -> bool:
    plain = run.limbs == 1 and not run.collapsed
    for d in range(run.dim):
        plain &= axes[d].power == 0.0 and axes[d].skew == 0.0
    return plain


@kernel
def _mass(
    run: AdaptiveRun, worker: AdaptiveWorker, s: int, table: Table, start: int, count: int, c: int
) -> float:
    """The sum of |g| over the values just sampled, once any that are not finite are cleared."""
    values, total, slot = worker.values[c][0], splat(0.0), slot_of(worker, s)
    whole = count - count % WIDTH
    for j in range(0, whole, WIDTH):
        total += magnitude(load(values + j))
    total += leading(magnitude(load(values + whole)), count - whole, 0.0)
    if math.isfinite(lane_sum(total)):
        return lane_sum(total)
    clear(worker.values[c][run.limbs - 1], count * (run.limbs - 1))
    (holes, hole), mass = clear(values, count), 0.0
    for j in range(count):
        mass += abs(values[j])
    if table.simplex:
        # No node can be moved here. Smaller simplices miss an isolated point, and only that.
        if run.vertices and holes == count:
            condemn(run, worker, hole)
        slot.holed = 1
    elif not slot.holed:
        for d in range(run.dim):
            worker.spot[1][d] = table.nodes[d][0][start + hole]
        slot.holed = vet(run, worker, slot.region, c, worker.spot[1]) == ISOLATED
    return mass


@kernel
def _read_chord(
    run: AdaptiveRun, worker: AdaptiveWorker, table: Table, c: int, share: float, noisy: int
) -> None:
    m, bounds, sums = LINE_POINTS[-1], worker.row[BOUNDS][0], worker.sums[c]
    for limb in range(run.limbs):
        copy(worker.row[SAMPLES][limb], worker.values[c][limb], LONGEST)
    largest = expand(run, worker, len(LINE_POINTS) - 1)
    noise = noise_level(run, bounds, m, largest, 64.0 * run.epsilon * largest)
    beyond = bounds[min(table.degree + 1, m - 4)]
    if beyond > noise:
        sums[_CHORD_ERROR] += SAFETY * beyond * share
        sums[_ROUGH] += bounds[m - 4] > noise and is_rough(bounds, m)
    if not run.vertices:
        fill(bounds, 0.0, WIDTH)
        slack = 16.0 * (bounds[m - 4] + noise)
        sliver = sliver_error(worker.row[COEFFICIENTS][0] + m, noisy, largest, slack, bounds)
        sums[_CHORD_ERROR] += sliver * share * run.dim
        sums[_ROUGH] += sliver > 0.0


@kernel
def _difference(sums: Floats, row: int) -> float:
    return abs((sums[2 * row] - sums[2 * row + 2]) + (sums[2 * row + 1] - sums[2 * row + 3]))


@kernel
def _conclude(run: AdaptiveRun, worker: AdaptiveWorker, s: int, table: Table, c: int) -> None:
    slot, sums = slot_of(worker, s), worker.sums[c]
    out, rounding = (
        sums_of(run.batch, slot.region)[c],
        run.epsilon * table.amplification * sums[_MASS],
    )
    close_pair(run, sums)
    first = second = fmax(_difference(sums, 0) - rounding, 0.0)
    out.value, out.value_low, out.mass = sums[0], sums[1], fmax(sums[_MASS], abs(sums[0]))
    if run.own_rule:
        out.value, low = two_sum(0.5 * sums[0], 0.5 * sums[2])
        out.value_low = low + 0.5 * (sums[1] + sums[3]) if run.limbs == 2 else 0.0
        out.error, out.floor = SAFETY * first, rounding
    else:
        close_pair(run, sums + 4)
        second = fmax(_difference(sums, 1) - rounding, 0.0)
        third = fmax(_difference(sums, 2) - rounding, 0.0)
        # One difference can be small by chance, so the one before it is carried forward too. They
        # are the error of the next lower degree, and only a steady, steep fall earns a discount.
        ratio = fmin(1.0, fmax(first / second, second / third)) if second else 1.0 * (first > 0.0)
        error = 2.0 * fmax(first, ratio * second) * fmin(1.0, 3.0 * ratio)
        if sums[_ROUGH]:
            error = SAFETY * fmax(first, fmax(second, third))
        # Another rule would amplify rounding less, so that part is not a floor.
        out.error = error + rounding * (0.25 if run.limbs == 1 else 2.0)
        if error > rounding:
            trend = math.sqrt(fmax(first, 0.1 * second) / fmax(third, second))
            slot.ratio = fmax(slot.ratio, 1.0 if sums[_ROUGH] else fmin(1.0, trend))
    chords = sums[_CHORD_ERROR]
    if not sums[_ROUGH]:
        # Chords overstate what the rows can see as well, and are there for what they cannot.
        chords = fmax(_SEEN * chords, _UNSEEN * (chords - fmax(first, second) / _SEEN))
    out.error = fmin(HUGE, out.error + chords)
    worker.tails[s][c][PEAK] = 64.0 * out.mass / table.count
