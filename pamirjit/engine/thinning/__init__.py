"""Adler's method: two samplings of each region, a local thinning test and 2^p splits."""
