"""The method of `integrate`: sample a region, check the samples, and plan its refinement.

A region is a box in working coordinates: those of a `Box` itself, or the collapsed coordinates of
a simplex. Within it, t in [-1, 1] is the position along an axis, and g is the integrand times the
Jacobian of t / 2, so that the mean of g is the region's integral.
"""
