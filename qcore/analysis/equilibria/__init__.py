"""The states at rest, and their stability."""
