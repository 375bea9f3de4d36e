"""Safi and Gumel's mass quarantine."""
