"""The tabs of a model page. Each module or package here has a `VIEW`."""
