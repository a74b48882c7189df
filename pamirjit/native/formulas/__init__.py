"""Arithmetic that writes LLVM vector code as it goes, for integrands and for kernels alike."""
