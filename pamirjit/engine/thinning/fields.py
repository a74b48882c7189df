"""What the thinning method adds to the state of a run."""

from pamirjit.engine.state import Regions, Run
from pamirjit.native.jit import kernel
from pamirjit.native.structs import Struct, struct, words

ABSOLUTE, RELATIVE, SQUARED, CUSTOM = range(4)

# The totals: slot l holds the change from level l - 1 to level l in each of these.
SUM_A, SUM_B, SUM_GAP, SUM_TEST = range(4)
QUANTITIES = 4

# Further columns of `run.answer`. All its columns are means over the domain.
OUT_A, OUT_B, A_MINUS_B, ERRSUM, COLUMNS = range(3, 8)


@struct
class ThinningRun(Run):
    eps: float  # negative for no thinning
    thin_after: int
    function: int
    custom: int  # the kernel of the user's thinning function, and its packed arguments
    custom_args: int
    copies: int  # orderings of the coordinates: dim! for a Kuhn tiling, else 1


@struct
class Means(Struct):
    """One component on one region. A complex value keeps `gap` and `test` with its real part."""

    a: float
    a_low: float
    b: float
    b_low: float
    gap: float  # |a - b|
    test: float  # the thinning function


MEANS_WORDS = words(Means)


@kernel
def means_of(regions: Regions, i: int) -> Means:
    return regions.sums[i]
