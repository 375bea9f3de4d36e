"""Everything between the pages and the core: controls, figures, views, cache and hosting."""
