"""The solvers of a table of steps by stations."""
