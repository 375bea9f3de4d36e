"""A package for each published model, with its paper.toml and its claims."""
