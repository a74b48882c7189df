"""Stand-ins for the functions of `scipy.integrate`."""
