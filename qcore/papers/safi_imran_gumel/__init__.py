"""Safi, Imran and Gumel's seasonal model."""
