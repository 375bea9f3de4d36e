"""Read and write models and case counts."""
