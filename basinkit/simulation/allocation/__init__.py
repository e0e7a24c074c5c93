"""The allocation of one time step's water, as a linear program with ranked goals."""
