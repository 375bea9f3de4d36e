"""What a panel is, and the panels that more than one tab shows."""
