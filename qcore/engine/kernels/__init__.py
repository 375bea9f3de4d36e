"""Turn a tape into something that a compiled solver can call."""
