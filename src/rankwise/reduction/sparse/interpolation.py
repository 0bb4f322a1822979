"""A stand-in for a sparse model whose Gramians have no low rank, by rational Krylov projection.

Each lightly damped mode takes ADI many steps, as a shift must hit the pole. Projection onto the model's states at some
frequencies matches the response there, and locates the poles nearby. Each round samples the model at the resonances
where the last two projections disagree most. The projection is one-sided: with two bases of hundreds of columns,
their product is all but singular.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rankwise.checks import memory_limit
from rankwise.lti.decomposition.balancing import balance
from rankwise.lti.decomposition.split import split_stable
from rankwise.lti.frequency import Response, largest_gains
from rankwise.lti.system import System
from rankwise.reduction.sparse.projection import Projection
from rankwise.results import Array

# With neither an order nor a tolerance, the tolerance is this share of the largest Hankel singular value.
DEFAULT_SHARE = 1e-3
# A round takes this many samples, or adds this share to the basis if that is more: each ends in a dense eigenproblem.
_LEAST_BATCH, _GROWTH = 12, 0.25
# Beyond this order the dense work on the stand-in takes too long.
_MOST_STATES = 1000
# An error of this share of the peak gain is little more than rounding, for a lightly damped model.
_SETTLED = 1e-8
# Sampling ends at the first share of the error that the reduced model will have. The second will do, at a limit.
_AIM, _ENOUGH = 0.02, 0.1
# Within a band that error is not known beforehand, and is taken as this share of the peak gain there.
_BAND_ERROR = 1e-4
# The basis, and the copy made as it grows.
_COPIES = 3
_WEAK_SPOTS = 2


class Need(NamedTuple):
    """What the stand-in is for, in its own units: an order or a tolerance, and perhaps a band."""

    order: int | None
    tol: float | None
    band: tuple[float, float] | None
    max_samples: int


class Interpolant(NamedTuple):
    """A projection, and its largest error at the last round's samples, which it was not built from."""

    system: System
    miss: float
    weak_spots: tuple[float, ...]
    samples: int
    settled: bool


def interpolate(model: Projection, start: Array, need: Need, progress: Callable[[float], None] | None) -> Interpolant:
    """Extend the columns of ``start`` by the states at ever more frequencies, until the need is met."""
    most = min(_MOST_STATES // model.states_per_column, int(memory_limit() / (8 * _COPIES * len(start))))
    model.extend(start, most)
    before, taken, peak, expected, last = None, 0, 0.0, np.inf, np.inf
    while True:
        small = model.system()
        now = Response(small)
        count = min(max(_LEAST_BATCH, int(_GROWTH * model.basis.shape[1] / 2)), need.max_samples - taken)
        omegas = _unsure(now, before, count, need.band)
        misses, columns = {}, [model.basis[:, :0]]
        for omega, ours in zip(omegas.tolist(), now(omegas), strict=True):
            if np.isfinite(ours).all() and (sample := model.sample(omega)):
                states, exact = sample
                _, gains, inputs = np.linalg.svd(exact - ours)
                misses[omega], peak = float(gains[0]), max(peak, float(np.abs(exact).max()))
                # Of several inputs, only the mix that has the largest error is matched.
                columns.append(states @ inputs[:1].conj().T)
        taken, miss = taken + len(omegas), max(misses.values(), default=peak)
        final = taken >= need.max_samples or not model.extend(np.hstack(columns), most)
        # One lucky round may have missed a resonance, so the one before must have come close as well.
        worst = miss if final else max(miss, last * _AIM / _ENOUGH)
        if final or worst <= _AIM * min(expected, peak):
            expected = _expected_error(small, need, peak)
        settled = before is not None and worst <= max(
            (_ENOUGH if final else _AIM) * min(expected, peak), _SETTLED * peak
        )
        if settled or final:
            spots = sorted(misses, key=misses.__getitem__)[-_WEAK_SPOTS:]
            return Interpolant(small, miss, tuple(spots), taken, settled)
        if progress:
            progress(max(taken / need.max_samples, model.basis.shape[1] / most))
        before, last = now, miss


def _expected_error(small: System, need: Need, peak: float) -> float:
    """The tolerance, or else the least error that a model of the order can have."""
    if need.tol is not None or need.band:
        return need.tol or _BAND_ERROR * peak
    values = balance(split_stable(small)[0], in_schur_form=True).singular_values
    if need.order is None:
        return DEFAULT_SHARE * float(values.max(initial=0.0))
    return float(values[need.order :].max(initial=0.0))


def _unsure(now: Response, before: Response | None, count: int, band: tuple[float, float] | None) -> Array:
    """The resonances at which ``now`` differs most from ``before``; at first, a grid across them all."""
    poles = np.log(now.poles[now.poles != 0]) / now.dt if now.dt else now.poles
    omegas = np.unique(np.where(np.abs(poles.imag) > np.abs(poles.real), np.abs(poles.imag), np.abs(poles)))
    omegas = omegas[omegas > 0] if omegas.any() else np.ones(1)
    if band:
        high = band[1] if band[1] < np.inf else max(omegas[-1], 10 * band[0])
        low = band[0] or min(omegas[0], high / 10)
        omegas = np.unique(np.r_[np.clip(omegas, low, high), np.linspace(low, high, 2 * count)])
    if before is None:
        return np.geomspace(omegas[0], omegas[-1], count)
    with np.errstate(invalid="ignore"):
        return np.asarray(omegas[np.argsort(-largest_gains(now(omegas) - before(omegas)))[:count]])
