"""One run: its curves, peaks and totals."""
