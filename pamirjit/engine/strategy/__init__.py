"""Choosing a method and its coordinates, and changing course, from counts and errors alone."""
