"""A change of coordinates in vector code, and an integrand seen through one."""
