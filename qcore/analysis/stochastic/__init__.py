"""What chance does to an outbreak."""
