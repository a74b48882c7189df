"""Randomised quasi-Monte Carlo: independent shifts of one lattice sequence, doubled in turn."""
