"""Searches, which take further samples to learn what the integrand does at some place."""
