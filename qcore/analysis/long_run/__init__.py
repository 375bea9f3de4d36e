"""What becomes of an infection: from one start, from many, and across two parameters."""
