import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pamirjit.integrand.lanes.emit.code import DOUBLE
from pamirjit.integrand.switching.intervals import checked, rule_for
from pamirjit.integrand.switching.terms import Terms

UNARY = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "cosh", "fabs")}
BINARY = {"fadd": np.add, "fsub": np.subtract, "fmul": np.multiply, "fdiv": np.divide}
FUNCTIONS = UNARY | BINARY | {"floor": np.floor, "pow": np.power}
TRIPLES = st.lists(st.floats(-20, 20) | st.sampled_from([0.0, 2.0]), min_size=3, max_size=3)


@given(st.sampled_from(sorted(FUNCTIONS)), TRIPLES.map(sorted), TRIPLES.map(sorted))
def test_a_value_lies_within_the_bounds(name, a, b):
    terms, count = Terms(), FUNCTIONS[name].nin
    x, y = (terms.leaf("x", DOUBLE, axis, [axis]) for axis in range(2))
    rule = rule_for(x.apply(name, *[y][: count - 1]))
    low, high = checked(rule(*[tuple(a[::2]), tuple(b[::2])][:count]))
    with np.errstate(all="ignore"):
        value = FUNCTIONS[name](*[a[1], b[1]][:count])
    if math.isfinite(value):
        assert low <= value + 1e-12 * (1 + abs(value)) and value - 1e-12 * (1 + abs(value)) <= high
