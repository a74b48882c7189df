"""Double-double versions of the few steps in which rounding to doubles would show."""
