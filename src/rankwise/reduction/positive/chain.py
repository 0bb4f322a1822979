"""A chain of first-order lags with nonnegative taps, fitted to a stable system. It is positive by construction.

A response that starts slowly, as behind a distant sensor, truncates to complex poles, which leaves the symmetric
method at order 1. A chain imitates that delay with real ones.
"""

import numpy as np
import scipy.optimize

from rankwise.lti.algebra import add, transpose
from rankwise.lti.gramians import gramian_factors
from rankwise.lti.system import System
from rankwise.reduction.positivity.realizations import common_direction
from rankwise.results import Array

# The rate of the fast lags is sought on this many points, and then on as many around the best.
_RATES = 12
# In discrete time a lag of this rate is a pure delay, to within rounding.
_DELAY = 40.0


def fitted_chains(target: System, order: int) -> list[System]:
    """The chains nearest in the H2 norm: one fed by a mix of the inputs, and its dual if there are several of those."""
    chains = [_fit(target, order)]
    if target.B.shape[1] > 1:
        chains.append(transpose(_fit(transpose(target), order)))
    return chains


def _fit(target: System, order: int) -> System:
    """None, one or half of the lags have the target's slowest poles; the others share one rate."""
    poles = np.linalg.eigvals(target.A)
    rates = np.sort(-np.log(np.maximum(np.abs(poles), np.exp(-_DELAY))) if target.dt else -poles.real)
    fits = []
    for kept in {min(count, len(rates)) for count in (0, 1, (order + 1) // 2)}:
        low, high = min(rates[0], 1.0) if target.dt else rates[0], _DELAY if target.dt else order * np.abs(poles).max()
        if not kept:  # a few lags that stand for many are slower than any of those
            low, high = low / len(rates), min(high, order * low)
        for _ in range(2):
            grid = np.geomspace(low, high, _RATES)
            found = [_tapped(target, np.r_[rates[:kept], np.full(order - kept, rate)]) for rate in grid]
            best = int(np.argmin([misfit for misfit, _ in found]))
            low, high = grid[max(best - 1, 0)], grid[min(best + 1, _RATES - 1)]
            fits.append(found[best])
    return min(fits, key=lambda fit: fit[0])[1]


def _tapped(target: System, rates: Array) -> tuple[float, System]:
    """The H2 distance and the chain, with lags of unit gain, that has the best nonnegative ``C``."""
    poles, links = (np.exp(-rates), -np.expm1(-rates)) if target.dt else (-rates, rates)
    b = np.outer(links[0] * np.eye(len(rates))[0], common_direction(target.B))
    chain = target._replace(A=np.diag(poles) + np.diag(links[1:], -1), B=b, C=np.zeros((len(target.C), len(rates))))
    theirs, own = np.split(gramian_factors(add(target, chain))[0], [target.order])
    try:
        taps, misfits = zip(*(scipy.optimize.nnls(own.T, row) for row in target.C @ theirs), strict=True)
    except (RuntimeError, np.linalg.LinAlgError):  # lags too alike to tell apart; other rates remain
        return np.inf, chain
    return float(np.linalg.norm(misfits)), chain._replace(C=np.array(taps))
