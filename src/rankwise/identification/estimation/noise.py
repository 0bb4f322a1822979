"""The disturbance model of one output: an autoregression with one moving-average term.

The moving average is what lets a slow drift and white measurement noise be described together by two parameters.
The measured samples of an output count as consecutive, so gaps and slower logging rates need no special case.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, linalg
from scipy.signal import lfilter

from rankwise.results import Array

# On channels of unit variance, a variance below this is rounding, which must not get an unbounded weight.
ROUNDING = 1e-19
# Cost budget: the most autoregressive terms, and the most samples that they are estimated from.
MOST_LAGS, MOST_SAMPLES = 10, 50_000


@dataclass(frozen=True, eq=False)
class Arma:
    """``D(q) v = (1 - zero / q) e``, with ``D`` given by its reflection coefficients, and ``e`` of this variance."""

    reflections: tuple[float, ...] = ()
    zero: float = 0.0
    variance: float = 1.0

    @property
    def parameters(self) -> int:
        return len(self.reflections) + (self.zero != 0)

    @cached_property
    def _levinson(self) -> tuple[Array, Array]:
        """``D``, and the matrix that turns the first samples of ``e / D`` into white noise of the variance of ``e``."""
        lags = len(self.reflections)
        table, taps = np.zeros((lags, lags)), np.eye(1, lags + 1)[0]
        gains = np.cumprod(1 - np.square(self.reflections[::-1]))[::-1]
        for k, reflection in enumerate(self.reflections):
            table[k, : k + 1] = taps[k::-1] * np.sqrt(gains[k])
            taps[: k + 2] = taps[: k + 2] - reflection * taps[k + 1 :: -1]
        return taps, table

    @property
    def denominator(self) -> Array:
        return self._levinson[0]

    @property
    def numerator(self) -> Array:
        return np.array([1.0, -self.zero])

    def transient(self, samples: int) -> tuple[Array, Array]:
        """Filtering from a zero state leaves noise of covariance ``I + U diag(s^2) U'``. Returns ``U`` and ``s``."""
        taps, table = self._levinson
        lags = len(table)
        length = min(samples, lags + int(np.log(1e-6) / np.log(abs(self.zero))) + 1 if self.zero else lags)
        if not lags:
            return np.zeros((0, 0)), np.zeros(0)
        # Column j is what the unlogged value of e / D at time -1 - j leaves in the filtered samples.
        left = np.zeros((max(length, lags), lags))
        left[:lags] = linalg.hankel(taps[1:])
        left[:, 0] += np.convolve(taps, self.zero ** np.arange(1, len(left) + 1))[: len(left)]
        spread = linalg.lapack.dtrtri(table, lower=True)[0]
        vectors, values, _ = np.linalg.svd(left[:length] @ spread, full_matrices=False)
        return vectors, values


def fit_arma(parts: Sequence[Array], near: Arma | None = None) -> Arma:
    """The model of least BIC for these stretches of one signal. With ``near``, its zero is only improved locally."""
    ends = np.cumsum([len(part) for part in parts])
    parts = [part[: max(MOST_SAMPLES - end + len(part), 0)] for part, end in zip(parts, ends.tolist(), strict=True)]
    parts = [part for part in parts if len(part)]
    count = sum(map(len, parts))
    power = sum(float(part @ part) for part in parts) / max(count, 1)
    lags = min(MOST_LAGS, max(map(len, parts), default=0) // 8)
    if not lags or not ROUNDING < power < np.inf:
        return Arma(variance=power + ROUNDING)
    # The zero is searched by the logarithm of its time constant, in which the likelihood is close to a parabola.
    longest = np.log(count / 4)
    if near is None or not near.zero:
        grid = np.linspace(0, longest, int(longest) + 2)
        costs, models = _burg(parts, grid, lags)
        plain, centre, width = (costs[0], models[0]), grid[1 + np.argmin(costs[1:])], grid[1]
        if costs[1:].min() > costs[0] + np.log(count) and centre > width:
            return models[0]
    else:
        plain, centre, width = (np.inf, near), -np.log1p(-near.zero), 0.6
    costs, models = _burg(parts, np.clip(centre + width * np.linspace(-0.8, 0.8, 9), 0, longest), lags)
    return models[int(np.argmin(costs))] if costs.min() < plain[0] else plain[1]


def _burg(parts: Sequence[Array], grid: Array, lags: int) -> tuple[Array, list[Arma]]:
    """Burg's method after the moving average is divided out, for each ``zero = 1 - exp(-grid)`` at once."""
    zeros = -np.expm1(-grid)
    # Each filter starts as if the signal had long stood at its first level.
    rows = [
        [lfilter([1.0], [1.0, -z], part, zi=[part[: int(1 / (1 - z))].mean() * z / (1 - z)])[0] for part in parts]
        for z in zeros
    ]
    forward = backward = np.array([np.concatenate(row) for row in rows])
    position = np.concatenate([np.arange(len(part)) for part in parts])
    count = len(position)
    variance = np.vecdot(forward, forward) / count
    reflections, variances, costs = [], [variance], [np.where(zeros, np.inf, count * np.log(variance))]
    for lag in range(1, lags + 1):
        forward, backward = forward[:, 1:], backward[:, :-1]
        if len(parts) > 1:
            forward, backward = forward * (position[lag:] >= lag), backward * (position[lag:] >= lag)
        energy = np.vecdot(forward, forward) + np.vecdot(backward, backward) + ROUNDING
        reflection = np.clip(2 * np.vecdot(forward, backward) / energy, 1 / count**2 - 1, 1 - 1 / count**2)
        forward, backward = forward - reflection[:, None] * backward, backward - reflection[:, None] * forward
        kept = 1 - reflection**2
        variance = energy * kept / (2 * np.sum(position >= lag)) + ROUNDING
        reflections.append(reflection)
        variances.append(variance)
        costs.append(count * np.log(variance) + (lag + (zeros > 0)) * np.log(count))
        if lag > 2 and np.min(costs[-2:]) > np.min(costs[:-2]):
            break
    best, table = np.argmin(costs, axis=0), np.transpose(reflections).tolist()
    models = [Arma(tuple(table[k][:n]), float(zeros[k]), float(variances[n][k])) for k, n in enumerate(best)]
    return np.min(costs, axis=0), models


def correlation_time(signal: Array) -> float:
    """How many samples of this signal hold as much information as one independent sample. NaN is skipped."""
    values = signal[~np.isnan(signal)]
    size = fft.next_fast_len(2 * len(values) + 2, real=True)
    covariance = fft.irfft(np.abs(fft.rfft(values, size)) ** 2, size)[: len(values)]
    if len(values) < 2 or not covariance[0] > 0:
        return 1.0
    stop = int(np.argmax(np.append(covariance, 0.0) <= 0))
    return float(2 * covariance[:stop].sum() / covariance[0] - 1)
