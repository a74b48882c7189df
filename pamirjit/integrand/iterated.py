"""An integrand over variable limits, as one over the unit cube."""

from typing import Any

from pamirjit.domains import Iterated
from pamirjit.integrand.kernel import Call, Integrand
from pamirjit.integrand.mapped.chart import OnDomain
from pamirjit.integrand.mapped.iterated import IteratedChart


def Mapped(call: Call, limits: Any, bind: Any) -> Integrand:
    return OnDomain(call, IteratedChart(Iterated(limits)))
