"""Threads, BLAS, the Dask cluster, the cost of a fit, and the compiled kernels with their NumPy versions."""
