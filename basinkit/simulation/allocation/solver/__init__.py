"""The solver of ranked goals. It is plain Python on arrays, which numba compiles."""
