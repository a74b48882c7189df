"""Coordinates fitted to the integrand: its modes, scales, correlations, skew and tails."""
