"""LLVM code under construction, and its way to machine code."""
