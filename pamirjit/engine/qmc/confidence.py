"""The constants of the error bound, which holds with a confidence of 99.9%."""

REPLICATES = 16
# The standard error is multiplied by this. Student's t with 15 degrees of freedom asks for 4.07;
# the rest pays for stopping at the first level that looks good enough.
FACTOR = 4.6
# Of n points, none falls in a given set of measure MISSED / n once in a thousand times.
MISSED = 7.0
# However loose the tolerance, an error above this share of the integral of |f| means that the
# points have seen only the foot of something.
RESOLVED = 0.05
# No result is accepted from fewer points than this, which a tail needs to show itself.
FEWEST = 2**13
# Up to this many points, neither even values nor zeros are taken to hold everywhere.
SEARCH = 2**20
