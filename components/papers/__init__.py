"""Panels that belong to one paper. Each module or package here has `ADDITIONS`."""
