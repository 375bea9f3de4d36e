"""Measure Quarantine Lab against its targets: `python -m benchmarks`."""
