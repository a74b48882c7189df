"""The rule for a region whose tail oscillates. docs/singularities.md has the mathematics.

Each line along the tail is integrated under ever wider smooth windows (`windows`), the results are
extrapolated (`extrapolation`), and samples far beyond them must show the oscillation dying away
(`envelope`). The other axes have a Gauss rule (`rule`).
"""
