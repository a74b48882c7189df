"""How a run's error falls with its evaluations, and what that promises."""

import math
from typing import Any, NamedTuple

import numpy as np

from pamirjit.engine import state

# A rate is measured over at least this factor in the evaluations.
_SPAN = 8.0


class Forecast(NamedTuple):
    """A run's state in its worst component."""

    spent: float
    excess: float  # the error over the tolerance
    relative: float  # the error over the estimate
    rate: float  # the error falls as this power of the evaluations

    def needs(self) -> float:
        """The evaluations at which the tolerance will be met."""
        if not self.relative < math.inf or not self.excess < math.inf:
            return math.inf
        return self.spent * math.exp(min(math.log(max(self.excess, 1.0)) / self.rate, 500.0))

    def fall(self, evaluations: float) -> float:
        """The share of the error that will be left at so many evaluations."""
        return float((self.spent / max(evaluations, self.spent)) ** self.rate)


NOTHING = Forecast(1.0, math.inf, math.inf, 1.0)


def forecast(run: Any, slowest: float, fastest: float, noisy: bool = False) -> Forecast:
    """From the levels that are complete. The rate is held between these two.

    If the errors are `noisy`, a last one that is above the trend of both before it is discounted.
    """
    spent = run.counts[1 : run.level + 1, state.SPENT].cumsum()
    if run.tally[state.SEEDS] or not len(spent):
        return NOTHING
    rows = abs(run.history[1 : run.level + 1, 1:]).reshape(len(spent), 2, -1, run.parts)
    sizes, errors = np.hypot.reduce(rows, axis=3).transpose(1, 0, 2)
    if noisy and len(spent) > 2:
        trend = errors[-3:-1] * (spent[-3:-1, None] / spent[-1]) ** slowest
        errors[-1] = np.minimum(errors[-1], trend.max(axis=0))
    with np.errstate(all="ignore"):
        excess = np.where(errors[-1] > 0, errors[-1] / (run.atol + run.rtol * sizes[-1]), 0.0)
        worst = int(np.nan_to_num(excess, nan=math.inf).argmax())
        earlier = max(int(spent.searchsorted(spent[-1] / _SPAN, "right")) - 1, 0)
        rate = np.log(errors[earlier, worst] / errors[-1, worst]) / np.log(
            spent[-1] / spent[earlier]
        )
        relative = float(errors[-1, worst] / sizes[-1, worst])
    if not sizes[-1].any():
        return NOTHING._replace(spent=float(spent[-1]))
    rate = min(max(float(rate), slowest), fastest) if np.isfinite(rate) else (slowest + fastest) / 2
    return Forecast(float(spent[-1]), float(excess[worst]), relative, rate)


def lattice_forecast(run: Any, noisy: bool = True) -> Forecast:
    """If a share t^-alpha of the values exceeds t, no rate is better than 1 - 1 / alpha."""
    return forecast(run, 0.5, max(1 - run.tail, 0.5), noisy)


def advice(run: Any, evaluations: float) -> str:
    """For quasi-Monte Carlo: a sentence on the tolerance that so many evaluations can reach."""
    seen = lattice_forecast(run, noisy=False)
    # The last doubling that fits may use only half of them, and the rate may slacken.
    seen = seen._replace(rate=(seen.rate + 0.5) / 2)
    reach = 1.5 * seen.relative * seen.fall(evaluations / 2)
    if not seen.relative < math.inf or not reach > 0:
        return ""
    if seen.relative > 1:
        return "The estimate cannot be told from zero, so no rtol can be met: give an atol."
    unit = 10.0 ** math.floor(math.log10(reach))
    return f"rtol={math.ceil(reach / unit) * unit:.0e} is within reach."


def is_hopeless(run: Any, evaluations: float) -> bool:
    """For quasi-Monte Carlo: whether so many evaluations will plainly not meet the tolerance."""
    seen = lattice_forecast(run)
    # No rate is better than 1, since the bound allows for one small set that the points miss.
    hopeful = seen._replace(rate=min(seen.rate + 0.25, 1.0))
    founded = seen.relative < math.inf or seen.spent > evaluations / 16
    return founded and hopeful.needs() > 4 * evaluations
