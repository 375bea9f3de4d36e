"""Run the flows as random events."""
