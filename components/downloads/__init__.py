"""Files that a page offers. Each module here has a sequence `DOWNLOADS`."""
