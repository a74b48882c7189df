"""What the user is shown of a run: results, messages and progress."""
