def pytest_configure(config):
    for name in ("skip_xp_backends", "xfail_xp_backends", "array_api_backends", "slow", "xslow"):
        config.addinivalue_line("markers", f"{name}: on the tests that SciPy ships; ignored here")
