"""Elementary functions on vectors of doubles, emitted as portable LLVM IR.

`double` and `extended` each hold a table, FUNCTIONS. A lane's result never depends on another lane.
"""
