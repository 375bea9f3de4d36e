"""Optimal control: the best schedule for an aim, and the trade-off between cases and effort."""
