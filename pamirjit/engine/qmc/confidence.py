"""The constants of the error bound, which holds with a confidence of 99.9%."""

REPLICATES = 16
# The standard error is multiplied by this. Student's t with 15 degrees of freedom asks for 4.07;
# the rest pays for stopping at the first level that looks good enough.
FACTOR = 4.6
# Of n points, none falls in a given set of measure MISSED / n once in a thousand times.
MISSED = 7.0
# Along a diagonal a lattice's points lie in layers, which meet a pole all together or not at all.
# Where extreme values skew the replicates, a missed set is taken to be this many times larger.
# While the variance is finite, that adds at most the second of these times the spread's own bound.
# Both were found by simulating poles |x - y|^-p for random pairs of axes.
LAYERED, MOST_LAYERED = 8.0, 2.0
# With fewer points than this the layers may be too few to show that skew, and it is assumed.
FEW_LAYERS = 2**18
# From this estimate of 1 / alpha on, where a share t^-alpha of the values exceeds t, the variance
# is infinite or nearly so.
HEAVY = 0.45
# However loose the tolerance, an error above this share of the integral of |f| means that the
# points have seen only the foot of something.
RESOLVED = 0.05
# No result is accepted from fewer points than this, which a tail needs to show itself.
FEWEST = 2**13
# Up to this many points, neither even values nor zeros are taken to hold everywhere.
SEARCH = 2**20
