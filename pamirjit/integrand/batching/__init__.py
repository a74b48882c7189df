"""Running a pointwise function on many points at once, through a hidden axis, as `vmap` does."""
