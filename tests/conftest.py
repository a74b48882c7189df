from hypothesis import HealthCheck, settings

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
