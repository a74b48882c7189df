"""The functions of `scipy.linalg` that NumPy has too."""

import numpy as np
from scipy import linalg

from pamirjit.integrand.lanes.tracer import StandIn

STAND_INS: dict[object, StandIn] = {
    linalg.solve: lambda tracer, a, b: tracer.invoke(np.linalg.solve, a, b),
    linalg.inv: lambda tracer, a: tracer.invoke(np.linalg.inv, a),
    linalg.det: lambda tracer, a: tracer.invoke(np.linalg.det, a),
    linalg.norm: lambda tracer, a, ord=None: tracer.invoke(np.linalg.norm, a, ord),
    linalg.cholesky: lambda tracer, a, lower=False: tracer.invoke(
        np.linalg.cholesky, a, upper=not lower
    ),
}
