"""Rules: each turns a region into samples and an estimate."""
