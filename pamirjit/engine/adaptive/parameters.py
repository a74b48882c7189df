"""Every tunable number of the adaptive method, with its reason.

docs/adaptive-method.md has the formulas. "Measured" means chosen by benchmarks/genz.py among the
values that leave benchmarks/trust.py without a false success. Lengths along an axis are shares of
the region's width, and errors are in units of the region's target, unless a comment says otherwise.
"""

# --- The limits of doubles ---

# The least distance from zero at which a node is put.
TINY = 1e-300
# Substituted nodes keep this many units of resolution from their face.
CLEARANCE = 64.0
# Beside a face that is not at zero, a node this far off still has half of its digits.
HALF_DIGITS = 2.0**-26
# A child keeps this many units of resolution across, or its nodes would merge.
LEAST_WIDTH = 256.0
# Halvings of the volume, which must stay a normal double.
DEEPEST = 950.0
# Farther out, x^6 would overflow inside the integrand, and a divergent tail could seem to end.
FARTHEST_CUT = 1e45

# --- Rules ---

# Gauss points on an axis. Above this, halving the axis costs less (measured).
MAX_ORDER = 24
# By dimension, from 1 (measured): the order of a lone seed, for which a call costs more than its
# nodes; that beside an oblique edge and of each of many seeds; and the least.
ORDERS = ((24, 8, 8), (16, 8, 6), (10, 6, 4), (6, 4, 3), (4, 4, 3), (4, 3, 2), (3, 3, 2))
# The more seeds there are, the smaller each is: these counts lower the first order, to at most 4.
FEW_SEEDS, MANY_SEEDS, MANY_SEEDS_ORDER = 16, 4096, 4
# From these dimensions a run starts with embedded rules, whose cost is a power of the dimension.
BOX_TABLES_FROM, SIMPLEX_TABLES_FROM = 7, 4
# The first embedded rule has degree 2 t + 1: the least with three null rules.
LOWEST_TABLE = 3
# The most nodes in a rule, and values in a product rule: 32 MB for each thread.
MOST_NODES, MOST_VALUES = 2**20, 2**22
# Half of a tail's nodes lie within this distance of its start. It suits a unit normal.
TAIL_SCALE = 3.0
# A substitution is dropped once the axis's near end is this share of the far one from the anchor.
POWER_NEEDLESS, TAIL_NEEDLESS = 0.5, 0.125

# --- Lines ---

# Chebyshev points on a line, and further probes that close in on its two ends.
LINE_POINTS, PROBES = (16, 24, 40, 56), 8
LONGEST = LINE_POINTS[-1] + PROBES
# Distances from a face: of the last Chebyshev point, then of each probe.
INSETS = (2.0**-11, 2.0**-14, 2.0**-19, 2.0**-25, 2.0**-32)
# Coefficients past the first inexact one that must be seen, since single ones vanish by chance.
WINDOW = 8
# Lines beyond the least number may cost one part in this many of the rule's own nodes.
LINE_SHARE = 6
# The most lines for an axis; fewer from 7 dimensions, where each crosses the others' features.
MOST_LINES, FEWER_LINES, FEWER_LINES_FROM = 8, 3, 7
# At a jump the Gauss error is at most 2.6 times the coefficient of degree 2n. At a kink aliasing
# may cancel a line's last coefficients, and the ratio reaches 5.8.
SAFETY = 6.0
# How many times its last coefficients a sample may miss a line's polynomial by.
SLACK = 16.0
# A spectrum that falls less than this over its upper half is flat. If it is also within so many
# roundings, or so many times the known noise, it is noise (Aurentz and Trefethen's plateau).
FLAT_FALL, PLATEAU_ROUNDINGS, PLATEAU_NOISE = 4.0, 4096.0, 8.0
# From this order, half of the degree is high enough to leave a smooth background behind.
HALF_DEGREE_FROM = 10
# An axis with so many nodes fewer than another gets a line through what that one has found.
OUTRANKED = 3
# A line speaks for a component if its score is at least this share of that component's worst.
REPRESENTATIVE = 0.03
# A component whose tails are below this needs no line.
NEGLIGIBLE_TAIL = 0.1
# By dimension, from 1 (measured). Lines are unlike if their scores add up to the first factor times
# what lines of one shape would have, and the excess counts the second. In more dimensions more
# lines are sampled, and spare nodes cost more.
UNLIKE = ((1.25, 32.0), (1.25, 32.0), (1.25, 8.0), (2.0, 1.0))
# Lines that oscillate may differ by their phase alone, so the first factor is so many times larger.
UNLIKE_PHASES = 4.0
# They are taken to, unless the integral is the first share of the mass, and the worst line's total
# variation is within the second factor of a single peak's.
ONE_SIGN, OSCILLATING = 0.999, 1.01
# The worst line stands for at most this many times the region, and one beside an oblique edge
# for this many lines of nodes.
MOST_LINE_WEIGHT = 4.0
# The rule's own null rules may exceed the line's coefficients by this factor before a node is
# taken to have seen something that the line did not.
ALIASING = 4.0
# A line's sample stands for this much less of the region than a node does.
NARROWER = 16.0
# A miss below this share of the integrand, at the first probe, may be cancellation; unless deeper
# probes imply one this many times larger.
CANCELLING, CANCELLING_SPREAD = 0.05, 1e6
# Probes whose miss times distance falls by less than this may show a term with no integral.
UNINTEGRABLE = 0.8

