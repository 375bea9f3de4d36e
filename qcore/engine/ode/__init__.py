"""Solve the differential equations in time."""
