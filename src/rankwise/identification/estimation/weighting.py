"""The weighting of a record's residuals: a filter for each output, under which its noise is white of unit variance."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from rankwise.identification.estimation.filters import convolved, recursion
from rankwise.identification.estimation.noise import MOST_LAGS, ROUNDING, Arma, correlation_time, fit_arma
from rankwise.identification.estimation.record import Record
from rankwise.results import Array

# During a search, smooth noise is taken to hold a white part of this share of its spread. Ablated.
CAUTION = 0.05
# Cost budget: past this many outputs, a search gives them one weighting, apart from its size.
MOST_APART = 8


def measured(record: Record, output: int, row: Array) -> list[Array]:
    """One output's values at its measured samples, for each experiment."""
    return [row[span][record.seen[output, span]] for span in record.spans]


class Weighting:
    """The exact whitening of stationary noise with these models, on the measured samples of ``record``."""

    def __init__(self, record: Record, noise: Sequence[Arma]) -> None:
        self.record, self.noise = record, tuple(noise)

    @cached_property
    def alike(self) -> list[list[int]]:
        """The outputs, in groups whose whitening differs by a factor alone."""
        groups: dict[Hashable, list[int]] = {}
        for output, (noise, seen) in enumerate(zip(self.noise, self.record.seen, strict=True)):
            groups.setdefault((noise.reflections, noise.zero, seen.tobytes()), []).append(output)
        return list(groups.values())

    def products(self, output: int, rows: Callable[[slice], Array]) -> Array:
        """The Gram matrix of the whitened ``rows(samples)``."""
        total = None
        for white in self.pieces(output, rows):
            total = white @ white.T if total is None else total + white @ white.T
        return np.zeros((len(rows(slice(0))),) * 2) if total is None else total

    def pieces(self, output: int, rows: Callable[[slice], Array]) -> Iterator[Array]:
        """``rows(samples)`` whitened, a piece at a time."""
        noise = self.noise[output]
        taps = noise.denominator / noise.variance**0.5
        for pieces in self.record.pieces[output]:
            before, last = None, np.zeros(1)
            for samples, kept in pieces:
                part = rows(samples) if kept is None else rows(samples)[:, kept]
                if not noise.parameters:
                    yield part * taps[0]
                    continue
                white = convolved(taps, part, before)
                if noise.zero:
                    white[:, 0] += noise.zero * last
                    white = recursion([noise.zero], white)
                first, before, last = before is None, part[:, -len(taps) :][:, 1:], white[:, -1].copy()
                if first:
                    vectors, values = noise.transient(part.shape[1])
                    head = white[:, : len(vectors)]
                    head -= (head @ vectors * (1 - 1 / np.hypot(1, values))) @ vectors.T
                yield white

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
            for samples, kept in (pieces[0] for pieces in self.record.pieces[output] if pieces):
                size = samples.stop - samples.start if kept is None else len(kept)
                total += np.log1p(noise.transient(size)[1] ** 2).sum()
        return float(total) if np.isfinite(total) else np.inf


def prediction_weighting(record: Record, residual: Array, near: Weighting | None = None) -> Weighting:
    """Prediction error, for noise with the colour of these residuals."""
    models = [fit_arma(measured(record, k, row), near.noise[k] if near else None) for k, row in enumerate(residual)]
    return Weighting(record, models)


def dithered(rows: Array, share: Array | float) -> Array:
    """With white noise added of this share of each row's spread, the same in every run."""
    if not np.any(share):
        return rows
    spread = np.sqrt(np.nanmean(rows**2, axis=1, keepdims=True))
    return np.asarray(rows + share * spread * np.random.default_rng(0).standard_normal(rows.shape))


def cautious_weighting(record: Record, residual: Array) -> Weighting:
    """Prediction error for a search, whose residuals are still partly the model's own error.

    That error is smooth, as a filtered output is. Whitening it fully would leave all to the highest frequencies.
    """
    errors = np.where(record.seen, residual, np.nan)
    smooth = np.array([[correlation_time(row) > MOST_LAGS / 2] for row in errors])
    errors = dithered(errors, CAUTION * smooth)
    if len(errors) <= MOST_APART:
        return prediction_weighting(record, errors)
    sizes = [each.variance for each in simulation_weighting(record, errors).noise]
    common = fit_arma([part for k, row in enumerate(errors) for part in measured(record, k, row / sizes[k] ** 0.5)])
    return Weighting(record, [replace(common, variance=common.variance * size + ROUNDING) for size in sizes])


def simulation_weighting(record: Record, residual: Array) -> Weighting:
    """Output error, for white noise of the size of these residuals."""
    rows = [row[seen] for row, seen in zip(residual, record.seen, strict=True)]
    return Weighting(record, [Arma(variance=float(row @ row) / max(len(row), 1) + ROUNDING) for row in rows])
