"""The disturbance model of one output: an autoregression with one moving-average term.

The moving average is what lets a slow drift and white measurement noise be described together by two parameters.
The measured samples of an output count as consecutive, so gaps and slower logging rates need no special case.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import fft, linalg

from rankwise.identification.estimation.filters import solve_band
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
    _transients: dict[int, tuple[Array, Array]] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def parameters(self) -> int:
        return len(self.reflections) + (self.zero != 0)

    @cached_property
    def _levinson(self) -> tuple[Array, Array]:
        """``D``, and the matrix that turns the first samples of ``e / D`` into white noise of the variance of ``e``."""
        lags = len(self.reflections)
        table, taps = np.zeros((lags, lags)), [1.0]
        for k, reflection in enumerate(self.reflections):
            table[k, : k + 1] = taps[::-1]
            table[: k + 1] *= (1 - reflection**2) ** 0.5
            taps = [tap - reflection * mirrored for tap, mirrored in zip([*taps, 0.0], [0.0, *taps[::-1]], strict=True)]
        return np.array(taps), table

    @property
    def denominator(self) -> Array:
        return self._levinson[0]

    def transient(self, samples: int) -> tuple[Array, Array]:
        """Filtering from a zero state leaves noise of covariance ``I + U diag(s^2) U'``. Returns ``U`` and ``s``."""
        taps, table = self._levinson
        lags = len(table)
        length = min(samples, lags + int(np.log(1e-6) / np.log(abs(self.zero))) + 1 if self.zero else lags)
        if not lags:
            return np.zeros((0, 0)), np.zeros(0)
        if length in self._transients:
            return self._transients[length]
        # Column j is what the unlogged value of e / D at time -1 - j leaves in the filtered samples.
        left = np.zeros((max(length, lags), lags))
        left[:lags] = np.append(taps[1:], 0 * taps)[np.arange(lags) + np.arange(lags)[:, None]]
        left[:, 0] += np.convolve(taps, self.zero ** np.arange(1, len(left) + 1))[: len(left)]
        spread = linalg.lapack.dtrtri(table, lower=True)[0]
        vectors, values, _ = np.linalg.svd(left[:length] @ spread, full_matrices=False)
        return self._transients.setdefault(length, (vectors, values))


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
        costs, model = _burg(parts, grid, lags)
        plain, centre, width = (costs[0], model(0)), grid[1 + np.argmin(costs[1:])], grid[1]
        if costs[1:].min() > costs[0] + np.log(count) and centre > width:
            return plain[1]
    else:
        plain, centre, width = (np.inf, near), -np.log1p(-near.zero), 0.6
    costs, model = _burg(parts, np.clip(centre + width * np.arange(-4, 5) / 5, 0, longest), lags)
    return model(int(np.argmin(costs))) if costs.min() < plain[0] else plain[1]


def _burg(parts: Sequence[Array], grid: Array, lags: int) -> tuple[Array, Callable[[int], Arma]]:
    """Burg's method for each ``zero = 1 - exp(-grid)`` at once: the BICs, and the model at an index of the grid."""
    zeros = -np.expm1(-grid)
    forward = backward = np.hstack([_without_zeros(part, zeros) for part in parts])
    position = np.concatenate([np.arange(len(part)) for part in parts])
    count, price = len(position), math.log(len(position))
    variance = np.vecdot(forward, forward) / count
    reflections, variances, costs = [], [variance], [np.where(zeros, np.inf, count * np.log(variance))]
    least, limit, zero_price = [costs[0].min()], 1 - 1 / count**2, price * (zeros > 0)
    for lag in range(1, lags + 1):
        forward, backward = forward[:, 1:], backward[:, :-1]
        if len(parts) > 1:
            forward, backward = forward * (position[lag:] >= lag), backward * (position[lag:] >= lag)
        energy = (np.vecdot(forward, forward) + np.vecdot(backward, backward) + ROUNDING) / 2
        reflection = np.minimum(np.maximum(np.vecdot(forward, backward) / energy, -limit), limit)
        variance = energy * (1 - reflection**2) / sum(max(len(part) - lag, 0) for part in parts) + ROUNDING
        reflections.append(reflection)
        variances.append(variance)
        costs.append(count * np.log(variance) + (zero_price + lag * price))
        least.append(costs[-1].min())
        if lag == lags or (lag > 2 and min(least[-2:]) > min(least[:-2])):
            break
        forward, backward = forward - reflection[:, None] * backward, backward - reflection[:, None] * forward
    table = np.array(costs)

    def model(index: int) -> Arma:
        best = int(table[:, index].argmin())
        kept = tuple(float(row[index]) for row in reflections[:best])
        return Arma(kept, float(zeros[index]), float(variances[best][index]))

    return table.min(axis=0), model


def _without_zeros(part: Array, zeros: Array) -> Array:
    """A row for each moving average that is divided out, as if the signal had long stood at its first level."""
    rows, band = part[None].repeat(len(zeros), axis=0), (-zeros).repeat(2 * len(part)).reshape(len(zeros), -1)
    memory = np.minimum((1 / (1 - zeros)).astype(int), len(part))
    rows[:, 0] += part.cumsum()[memory - 1] / memory * zeros / (1 - zeros)
    # The rows are solved as one signal, so the first sample of each is cut off from the row before.
    band[:, 0] = 0.0
    return solve_band(band.reshape(-1, 2), rows.reshape(1, -1)).reshape(rows.shape)


def independent_values(errors: Array) -> float:
    """How many independent values these rows are worth. NaN is skipped."""
    return float(sum(np.isfinite(row).sum() / correlation_time(row) for row in errors))


def correlation_time(signal: Array) -> float:
    """How many samples of this signal hold as much information as one independent sample. NaN is skipped."""
    values = signal[~np.isnan(signal)]
    size = fft.next_fast_len(2 * len(values) + 2, real=True)
    covariance = fft.irfft(np.abs(fft.rfft(values, size)) ** 2, size)[: len(values)]
    if len(values) < 2 or not covariance[0] > 0:
        return 1.0
    stop = int(np.argmax(np.append(covariance, 0.0) <= 0))
    return float(2 * covariance[:stop].sum() / covariance[0] - 1)
