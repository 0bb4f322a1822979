"""Stochastic realisation: the lowest-order process behind a sequence of covariances (Fazel, Pong, Sun and Tseng, 5)."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from rankwise.checks import as_array, as_integer, as_period
from rankwise.errors import InputError
from rankwise.lti.markov import spectral_radius, within_radius
from rankwise.lti.simulation import impulse_response
from rankwise.lti.system import System, to_control
from rankwise.measurements import on_index_grid
from rankwise.norms.scaling import numerical_rank
from rankwise.operators.hankel import hankel
from rankwise.realization.markov_scan import EXACT, Scan, completed
from rankwise.realization.stochastic.canonical import (
    FEWEST_CORRELATIONS,
    HORIZON,
    canonical_factors,
    refilled,
    refitted,
    significant_order,
)
from rankwise.realization.stochastic.regularized import regularized_system
from rankwise.results import Array, Result
from rankwise.solvers.breakdown import reports_breakdown

# A stationary process has no pole on the unit circle, so a pure tone becomes a very sharp resonance.
_LARGEST_POLE = 1 - 1e-8
# Correlations estimated by dividing by the number of products, and not of samples, can pass one by a little.
_LARGEST_CORRELATION = 1.5
# White noise is added, from the first share up by the factor, until the covariances belong to a process.
_FIRST_BOOST, _BOOST_GROWTH = 1e-9, 1.5
_RICCATI_TOL = 1e-6
# Sampling noise seldom moves a correlation this far, so a model that misses one by more has left something out.
_POOR = 0.2
# With gaps, a model is refitted this many times, each under the weights that the last one gives.
_REWEIGHTINGS = 4
# An exact fit of gappy data is tried only up to this many known values, since it refines every order.
_MOST_SCANNED = 5000


@dataclass(frozen=True, eq=False, repr=False)
class StochasticRealization(Result):
    """``model`` is the innovation form ``x+ = A x + B e``, ``y = C x + e``, for white ``e`` of ``noise_covariance``.

    ``covariances`` are the model's own, gaps filled. ``error`` is their largest difference from a known one, as a
    correlation. ``singular_values`` are the canonical correlations of past and future.

    With a ``weight``, ``regularized`` solves problem 5.1 to ``objective`` within the relative ``gap``, and
    ``singular_values`` are those of its Hankel matrix.
    """

    model: Any
    order: int
    noise_covariance: Array
    error: float
    covariances: Array = field(repr=False)
    singular_values: Array = field(repr=False)
    warnings: tuple[str, ...]
    regularized: Array | None = field(default=None, repr=False)
    objective: float | None = None
    gap: float | None = None


@reports_breakdown
def realize_covariances(
    covariances: Any,
    *,
    samples: int | None = None,
    order: int | None = None,
    weight: float | None = None,
    block_rows: int | None = None,
    dt: float = 1.0,
) -> StochasticRealization:
    """The lowest-order stationary process found with ``E y[t + k] y[t]' = covariances[k]``. NaN entries are free.

    The shape is ``(lags,)`` or ``(lags, p, p)``, from lag 0, which must be known. Exact covariances are matched
    exactly. For estimates the order is the number of canonical correlations that stand out of the sampling noise,
    whose level comes from ``samples``, the length of the record, or else from the smaller correlations.

    A ``weight`` asks instead for problem 5.1 of Fazel, Pong, Sun and Tseng: the lags from 1 are replaced by the ``y``
    that minimises ``|y - covariances|^2 / 2 + weight * |H(y)|_*``, where ``H`` has ``block_rows`` (half the lags, up to
    30). The order is then the rank of ``H(y)``, unless it is given.
    """
    given = as_array(covariances, "covariances", ndim=(1, 3), missing=True)
    dt = as_period(dt, "dt")
    given = on_index_grid(given, covariances, "covariances", dt)
    data = given.reshape(len(given), 1, 1).copy() if given.ndim == 1 else given.copy()
    samples = None if samples is None else as_integer(samples, "samples", least=2)
    deviations = _deviations(data)
    lags, channels = data.shape[:2]
    order = None if order is None else as_integer(order, "order", most=max((lags - 1) // 2, 0) * channels)
    data, units = data / deviations / deviations[:, None], np.outer(deviations, deviations)
    if np.nanmax(np.abs(data)) > _LARGEST_CORRELATION or np.linalg.eigvalsh(data[0])[0] < EXACT:
        raise InputError("covariances are not those of a stationary process with independent channels; check lag 0.")

    regularized = objective = gap = None
    if weight is not None:
        if samples is not None:
            raise InputError("samples and weight were both given; each sets the order, so pass one.")
        system, found = regularized_system(given.reshape(data.shape)[1:], deviations, weight, block_rows, order)
        best, correlations, objective, gap = _process(system, data), found.singular_values, found.objective, found.gap
        regularized = np.concatenate([data[:1] * units, found.x]).reshape(given.shape)
    elif block_rows is not None:
        raise InputError("block_rows was given without weight; it sizes the matrix whose norm the weight multiplies.")
    else:
        best, correlations = _fit(data, order, samples)
    a, gain, c, identity, _ = best.system
    model = System(a, gain / deviations, deviations[:, None] * c, identity, dt)
    return StochasticRealization(
        to_control(model, [f"e[{index}]" for index in range(channels)]),
        model.order,
        best.noise * units,
        best.error,
        (best.covariances * units).reshape(given.shape),
        correlations,
        best.warnings,
        regularized,
        objective,
        gap,
    )


class _Process(NamedTuple):
    system: System
    noise: Array
    covariances: Array
    error: float
    warnings: tuple[str, ...]


def _fit(data: Array, stated: int | None, samples: int | None) -> tuple[_Process, Array]:
    """The process, and the canonical correlations."""
    filled, scan = _filled(data[1:], samples is None)
    exact = None if scan is None else min((n for n, peak in scan.peaks.items() if peak <= EXACT), default=None)
    whole, feedthrough = np.concatenate([data[:1], filled]), np.zeros(data.shape[1:])
    factors, correlations = canonical_factors(whole, stated or exact or 0)
    if scan is not None and exact is not None and stated in (None, exact):
        return _process(scan.systems[exact], data), correlations

    def chosen(values: Array) -> int:
        return significant_order(values, len(factors.left), len(feedthrough), samples) if stated is None else stated

    order = chosen(correlations)
    best = _process(factors.system(order, feedthrough, 1.0), data)
    if not (np.isnan(data).any() and len(correlations)):
        return best, correlations

    # A filling that ignores how sampling errors go together passes for dynamics, so each order up to the apparent one
    # is judged on a filling of its own. The first that leaves nothing more to see is taken.
    span = (len(factors.left) + factors.right.shape[1]) // len(feedthrough)
    for trial in range(min(order, 1) if stated is None else stated, len(correlations) + 1):
        starts = [factors.system(trial, feedthrough, 1.0)]
        starts += [scan.systems[trial]] if scan is not None and trial in scan.systems else []
        best = _likeliest(min(starts, key=lambda start: _process(start, data).error), data, span)
        refactored, correlations = canonical_factors(refilled(data[:span], best.covariances[:span]), stated or 0)
        if chosen(correlations) <= trial:
            break
        factors = refactored if trial >= order else factors
    return best, correlations


def _likeliest(system: System, data: Array, span: int) -> _Process:
    """The process near ``system`` that best explains the known entries among the first ``span`` lags."""
    process = _process(system, data)
    system = within_radius(system, _LARGEST_POLE)._replace(D=data[0])
    for _ in range(_REWEIGHTINGS if system.order else 0):
        system = refitted(system, data[:span], process.covariances[:span])
        variance = (system.D + system.D.T) / 2
        if np.linalg.eigvalsh(variance)[0] < EXACT:
            break
        process = _process(system, data, variance)
    return process


def _process(system: System, data: Array, variance: Array | None = None) -> _Process:
    """The innovation form of a realisation of the lags from 1, and the covariances that this form really has."""
    warnings, radius = [], spectral_radius(system)
    if radius > 1 + np.sqrt(EXACT):
        warnings.append("The fitted covariances grew with the lag, so the poles were drawn into the unit circle.")
    a, cross, c, _, _ = within_radius(system, _LARGEST_POLE / max(radius, 1))
    gain, noise, boost = _innovation(a, cross, c, data[0] if variance is None else variance)
    if boost > _RICCATI_TOL:
        warnings.append(
            f"No process has the fitted covariances, so white noise of {boost:.2g} of the variance was added."
        )
    state = linalg.solve_discrete_lyapunov(a, gain @ noise @ gain.T, method="bilinear") if len(a) else a
    fitted = impulse_response(System(a, a @ state @ c.T + gain @ noise, c, c @ state @ c.T + noise), len(data))
    error = float(np.nanmax(np.abs(fitted - data)))
    if error > _POOR:
        warnings.append(f"The model misses a known correlation by {error:.2g}; pass more lags, or a higher order.")
    return _Process(System(a, gain, c, np.eye(len(c))), noise, fitted, error, tuple(warnings))


def _deviations(data: Array) -> Array:
    """The standard deviations. Lag 0 is completed and made symmetric in place."""
    if data.shape[1] != data.shape[2]:
        raise InputError(f"covariances has shape {data.shape}; pass (lags,) or (lags, p, p).")
    first = np.where(np.isnan(data[0]), data[0].T, data[0])
    if np.isnan(first).any() or not (np.diag(first) > 0).all():
        raise InputError("covariances[0] must be known, with positive variances; start the sequence at lag 0.")
    data[0] = first / 2 + first.T / 2
    return np.asarray(np.sqrt(np.diag(first)))


def _filled(sequence: Array, maybe_exact: bool) -> tuple[Array, Scan | None]:
    """Lags from 1 without gaps, and the fits to the known ones if there are gaps or the data look exact."""
    gaps = np.isnan(sequence)
    count = sequence.size - int(gaps.sum())
    if not count:
        return np.nan_to_num(sequence), None
    if maybe_exact and count < 2 * FEWEST_CORRELATIONS:
        scan = Scan(sequence)
        scan.within(EXACT, count)
        return completed(sequence), scan
    if not gaps.any():
        matrix = hankel(sequence, min(len(sequence), HORIZON**2) // 2 + 1)
        if not maybe_exact or numerical_rank(linalg.svdvals(matrix), matrix.shape) == min(matrix.shape):
            return sequence, None
    elif not 2 <= count <= _MOST_SCANNED:
        return completed(sequence), None
    scan = Scan(sequence)
    order = scan.likeliest(2 * HORIZON)
    system = scan.systems[order]
    filled = np.where(gaps, impulse_response(system, len(sequence) + 1)[1:].clip(-1, 1), sequence)
    return filled, scan


def _innovation(a: Array, cross: Array, c: Array, variance: Array) -> tuple[Array, Array, float]:
    """The gain and the covariance of the innovations, and the share of the variance that had to be added."""
    boost = 0.0
    while len(a):
        total = (1 + boost) * variance
        try:
            state = -linalg.solve_discrete_are(a.T, c.T, np.zeros_like(a), total, s=cross)
            noise = total - c @ state @ c.T
            gain = linalg.cho_solve(linalg.cho_factor(noise), (cross - a @ state @ c.T).T).T
            if np.abs(c @ (a @ state @ a.T + gain @ noise @ gain.T - state) @ c.T).max() < _RICCATI_TOL**1.5:
                return gain, (noise + noise.T) / 2, boost
        except (np.linalg.LinAlgError, ValueError):
            pass
        if boost > 1 / EXACT:
            raise InputError("covariances fit no stationary process of this order; check them, or lower order.")
        boost = max(_FIRST_BOOST, _BOOST_GROWTH * boost)
    return cross, variance, boost
