"""Running an identified plant on a record: its initial state, its simulation and its prediction."""

import numpy as np
from scipy.linalg import block_diag, lapack

from rankwise.identification.result.plant import Plant, stationary_root
from rankwise.lti.simulation import propagate, simulate
from rankwise.lti.system import System
from rankwise.results import Array

# Cost budget: the most numbers held at once by a pass over a long record.
CHUNK = 4_000_000
# Cost budget: the unlogged inputs within a dead time are estimated as at most this many levels.
LEVELS = 32


def delayed(u: Array, delay: Array) -> Array:
    """Each input held back by its delay, with its first value standing in for the time before the record."""
    rows = np.maximum(np.arange(len(u))[:, None] - delay, 0)
    return np.take_along_axis(u, rows, axis=0) if np.any(delay) else u


def simulation(plant: Plant, u: Array, y: Array | None) -> Array:
    """The response to ``u``: from rest, or from the initial state that ``y`` suggests."""
    with np.errstate(over="ignore", invalid="ignore"):
        if y is None:
            return simulate(plant.core, delayed(np.vstack([0 * u[:1], u]), plant.delay)[1:])
        start, u = smoothed_start(plant, y, u)
        return simulate(plant.core, u, start[: plant.core.order])


def prediction(plant: Plant, y: Array, u: Array, steps: int) -> Array:
    """Each sample as predicted from the outputs ``steps`` or more samples earlier, and from the inputs."""
    (a, b, c, d, _), gain = plant.innovation_form()
    with np.errstate(over="ignore", invalid="ignore"):
        head = 2 * LEVELS + 4 * len(a) + int(plant.delay.max(initial=0))
        start, u = smoothed_start(plant, y[:head], u)
        states = _observed(System(a, b, c, d, 1.0), gain, ~np.isnan(y), y[:, None], u[:, None], start[None])[:, 0]
        for _ in range(min(steps, len(y)) - 1):
            states[1:] = states[:-1] @ a.T + u[:-1] @ b.T
        return np.asarray(states @ c.T + u @ d.T)


def smoothed_start(plant: Plant, y: Array, u: Array) -> tuple[Array, Array]:
    """The Kalman smoother's initial state, of the plant and of its noise, and the inputs behind their dead times.

    Plain least squares would blow up on a slow or barely observable mode. Here such a mode stays near the values that
    it took in the record that gave the model. The inputs of the dead time before this record are estimated too.
    """
    (system, gain), noise = plant.innovation_form(), plant.noise
    late, root = (
        delayed(u, plant.delay),
        block_diag(plant.state_root, stationary_root(noise.colour.A, noise.colour.B @ noise.root)),
    )
    mean, earlier = np.pad(plant.state_mean, (0, noise.colour.order)), _earlier_inputs(u, plant.delay)
    unknowns = root.shape[1] + len(earlier)
    measured = np.flatnonzero(~np.isnan(y).all(axis=1))
    if not (unknowns and measured.size):
        return mean, late
    affordable = CHUNK // ((unknowns + 1) * (system.order + len(system.C) + u.shape[1]))
    y = y[: min(measured[-1] + 1, measured[0] + max(affordable, 4 * LEVELS + int(plant.delay.max(initial=0))))]
    # The innovations are affine in the unknowns. The first case is the prior mean, and each other is one unknown.
    starts = np.vstack([mean, root.T, np.zeros((len(earlier), len(mean)))])
    inputs, outputs = np.zeros((len(y), unknowns + 1, u.shape[1])), np.zeros((len(y), unknowns + 1, y.shape[1]))
    inputs[:, 0], outputs[:, 0] = late[: len(y)], np.nan_to_num(y)
    for case, (channel, samples, size) in enumerate(earlier, 1 + root.shape[1]):
        inputs[:samples, case, channel] = size
    seen = ~np.isnan(y)
    errors = outputs - _observed(system, gain, seen, outputs, inputs, starts) @ system.C.T - inputs @ system.D.T
    table = _whitened(errors, seen, noise.root, plant.scale)
    if not np.isfinite(table).all():
        return mean, late
    left, values, right = np.linalg.svd(table[:, 1:], full_matrices=False)
    scores, variance = left.T @ table[:, 0], 1.0
    for _ in range(3):
        estimate = -right.T @ (values * scores / (values**2 + variance))
        # A record that the model fits worse than its own says that much less of the state.
        variance = max(1.0, float(np.mean((table[:, 0] + table[:, 1:] @ estimate) ** 2)))
    late = late.copy()
    for value, (channel, samples, size) in zip(estimate[root.shape[1] :], earlier, strict=True):
        late[:samples, channel] += size * value
    return mean + root @ estimate[: root.shape[1]], late


def _earlier_inputs(u: Array, delay: Array) -> list[tuple[int, int, float]]:
    """The steps that the inputs may have taken before the record: the input, the samples that one moves, its size."""
    steps = []
    for channel in np.flatnonzero(delay).tolist():
        row, width = u[:, channel], -(-int(delay[channel]) // LEVELS)
        size = np.hypot.reduce(row[width:] - row[: max(len(row) - width, 0)], initial=0) / np.sqrt(len(row))
        steps += [(channel, samples, float(size)) for samples in range(int(delay[channel]), 0, -width)]
    return steps


def _whitened(errors: Array, seen: Array, root: Array, scale: Array) -> Array:
    """A row for each measured value, of unit variance, and a column for each case."""
    rows, relative = [], root / scale[:, None]
    covariance = relative @ relative.T
    covariance += np.diag(1e-12 * covariance.diagonal() + 1e-24)
    patterns, which = (
        np.unique(seen, axis=0, return_inverse=True) if not seen.all() else (seen[:1], np.zeros(len(seen)))
    )
    for index, pattern in enumerate(patterns):
        part = errors[which.ravel() == index][..., pattern] / scale[pattern]
        part = part @ np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(pattern, pattern)])).T
        rows.append(part.swapaxes(1, 2).reshape(-1, errors.shape[1]))
    return np.vstack(rows)


def _observed(system: System, gain: Array, seen: Array, y: Array, u: Array, start: Array) -> Array:
    """The states of the one-step predictor, for several cases along the middle axis. A gap makes no correction."""
    a, b, c, d, _ = system
    drive, order = u @ b.T + np.where(seen[:, None], y - u @ d.T, 0.0) @ gain.T, len(a)
    if seen.all() or not order:
        return propagate(a - gain @ c, drive, start)
    # The recursion now varies in time. It is still a banded triangular system, which LAPACK solves in one sweep.
    states, step = np.empty((len(y) + 1, *start.shape)), max(1, CHUNK // (2 * order**2))
    states[0] = start
    row, column = np.indices(a.shape)
    for first in range(0, len(y), step):
        count = len(seen[first : first + step])
        band = np.zeros((count + 1, order, 2 * order))
        band[:-1, column, order + row - column] = (gain * seen[first : first + step, None, :]) @ c - a
        known = np.concatenate([states[first, None], drive[first : first + step]]).swapaxes(1, 2)
        solved = lapack.dtbtrs(band.reshape(-1, 2 * order).T, known.reshape(-1, len(start)), uplo="L", diag="U")[0]
        states[first : first + count + 1] = solved.reshape(known.shape).swapaxes(1, 2)
    return states[:-1]
