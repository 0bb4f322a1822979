"""Canonical correlations between the past and the future of a process, from its covariances ``(lags, p, p)``."""

import numpy as np

from rankwise.lti.markov import HankelFactors, MarkovFamily
from rankwise.lti.system import System
from rankwise.operators.hankel import hankel
from rankwise.realization.markov_scan import EXACT
from rankwise.results import Array
from rankwise.solvers.minimax import minimax

# Past and future each span about this many values. More would add noise faster than information.
HORIZON = 24
# The median canonical correlation of pure noise, in units of sqrt(values / samples), and the level in the same units
# that its largest seldom passes.
_NOISE_MEDIAN, _NOISE_CEILING = 0.75, 2.8
# Fewer correlations than this show no level of noise, so the data are taken as exact.
FEWEST_CORRELATIONS = 4
# The most entries of a weighted least-squares problem; past it the model is kept, and the gaps take its values.
_MOST_REFILLING = 1e7


def canonical_factors(data: Array, order: int) -> tuple[HankelFactors, Array]:
    """The covariance of future and past, factored along their canonical correlations."""
    lags, channels = data.shape[:2]
    past = min((lags - 1) // 2, max(2, HORIZON // channels, 2 * -(-order // channels)))
    if not past:
        return HankelFactors(np.zeros((channels, 0)), np.zeros(0), np.zeros((0, channels))), np.zeros(0)

    future_root, future_white = _roots(data[: past + 1])
    past_root, past_white = _roots(data[:past].swapaxes(1, 2))
    weighted = future_white @ hankel(data[1 : 2 * past + 1], past + 1) @ past_white.T
    left, correlations, right = np.linalg.svd(weighted, full_matrices=False)
    return HankelFactors(future_root @ left, correlations, right @ past_root.T), correlations


def _length(correlations: Array, values: int) -> float:
    """The length of a record whose noise alone would give the smaller of these correlations."""
    return float(values * (_NOISE_MEDIAN / max(np.median(correlations) if len(correlations) else 0, EXACT)) ** 2)


def significant_order(correlations: Array, values: int, channels: int, samples: int | None) -> int:
    if samples is None and len(correlations) < FEWEST_CORRELATIONS:
        return int(np.count_nonzero(correlations > EXACT))
    level = np.sqrt(values / (samples or _length(correlations, values)))
    # With many channels the matrix is nearly unstructured, and its largest singular value nears twice the level.
    ceiling = 2 + (_NOISE_CEILING - 2) / np.sqrt(channels)
    return int(np.count_nonzero(correlations > max(ceiling * level, EXACT)))


def refilled(data: Array, model: Array) -> Array:
    """The gaps as a process with the covariances ``model`` would most likely have left them, given the known entries.

    Sampling errors are strongly correlated from lag to lag. A filling that ignored this would pass for dynamics.
    """
    gaps, white = np.isnan(data), _roots(model)[1]
    if not 0 < gaps.sum() * white.size <= _MOST_REFILLING:
        return np.where(gaps, model, data)
    effects = _effects(gaps, white)
    misfit = (white @ _toeplitz(np.nan_to_num(data - model)) @ white.T).ravel()
    whole = np.where(gaps, model, data)
    whole[gaps] -= np.linalg.lstsq(effects @ effects.T, effects @ misfit, rcond=None)[0]
    return whole


def refitted(system: System, data: Array, model: Array) -> System:
    """The system near a stable one whose ``D, CB, CAB, ...`` most likely gave the known entries of ``data``.

    The misfit is weighed as in ``refilled``, by the process with the covariances ``model``.
    """
    known, white = ~np.isnan(data), _roots(model)[1]
    if data.size * white.size > _MOST_REFILLING:
        return system
    # With the gaps first, the rest of the triangle weighs the misfit that no filling of them can take up.
    triangle = np.asarray(np.linalg.qr(np.vstack([_effects(~known, white), _effects(known, white)]).T, mode="r"))
    weights = triangle[-known.sum() :, -known.sum() :]
    target = weights @ data[known]
    family = MarkovFamily(system, len(data), lambda lags: np.tensordot(weights, lags[known], 1), target, target, 1.0)
    return family.system(minimax(family, family.origin, highest_power=2))


def _effects(entries: Array, white: Array) -> Array:
    """A row for each marked entry: what a unit of it adds to the whitened Toeplitz matrix."""
    units = np.arange(entries.size).reshape(entries.shape) == np.flatnonzero(entries)[:, None, None, None]
    return np.array([white @ _toeplitz(unit) @ white.T for unit in units]).reshape(len(units), white.size)


def _toeplitz(sequence: Array) -> Array:
    """The covariance of as many successive samples as there are lags."""
    both, count = np.concatenate([sequence[:0:-1].swapaxes(1, 2), sequence]), len(sequence)
    return np.asarray(
        hankel(both, count).reshape(-1, count, sequence.shape[1])[:, ::-1].reshape(sequence[..., 0].size, -1)
    )


def _roots(sequence: Array) -> tuple[Array, Array]:
    """A square root of the Toeplitz matrix, and its inverse."""
    values, vectors = np.linalg.eigh(_toeplitz(sequence))
    # Negative eigenvalues show how inexact the covariances are; nothing smaller than that is trusted.
    values = np.sqrt(np.maximum(values, max(EXACT, -2 * values[0])))
    return vectors * values, (vectors / values).T
