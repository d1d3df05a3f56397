"""The solvers for sums of squares."""
