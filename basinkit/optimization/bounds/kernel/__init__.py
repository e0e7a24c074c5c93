"""The inner loops of the bound. They are plain Python on arrays, which numba compiles."""
