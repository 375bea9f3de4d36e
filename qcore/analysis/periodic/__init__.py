"""Periodic orbits, whether a season drives them or they run of themselves."""
