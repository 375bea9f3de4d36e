"""Results that all workers share."""
