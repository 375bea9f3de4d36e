"""What ranges for the inputs do to the results."""
