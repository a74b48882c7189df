"""Adaptive integration over boxes and simplices in many dimensions."""
