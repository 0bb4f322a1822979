"""Stochastic realisation under a nuclear-norm penalty (Fazel, Pong, Sun and Tseng, problem 5.1)."""

from typing import Any

import numpy as np

from rankwise.checks import as_integer, as_number
from rankwise.errors import InputError
from rankwise.lti.markov import HankelFactors, within_radius
from rankwise.lti.simulation import powers
from rankwise.lti.system import System
from rankwise.operators.hankel import Hankel
from rankwise.realization.denoise_checks import DEFAULT_BLOCK_ROWS
from rankwise.realization.subspace import significant_rank
from rankwise.results import Array, warn_unless_converged
from rankwise.solvers.nuclear.fits import Quadratic
from rankwise.solvers.nuclear.problem import Problem, Solution
from rankwise.solvers.nuclear.solve import solve

_TOL = 1e-6


def regularized_system(
    lags: Array, deviations: Array, weight: Any, block_rows: Any, order: int | None
) -> tuple[System, Solution]:
    """A system whose ``CB, CAB, ...`` are the correlations from lag 1, and the solution for these ``lags``."""
    weight, known, channels = as_number(weight, "weight", above=0), ~np.isnan(lags), len(deviations)
    if len(lags) < 2 or not known.any():
        raise InputError("weight needs covariances up to lag 2 at least, and a known one after lag 0; pass more lags.")
    rows = min(len(lags) // 2 + 1, DEFAULT_BLOCK_ROWS) if block_rows is None else block_rows
    operator = Hankel(lags.shape, as_integer(rows, "block_rows", least=2, most=len(lags)))
    found = solve(Problem(operator, Quadratic(np.nan_to_num(lags), known), weight), tol=_TOL)
    warn_unless_converged("realize_covariances", found.status, found.iterations, found.gap, _TOL)

    most = min(operator.output_shape[0] - channels, operator.output_shape[1])
    if order is None:
        order = min(significant_rank(found.singular_values, found.gap * found.objective / weight), most)
    elif order > most:
        raise InputError(f"order is {order}, but block_rows={rows} shows at most order {most}; change either.")
    units = np.outer(deviations, deviations)
    factors = HankelFactors(*np.linalg.svd(operator.apply(found.x / units), full_matrices=False))
    system = within_radius(factors.system(order, np.zeros_like(units), 1.0), 1.0)
    # The penalty shrinks the covariances, so their size is taken from the known ones.
    seen = powers(system.A, system.C, len(lags))
    columns = zip(np.moveaxis(lags / units, 2, 0), np.moveaxis(known, 2, 0), strict=True)
    cross = np.column_stack([np.linalg.lstsq(seen[used], values[used], rcond=None)[0] for values, used in columns])
    return system._replace(B=cross), found
