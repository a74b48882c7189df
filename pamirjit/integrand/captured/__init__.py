"""What a function reads from outside itself, and whether that has changed."""
