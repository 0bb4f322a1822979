"""The weighting of a record's residuals: a filter for each output, under which its noise is white of unit variance."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np
from scipy.signal import lfilter

from rankwise.identification.estimation.noise import MOST_LAGS, ROUNDING, Arma, correlation_time, fit_arma
from rankwise.identification.estimation.record import PIECE, Record
from rankwise.results import Array

# During a search, smooth noise is taken to hold a white part of this share of its spread. Ablated.
CAUTION = 0.05


def measured(record: Record, output: int, row: Array) -> list[Array]:
    """One output's values at its measured samples, for each experiment."""
    return [row[span][record.seen[output, span]] for span in record.spans]


class Weighting:
    """The exact whitening of stationary noise with these models, on the measured samples of ``record``."""

    def __init__(self, record: Record, noise: Sequence[Arma]) -> None:
        self.record, self.noise = record, tuple(noise)
        self._transient = cache(lambda output, samples: self.noise[output].transient(samples))
        self._pieces = [[list(_pieces(seen, span)) for span in record.spans] for seen in record.seen]

    def pieces(self, output: int, rows: Callable[[slice], Array]) -> Iterator[Array]:
        """``rows(samples)`` whitened, a piece at a time."""
        noise = self.noise[output]
        b, a = noise.denominator, noise.numerator * np.sqrt(noise.variance)
        for pieces in self._pieces[output]:
            state = None
            for samples, kept in pieces:
                part = rows(samples) if kept is None else rows(samples)[:, kept]
                if not noise.parameters:
                    yield part * (b[0] / a[0])
                    continue
                first = state is None
                state = np.zeros((len(part), max(len(a), len(b)) - 1)) if state is None else state
                part, state = lfilter(b, a, part, zi=state)
                if first:
                    vectors, values = self._transient(output, part.shape[1])
                    head = part[:, : len(vectors)]
                    head -= (head @ vectors * (1 - 1 / np.hypot(1, values))) @ vectors.T
                yield part

    def whitened(self, output: int, rows: Array) -> Array:
        """The whitened ``rows``, with a column for each measured sample."""
        parts = list(self.pieces(output, lambda samples: rows[:, samples]))
        return parts[0] if len(parts) == 1 else np.hstack([rows[:, :0], *parts])

    def deviance(self, residual: Array) -> float:
        """Minus twice the log-likelihood, with each output's variance at its best, plus BIC's price of the filters."""
        total = 0.0
        for output, noise in enumerate(self.noise):
            white = self.whitened(output, residual[output, None])[0]
            count = max(len(white), 1)
            total += count * np.log(noise.variance * (white @ white) / count + ROUNDING)
            total += noise.parameters * np.log(count)
            for samples, kept in (pieces[0] for pieces in self._pieces[output] if pieces):
                size = samples.stop - samples.start if kept is None else len(kept)
                total += np.log1p(self._transient(output, size)[1] ** 2).sum()
        return float(total) if np.isfinite(total) else np.inf


def _pieces(seen: Array, span: slice) -> Iterator[tuple[slice, Array | None]]:
    times = span.start + np.flatnonzero(seen[span])
    for first in range(0, len(times), PIECE):
        part = times[first : first + PIECE]
        whole = part[-1] - part[0] + 1 == len(part)
        yield slice(int(part[0]), int(part[-1]) + 1), None if whole else part - part[0]


def prediction_weighting(record: Record, residual: Array, near: Weighting | None = None) -> Weighting:
    """Prediction error, for noise with the colour of these residuals."""
    models = [fit_arma(measured(record, k, row), near.noise[k] if near else None) for k, row in enumerate(residual)]
    return Weighting(record, models)


def dithered(rows: Array, share: Array | float) -> Array:
    """With white noise added of this share of each row's spread, the same in every run."""
    spread = np.sqrt(np.nanmean(rows**2, axis=1, keepdims=True))
    return np.asarray(rows + share * spread * np.random.default_rng(0).standard_normal(rows.shape))


def cautious_weighting(record: Record, residual: Array) -> Weighting:
    """Prediction error for a search, whose residuals are still partly the model's own error.

    That error is smooth, as a filtered output is. Whitening it fully would leave all to the highest frequencies.
    """
    errors = np.where(record.seen, residual, np.nan)
    smooth = np.array([[correlation_time(row) > MOST_LAGS / 2] for row in errors])
    return prediction_weighting(record, dithered(errors, CAUTION * smooth))


def simulation_weighting(record: Record, residual: Array) -> Weighting:
    """Output error, for white noise of the size of these residuals."""
    rows = [row[seen] for row, seen in zip(residual, record.seen, strict=True)]
    return Weighting(record, [Arma(variance=float(row @ row) / max(len(row), 1) + ROUNDING) for row in rows])
