"""The format of a link, which the page and Python share. See docs/links.md."""
