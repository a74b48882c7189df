"""Arrays and sequences of numbers on lanes, and the parts of NumPy that act on them."""
