"""A model's equations as kernels, and the compiled solvers that call them."""
