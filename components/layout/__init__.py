"""The frame of a page, around its tabs."""
