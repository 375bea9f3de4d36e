"""Find steady states, and follow curves of them."""
