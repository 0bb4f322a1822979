"""The defaults that the matrix calls, the estimators and the commands share. Importing them loads nothing."""

TOL = 1e-6
NORM = "frobenius"
MAX_ITERATIONS = 20_000
MAX_RANK = 50
# Of alternating least squares and factor analysis, whose sweeps cost far more than an iteration.
MAX_SWEEPS = 2000
