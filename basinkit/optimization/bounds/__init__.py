"""A proven upper bound on the net benefit. docs/equations.md gives the argument."""
