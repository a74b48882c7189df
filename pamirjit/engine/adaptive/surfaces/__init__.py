"""The rule for regions that the zeros of switching functions cross: Saye's height functions.

`survey` finds the surfaces in a region, and `directions` an order of the axes in which each is the
graph of a function. `quadrature` then nests one-dimensional rules, on the `pieces` between the
`roots` and the `vertices` of each line. `docs/edges.md` has the mathematics.
"""
