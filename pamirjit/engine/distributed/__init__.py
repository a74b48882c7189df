"""A run that ranks share: their meetings, their sums, and the regions that pass between them."""