# --- Corner probes ---

# Their distance from the faces; and that of deep ones, too far for x^2 to cancel to noise.
CORNER_INSET, DEEP_INSET = 2.0**-12, 2.0**-22
# Above this many dimensions the 2^dim probes need a rule this many times as large.
CORNERS_UP_TO, CORNER_RATIO = 8, 8
# A probe may miss the extrapolated polynomial by this many times its uncertainty.
CORNER_SLACK = 8.0

# --- Embedded rules ---

# Differences between degrees that fall by more than this earn a discount (Berntsen and Espelid).
CRITICAL_RATIO = 1 / 3
# Chords overstate what the null rules see by about the inverse of this; and a term that those miss
# altogether is this many times its highest Chebyshev coefficient.
CHORD_SEEN, CHORD_UNSEEN = 0.03, 32.0
# A sample above this many times the mean is an outlier.
TABLE_OUTLIER = 64.0
# Chords of a box: enough for a plane in any direction to cross one.
MOST_CHORDS = 12

# --- Combining the evidence ---

# A region's target is this share of the goal, times its share of the mass plus of the regions.
TARGET = 0.35
# However loose the tolerance, an error above this share of the mass means that the samples have
# seen only the foot of something.
RESOLVED = 0.05
# An error of this share of the mass, or more, is itself uncertain. It grows by this many times
# itself, in a region whose mass is so many times its target.
CRUDE, CRUDE_SAFETY, WEIGHTY = 0.01, 3.0, 8.0
# Errors beside a jittered oblique edge have random signs, and add in quadrature. This share adds
# up plainly as well, against the bias that choosing regions by their errors brings.
COHERENT = 0.005
# That share starts at 1, and each jittered cut of the least-cut axis lowers it by this factor.
DECOHERENCE = 0.2
# The standard deviation is this share of the lines' error, over the dimension (measured).
SCATTERED = 0.8
# An edge may bulge into a child between its samples. This share of the parent's scatter stays
# with each child until finer samples have cleared it.
INHERITED_SCATTER = 0.05
# The integral of |f| shrinks as volume^(1 - a / dim) at a pole r^-a. Below this power it stalls,
# unless the region is resolved to the second; and so many stalls come by chance.
STALLING, STALL_RESOLVED, CHANCE_STALLS = 0.2, 1e-6, 3

# --- Peaks ---

# Points in one scan of a search along an axis, and the most rounds of a climb.
SCAN, CLIMB_ROUNDS = 32, 10
# A sample is an outlier, a summit is higher, or a peak holds more, by this factor.
OUTWEIGHS = 2.0
# A climb measures widths along the axes, and an oblique ridge may hold this many times more. By
# dimension: in many, a ridge that thin could not be followed at any price.
ELONGATED = (256.0, 256.0, 65536.0, 4096.0, 32.0)
# In the search for a component that is zero so far: on an infinite axis half of the points are even
# in log x, over this many octaves in one dimension.
SEARCH_OCTAVES = 26.0
# Distances from each landmark run over this many octaves, from the width or from 1e40 down.
SCALE_OCTAVES, LARGEST_SCALE = 400.0, 1e40
# The search for a zero component beside others gets this share of the budget.
INCIDENTAL = 0.5

# --- Edges ---

# Each zoom narrows the bracket 31/4 times, so the last reaches 1e-19 of the width. What is still
# there after the second count, at 4e-5 of the width, is sharp.
ZOOMS, SHARP = 22, 5
# An edge is aligned if a parallel line this far off meets it at the same place. Near the rim of a
# block only a close line does, and that must hold for more zooms.
APART, CLOSE, SURE = 0.06, 2.0**-12, 11
# The parallel line must show this share of the signal.
REPEATED = 0.01
# The fourth differences about one jump add up to 8/3 of the largest, and about a kink to 3 at most.
ONE_EDGE = 4.0
# A smooth function's fourth differences fall 3,600 times a zoom, and a kink's 8 times.
SMOOTH_FALL = 600.0
# Roundings in a fourth difference: its weights add up to 16.
DIFFERENCE_ROUNDINGS = 32.0
# Noise has a largest difference within this factor of their mean, falls less than this in a zoom,
# does so for this many zooms running, and is below this share of the integrand.
NOISE_SPREAD, NOISE_FALL, NOISE_ZOOMS, NOISE_CEILING = 5.0, 3.0, 3, 1e-4
# Growth over three zooms that marks a power and a logarithm; and the latter's coherence.
POWER_GROWTH, LOG_GROWTH, LOG_COHERENCE = 4.0, 1.2, 0.1
# The scan for further edges stays within this position: faces are left to the probes.
SERIES_REACH = 0.99
# Along an oblique edge the searches would find the same again, so after the first few generations
# they run once in this many.
FIRST_SEARCHES, SEARCH_PERIOD = 3, 12
# An axis is searched if its error, times the dimension, is above this.
WORTH_SEARCHING = 0.25

