"""Single numbers on lanes, and the operators and functions that act on them."""
