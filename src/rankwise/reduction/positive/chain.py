"""A chain of first-order lags with nonnegative taps, fitted to a stable system. It is positive by construction.

A response that starts slowly, as behind a distant sensor, truncates to complex poles, which leaves the symmetric
method at order 1. A chain imitates that delay with real ones.
"""

from typing import NamedTuple

import numpy as np
import scipy.optimize

from rankwise.lti.algebra import transpose
from rankwise.lti.frequency import Response
from rankwise.lti.system import System
from rankwise.reduction.positivity.realizations import common_direction
from rankwise.results import Array

# The rate of the fast lags is sought on this many points, and then on as many around the best.
_RATES = 12
# In discrete time a lag of this rate is a pure delay, to within rounding.
_DELAY = 40.0
# The H2 norm is a sum over this many frequencies.
_FREQUENCIES = 300


class _Samples(NamedTuple):
    """The target's response at some values of ``s``, or of ``z - 1``, and the roots of their quadrature weights."""

    points: Array
    weights: Array
    values: Array


def fitted_chains(target: System, order: int) -> list[System]:
    """The chains nearest in the H2 norm: one fed by a mix of the inputs, and its dual if there are several of those."""
    chains = [_fit(target, order)]
    if target.B.shape[1] > 1:
        chains.append(transpose(_fit(transpose(target), order)))
    return chains


def _fit(target: System, order: int) -> System:
    """None, one or half of the lags have the target's slowest poles; the others share one rate."""
    response = Response(target)
    poles = response.poles
    rates = np.sort(-np.log(np.maximum(np.abs(poles), np.exp(-_DELAY))) if target.dt else -poles.real)
    top = np.pi if target.dt else 30 * order * np.abs(poles).max()
    edges = np.r_[0.0, np.geomspace(min(rates[0] / (10 * len(rates)), top / 100), top, _FREQUENCIES)]
    angles, fits = (edges[1:] + edges[:-1]) / 2, []
    points = np.expm1(1j * angles) if target.dt else 1j * angles
    values = response(angles / (target.dt or 1.0)) - target.D
    samples = _Samples(points[:, None], np.sqrt(np.diff(edges) / top)[:, None], values)
    for kept in {min(count, len(rates)) for count in (0, 1, (order + 1) // 2)}:
        low, high = min(rates[0], 1.0) if target.dt else rates[0], _DELAY if target.dt else order * np.abs(poles).max()
        if not kept:  # a few lags that stand for many are slower than any of those
            low, high = low / len(rates), min(high, order * low)
        for _ in range(2):
            grid = np.geomspace(low, high, _RATES)
            found = [_tapped(target, samples, np.r_[rates[:kept], np.full(order - kept, rate)]) for rate in grid]
            best = int(np.argmin([misfit for misfit, _ in found]))
            low, high = grid[max(best - 1, 0)], grid[min(best + 1, _RATES - 1)]
            fits.append(found[best])
    return min(fits, key=lambda fit: fit[0])[1]


def _tapped(target: System, samples: _Samples, rates: Array) -> tuple[float, System]:
    """The H2 distance and the chain, with lags of unit gain, that has the best nonnegative ``C``."""
    links, mix = -np.expm1(-rates) if target.dt else rates, common_direction(target.B)
    a = np.diag(np.exp(-rates) if target.dt else -rates) + np.diag(links[1:], -1)
    chain = target._replace(
        A=a, B=np.outer(links[0] * np.eye(len(rates))[0], mix), C=np.zeros((len(target.C), len(rates)))
    )
    # The other mixes of the inputs add the same to the distance of every chain.
    states = samples.weights * np.cumprod(links / (samples.points + links), axis=1)
    wanted = samples.weights * (samples.values @ mix)
    size = float(np.abs(wanted).max()) or 1.0
    own, theirs = (np.vstack([each.real, each.imag]) for each in (states, wanted / size))
    try:
        taps, misfits = zip(*(scipy.optimize.nnls(own, column) for column in theirs.T), strict=True)
    except (RuntimeError, np.linalg.LinAlgError):  # lags too alike to tell apart; other rates remain
        return np.inf, chain
    return float(np.linalg.norm(misfits)), chain._replace(C=size * np.array(taps))
