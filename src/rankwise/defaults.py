"""The defaults that the calls, the estimators and the commands share. Importing them loads nothing."""

# Of the matrix calls and the estimators.
TOL = 1e-6
NORM = "frobenius"
MAX_ITERATIONS = 20_000
MAX_RANK = 50
# Of alternating least squares and factor analysis, whose sweeps cost far more than an iteration.
MAX_SWEEPS = 2000

# Of a fit to frequency samples, unless its poles are given.
MAX_FREQUENCY_ORDER = 100
# Of the reduction of a large sparse model.
MAX_GRAMIAN_STEPS = 500
