"""Regressions on lagged signals, which the pilot fits and the subspace methods share."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rankwise.identification.estimation.filters import PIECE, held_back
from rankwise.identification.estimation.record import Record
from rankwise.results import Array

# Cost budget: the most lags in a regression, and a tenth of the most regressors.
LONGEST_HORIZON = 30


def lag_covariance(signals: Array, spans: Sequence[slice], lags: int) -> tuple[Array, int]:
    """The centred scatter of ``lags`` consecutive samples, oldest first, and the number of windows."""
    size = lags * len(signals)
    scatter, total, count = np.zeros((size, size)), np.zeros(size), 0
    for span in spans:
        if span.stop - span.start >= lags:
            windows = sliding_window_view(signals[:, span].T, lags, axis=0).swapaxes(1, 2)
            for first in range(0, len(windows), PIECE):
                piece = np.ascontiguousarray(windows[first : first + PIECE]).reshape(-1, size)
                scatter, total, count = scatter + piece.T @ piece, total + piece.sum(axis=0), count + len(piece)
    return scatter - np.outer(total, total) / max(count, 1), count


def lags_of(record: Record, signals: Array, lags: Sequence[int]) -> Array:
    """The rows of ``signals`` at the first lag, then at the next. Each experiment's first value precedes it."""
    return np.concatenate([signals[:0], *(held_back(signals, lag, record.spans) for lag in lags)])


def unexplained(target: Array, regressors: Array, used: Array | slice = np.s_[:]) -> Array:
    """The rows of ``target`` less their least-squares fit by a constant and ``regressors``, on the samples ``used``."""
    rows = np.vstack([regressors, np.ones(target.shape[1])])
    known = rows[:, used]
    products = known @ known.T
    products.flat[:: len(products) + 1] *= 1 + 1e-13
    products.flat[:: len(products) + 1] += 1e-100
    return np.asarray(target - np.linalg.solve(products, known @ target[:, used].T).T @ rows)


def horizon(record: Record) -> int:
    """The longest past and future that leave twice as many windows as regressors, within the cost budget."""
    channels = len(record.y) + len(record.u)
    usable = record.samples // (2 * (channels + len(record.u) + len(record.spans)))
    return max(2, min(LONGEST_HORIZON, usable, record.longest // 4, 10 * LONGEST_HORIZON // channels))


def arx_orders(record: Record, most: int) -> tuple[Array, Array]:
    """The BIC and the innovations' covariance of ARX with each number of lags from 0. Gaps must be filled."""
    outputs, channels = len(record.y), len(record.y) + len(record.u)
    scatter, count = lag_covariance(np.vstack([record.y, record.u]), record.spans, most + 1)
    index = np.arange(len(scatter)).reshape(-1, channels)[::-1]
    ranked = np.r_[index[0, outputs:], index[1:].ravel(), index[0, :outputs]]
    scatter = scatter[np.ix_(ranked, ranked)]
    rounding = 1e-15 * len(scatter) * count * max(np.abs(record.y).max(), np.abs(record.u).max(initial=0)) ** 2
    # Centring leaves rounding in proportion to the sums before it, also in lags that are constant, as after a step.
    factor = np.linalg.cholesky(scatter + np.diag(1e-12 * (scatter.diagonal() + 1) + rounding))[-outputs:]
    tails = [factor[:, len(record.u) + lags * channels :] for lags in range(most + 1)]
    covariances = np.array([tail @ tail.T for tail in tails]) / max(count, 1)
    price = outputs * channels * np.log(max(count, 2)) * np.arange(most + 1)
    return count * np.linalg.slogdet(covariances)[1] + price, covariances