# --- Values that are not finite ---

# How far the neighbours of such a point are from it, in t.
NEIGHBOUR = 2.0**-17
# Where f is this many times its mean, infinity is a pole's denominator rounding to zero.
POLAR = 2.0**10
# With this share of its nodes at infinity beside a pole, a region can be refined no further.
ENGULFED = 0.125
# The skew that moves nodes off an isolated such point is this, and up to twice as much again.
SKEW = 0.01
# Steps back from an overflow, each to a quarter; halvings towards the last finite value; and
# samples that close in on each end of the finite stretch.
RETREATS, HALVINGS, RAY_SAMPLES = 80, 24, 32
# Before an overflow this share of the integral is left at most, and it has levelled off to within
# the second. Otherwise the NaN is the user's own.
DEAD, LEVEL = 1e-40, 0.1
# An integrand that is this large just before it overflows in a tail has no integral.
OVERGROWN = 1e200

# --- Planning ---

# A seed whose error is below this needs no plan.
PLAINLY_RESOLVED = 1 / 64
# A region that is chosen although it meets its target must still gain this factor.
LEAST_GAIN = 8.0
# At most this many axes are halved at once: those with this share of the worst error, or of the
# second share of the total.
MOST_HALVED, COMPARABLE, OF_TOTAL = 3, 0.2, 0.1
# Cuts of every kind: the children of one region are sampled in one batch.
MOST_CUTS = 10
# If this share of the error belongs to no axis, the longest ones are halved.
OFF_AXIS = 0.25
# Every axis that an oblique edge crosses is cut this often first: regions that share their nodes
# along an axis also share the sign of its error. Such a cut is within this of the middle.
JITTERED_CUTS, JITTER = 2, 0.15
# An axis along which the integrand looks linear counts as cut this many times more.
FLAT = 4
# Halving an axis lowers the order that it needs by about this factor (measured).
HALVED_ORDER = 0.65
# The other axes need only reach this share of a halved one's error: less of it in two dimensions
# or fewer, where nodes are cheap.
LAX, LAX_IN_FEW = 0.02, 1e-5
# Gauss points for each digit, on a smooth piece that has not been seen on its own (measured).
ORDER_PER_DIGIT = 0.6
# The order that stands for "more nodes will not do".
UNREACHABLE = 1000.0
# A cut towards a narrow feature stays within this position, and one towards a nearby pole within
# the second; closer to the middle than the third, it goes to the middle.
NARROW_REACH, POLE_REACH, CENTRAL = 0.75, 0.6, 0.1
# A cut in a tail is this many times as far from the anchor as the tail's start.
TAIL_STRIDE = 4.0
# The nodes of several children in all. Most hold little, and the rest can raise their orders.
FAMILY = 2.0**17
# A product rule grows at most this many times in a step, since early targets are crude.
GROWTH = 128.0
# One that would need this many times the largest size gives way to an embedded rule.
OUTGROWN = 8.0
# An embedded rule whose error falls more slowly than this from degree to degree is not raised, nor
# by more than so many degrees. The lowest say little of the trend, and are given the third ratio.
SLOW, MOST_RAISED, HOPEFUL = 0.7, 3, 0.3
# The fall steepens with the degree, and a rule too high costs more than one too low.
QUICKENING = 0.6
# An embedded rule's lines miss the worst places, so a product rule ends up this much larger.
MISJUDGED = 4.0
# After this many refinements without a cut a region is cut, so that no plan can go round for ever.
MOST_STEPS = 10

# --- Convergence ---

# An error this many times the mass is no bound on anything.
UNFOUNDED = 10.0
# A level tries to cut the error at most this many times, since the estimate may still change.
STRIDE = 256.0
# Refinement stops at this share of the rounding floor, or at the second if the floor alone is above
# the tolerance.
ABOVE_FLOOR, BELOW_FLOOR = 0.1, 0.5
# Comparing neighbours takes about as long as this many evaluations. It is due each time that they
# have grown by the second factor, once the error is below the third share of the mass.
AUDIT_COST, AUDIT_PERIOD, AUDIT_FROM = 100_000, 4, 0.5
# On the way, this share of the error stands in for the goal.
SLIGHT = 1 / 16
# A region has seen only traces if its mass is within this factor of its error.
TRACES = 10.0
# Smaller regions beside an oblique edge are left to the scatter that they inherit from it.
WATCHED_DEPTH = 16.0
# Regions dropped for want of memory may take this share of the tolerance.
RETIRED_SHARE = 0.6
# Generations along an oblique edge between surveys for a surface that would explain it.
RESURVEY_PERIOD = 4
