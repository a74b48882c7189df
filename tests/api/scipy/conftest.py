MARKS = (
    "array_api_backends fail_slow skip_xp_backends slow thread_unsafe uses_xp_capabilities "
    "xfail_xp_backends xslow"
)


def pytest_configure(config):
    for name in MARKS.split():
        config.addinivalue_line("markers", f"{name}: on the tests that SciPy ships; ignored here")
