"""Serve requests: check them, schedule them, answer them and cache the results."""
