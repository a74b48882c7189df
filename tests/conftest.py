import signal

import pytest
from hypothesis import HealthCheck, settings

from pamirjit.integrand import preparation

# Seeded and quick. A first call compiles, so no example has a deadline.
settings.register_profile(
    "project",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("project")

# A job that a shell has put in the background ignores Ctrl-C, and so would its children.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def without_lanes(monkeypatch):
    """Functions take the scalar path, as if vector code could not be made for them."""

    def refuse(*arguments):
        raise NotImplementedError

    monkeypatch.setattr(preparation.LaneKernel, "__init__", refuse)
