"""Pickles made by release 0.1 look for this exception here."""

from pamirjit.engine.checkpoint.archive import CheckpointError as CheckpointError
