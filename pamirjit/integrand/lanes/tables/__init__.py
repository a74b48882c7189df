"""Functions that are given by tables. Their data are read at run time, and never compiled in."""
