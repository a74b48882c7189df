"""Checks: each turns samples into `Evidence`, and `evidence` combines that into an error."""
