"""Running work on threads and ranks. Nothing here knows of integrals."""
