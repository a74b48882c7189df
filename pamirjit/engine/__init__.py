"""The level loop, and the two methods that plug into it: `thinning` and `adaptive`."""
