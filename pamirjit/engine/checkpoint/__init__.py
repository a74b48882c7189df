"""Saving a run to a file, and taking it up again."""
