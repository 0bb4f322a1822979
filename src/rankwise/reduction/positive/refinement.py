"""Descent within the positive systems: the error on a grid is lowered over all entries, under their bounds of zero.

The closed-form methods give diagonal, tridiagonal or chain-like models, with one mix of the inputs. Freeing every
entry lets a model treat its inputs apart, and have the complex poles that only a cycle of states gives.
"""

from collections.abc import Iterator

import numpy as np
import scipy.linalg
import scipy.optimize

from rankwise.lti.scaling import equilibrate
from rankwise.lti.system import System
from rankwise.reduction.source import Source, frequencies
from rankwise.results import Array

# Each round reweights the frequencies towards the peak of the error (Lawson's rule), after this many steps.
_ROUNDS, _STEPS = 4, 60
# A cycle through all states is tried with each lag passing on this share of its content.
_CYCLE = 0.7
# The error of a model that is not stable, as a multiple of the start's. The line search backs away from it.
_UNSTABLE = 1e3


def with_extra_lags(start: System, order: int, target: System) -> System:
    """``start`` filled up to ``order`` states with faint lags, at rates that span those of ``target``."""
    count, dt = order - start.order, start.dt
    speeds = np.abs(np.linalg.eigvals(target.A) - bool(dt))
    rates = np.minimum(np.geomspace(speeds.min(), speeds.max(), count + 2)[1:-1], 1.0 if dt else np.inf)
    level = np.sqrt(
        rates * np.abs(target.C @ np.linalg.solve(target.A - bool(dt) * np.eye(target.order), target.B)).max()
    )
    rng = np.random.default_rng(0)
    b, c = (0.1 * level * rng.random((size, count)) for size in start.D.shape[::-1])
    a = scipy.linalg.block_diag(start.A, np.diag(bool(dt) - rates))
    return start._replace(A=a, B=np.vstack([start.B, b.T]), C=np.hstack([start.C, c]))


def with_cycle(start: System) -> System:
    """``start`` with its states joined in a ring, and its losses raised so that it is as stable as before."""
    origin = bool(start.dt) * np.eye(start.order)
    links = -_CYCLE * (start.A - origin).diagonal()
    a = start.A + np.roll(np.diag(links), 1, axis=0) - np.diag(links)
    return start._replace(A=np.maximum(a, 0.0) if start.dt else a)


def descend(source: Source, start: System) -> Iterator[System]:
    """Stable positive models from ``start`` on, which must be one. ``D`` stays as it is."""
    start, dt = equilibrate(start), start.dt
    n, origin = start.order, bool(dt) * np.eye(start.order)
    omegas = frequencies(source.response.poles, dt, None, sweep=True)
    target, points = source.response(omegas) - start.D, np.expm1(1j * omegas * dt) if dt else 1j * omegas
    whole = np.block([[start.A - origin, start.B], [start.C, 0 * start.D]])
    # The unknowns are the entries in units of their states' rates and of the gain, so that all are near 1.
    rates, gain = np.abs(whole.diagonal()[:n]), float(np.abs(target).max())
    if not (rates.all() and gain):
        return
    units = np.outer(*(np.sqrt(np.r_[rates, np.full(size, gain)]) for size in start.D.shape))
    low, high = np.zeros(whole.shape), np.full(whole.shape, np.inf)
    low[range(n), range(n)], high[range(n), range(n)], high[n:, n:] = -1.0 if dt else -np.inf, 0.0, 0.0
    bounds = scipy.optimize.Bounds((low / units).ravel(), (high / units).ravel())

    def unpack(x: Array) -> Array:
        return np.asarray(np.clip(x.reshape(whole.shape) * units, low, high))

    def misfit(m: Array) -> tuple[Array, Array, Array]:
        inverse = np.linalg.inv(points[:, None, None] * np.eye(n) - m[:n, :n])
        states, readers = inverse @ m[:n, n:], m[n:, :n] @ inverse
        return (m[n:, :n] @ states - target) / gain, states, readers

    def cost(x: Array, weights: Array) -> tuple[float, Array]:
        m, slope = unpack(x), np.zeros(whole.shape)
        if np.linalg.eigvals(m[:n, :n]).real.max() >= 0:  # in either time base the slowest pole is real
            return _UNSTABLE, slope.ravel()
        errors, states, readers = misfit(m)
        pull = 2 / gain * weights[:, None, None] * errors.conj()
        back = readers.transpose(0, 2, 1) @ pull
        slope[:n, :n], slope[:n, n:] = np.tensordot(back, states, ([0, 2], [0, 2])).real, back.sum(axis=0).real
        slope[n:, :n] = np.tensordot(pull, states, ([0, 2], [0, 2])).real
        return float(weights @ (np.abs(errors) ** 2).sum(axis=(1, 2))), (slope * units).ravel()

    x, weights = (whole / units).ravel(), np.ones(len(omegas))
    for count in range(_ROUNDS):
        sizes = np.linalg.norm(misfit(unpack(x))[0], axis=(1, 2))
        weights = weights * sizes if count else weights
        if not (total := weights @ sizes**2) > 0:
            return
        options = {"maxiter": _STEPS, "maxfun": 2 * _STEPS, "maxcor": 30, "ftol": 1e-7}
        x = scipy.optimize.minimize(cost, x, (weights / total,), "L-BFGS-B", True, bounds=bounds, options=options).x
        m = unpack(x)
        yield start._replace(A=m[:n, :n] + origin, B=m[:n, n:], C=m[n:, :n])
