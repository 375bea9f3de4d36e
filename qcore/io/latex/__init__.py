"""A model's equations in TeX."""
