"""Many integrals of one function. Each thread takes whole rows, and ranks share them out."""
