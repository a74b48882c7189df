"""The public calls: they check arguments, assemble a run and build its result."""
