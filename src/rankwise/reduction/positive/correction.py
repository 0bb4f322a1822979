"""The least change to a reduced model's ``C`` that lifts its impulse response above zero.

Where the true response starts at zero, as with a sensor far from the actuator, balanced truncation ripples around
zero. The response is linear in ``C``, so removing the ripple is a least-squares problem under inequalities.
"""

from collections.abc import Iterator

import numpy as np
import scipy.optimize

from rankwise.lti.algebra import add
from rankwise.lti.decomposition.balancing import balance, truncate
from rankwise.lti.decomposition.gramians import gramian_factors
from rankwise.lti.decomposition.minimal import damp
from rankwise.lti.schur import is_stable
from rankwise.lti.system import System
from rankwise.reduction.positivity.cones import dominant_rates
from rankwise.reduction.positivity.impulse import level, sample
from rankwise.results import Array

# The inequalities hold at samples only. These clearances, as shares of |C| |x|, are tried to cover the times between.
_CLEARANCES = (1e-8, 1e-6, 1e-4, 1e-2)
# These shares of the slowest mode's decay are undone before balancing.
_TAIL_WEIGHTS = (0.5, 0.9, 0.995)


def with_true_tail(target: System, order: int) -> Iterator[System]:
    """Truncations of a stable system that weigh late times more, so that the slowest pole stays real and dominant.

    Each has the ``C`` that brings it nearest to ``target`` in the H2 norm.
    """
    if (rates := dominant_rates(target)) is None:
        return
    for share in _TAIL_WEIGHTS:
        rate = rates[0] ** share if target.dt else rates[0] * share
        cut = damp(truncate(balance(damp(target, rate)).system, order), 1 / rate if target.dt else -rate)
        if cut.order and is_stable(cut):
            theirs, own = np.split(gramian_factors(add(target, cut))[0], [target.order])
            yield cut._replace(C=np.linalg.lstsq(own.T, (target.C @ theirs).T, rcond=None)[0].T)


def corrections(stable: System, kept: System) -> Iterator[System]:
    """Copies of ``stable`` whose sum with ``kept`` is positive at sampled times, each by more than the last.

    The change is the least in the H2 norm. There are none unless one real pole dominates.
    """
    whole = add(kept, stable)
    if not stable.order or dominant_rates(whole) is None:
        return
    levelled, _, horizon = level(whole)
    states = sample(levelled._replace(C=np.eye(whole.order)), horizon)[1].transpose(0, 2, 1).reshape(-1, whole.order)
    lengths = np.linalg.norm(states, axis=1)
    states = states[lengths > 0] / lengths[lengths > 0, None]
    # A change u @ whiten to a row of C has the H2 norm |u|.
    whiten = np.linalg.pinv(gramian_factors(stable)[0])
    effects = states[:, kept.order :] @ whiten.T
    for clearance in _CLEARANCES:
        changes = [_least_distance(effects, clearance * np.linalg.norm(row) - states @ row) for row in whole.C]
        if any(change is None for change in changes):
            return
        yield stable._replace(C=stable.C + np.array(changes) @ whiten)


def _least_distance(matrix: Array, least: Array) -> Array | None:
    """The shortest ``u`` with ``matrix @ u >= least``, through nonnegative least squares (Lawson and Hanson)."""
    if least.max() <= 0:
        return np.zeros(matrix.shape[1])
    size = float(np.abs(matrix).max()) or 1.0
    stacked = np.vstack([matrix.T / size, least / least.max()])
    target = np.eye(len(stacked))[-1]
    try:
        residual = stacked @ scipy.optimize.nnls(stacked, target)[0] - target
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    return np.asarray(residual[:-1] / -residual[-1] * least.max() / size) if residual[-1] < -1e-14 else None
