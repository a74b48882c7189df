import pytest

from pamirjit.api.scipy import solving

MARKS = (
    "array_api_backends fail_slow skip_xp_backends slow thread_unsafe uses_xp_capabilities "
    "xfail_xp_backends xslow"
)


def pytest_configure(config):
    for name in MARKS.split():
        config.addinivalue_line("markers", f"{name}: on the tests that SciPy ships; ignored here")


@pytest.fixture(autouse=True)
def on_the_engine(monkeypatch):
    """These tests should take the same path whether the engine has been compiled yet or not."""
    monkeypatch.setattr(solving._Start, "seconds", 0.0)
