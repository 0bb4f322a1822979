"""Solvers for a matrix of given rank: the relaxation by low-rank inducing norms, the search, and the polishing."""
