"""How well a model explains a record: the fit of its simulation and prediction, and tests on its residuals."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from rankwise.results import Array, Result

# Residual correlations are examined up to this lag, or a quarter of the record.
_LAGS = 25
# A test fails below this p-value, shared among the channels tested.
SIGNIFICANCE = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Result):
    """A model against a record.

    Attributes:
        error: ``sqrt(sum |y - simulated|^2 / sum |y - mean(y)|^2)`` over all outputs. The mean alone scores 1.
        fit_percent: 100 times one minus that ratio, for each output.
        prediction_fit_percent: The same for the one-step prediction.
        white: Whether the prediction errors pass the whiteness test, so that the noise model is adequate.
        independent: Whether they pass the test of correlation with past inputs, so that the dynamics are.
        whiteness_p: The p-value of the Ljung-Box test, for each output.
        independence_p: The p-value for each output (rows) and input (columns).
        autocorrelation: Of the prediction errors, ``(lags + 1, outputs)``, from lag 0.
        cross_correlation: Of each error with each input ``k`` samples earlier, ``(lags + 1, outputs, inputs)``.
        samples: The values scored, for each output.
    """

    error: float
    fit_percent: Array
    prediction_fit_percent: Array
    white: bool
    independent: bool
    whiteness_p: Array = field(repr=False)
    independence_p: Array = field(repr=False)
    autocorrelation: Array = field(repr=False)
    cross_correlation: Array = field(repr=False)
    samples: Array = field(repr=False)


def validation(
    y: Sequence[Array],
    u: Sequence[Array],
    simulated: Sequence[Array],
    predicted: Sequence[Array],
    level: Array | None = None,
) -> Validation:
    """Score the experiments together, against a constant ``level`` or their mean. Missing samples don't count."""
    measured = np.concatenate(y)
    seen = ~np.isnan(measured)
    samples = seen.sum(axis=0)
    centred = measured - (np.nansum(measured, axis=0) / np.maximum(samples, 1) if level is None else level)
    spread, misfit, surprise = (
        np.hypot.reduce(np.where(seen, part, 0.0), axis=0)
        for part in (centred, measured - np.concatenate(simulated), measured - np.concatenate(predicted))
    )
    lags = max(1, min(_LAGS, max(map(len, y)) // 4))
    errors = _standardised([a - b for a, b in zip(y, predicted, strict=True)])
    inputs = _standardised(u)
    # Errors at the level of rounding have no statistics to test.
    exact = surprise <= 1e-9 * spread
    auto = np.einsum("kii->ki", _correlation(errors, errors, lags)).copy()
    present = [1.0 * ~np.isnan(part) for part in y]
    pairs = np.einsum("kii->ki", _correlation(present, present, lags))
    statistic = (samples * (samples + 2) * auto[1:] ** 2 / np.maximum(pairs[1:], 1)).sum(axis=0)
    whiteness = np.where(exact, 1.0, special.chdtrc(np.maximum((pairs[1:] > 0).sum(axis=0), 1), statistic))
    cross = _correlation(errors, inputs, lags)
    independence = np.where(
        exact[:, None], 1.0, _independence(cross, auto, _correlation(inputs, inputs, lags), samples)
    )
    return Validation(
        error=float(_ratio(np.hypot.reduce(misfit), np.hypot.reduce(spread))),
        fit_percent=np.where(samples > 0, 100 * (1 - _ratio(misfit, spread)), np.nan),
        prediction_fit_percent=np.where(samples > 0, 100 * (1 - _ratio(surprise, spread)), np.nan),
        white=bool(whiteness.min() >= SIGNIFICANCE / whiteness.size),
        independent=bool(independence.min(initial=1.0) >= SIGNIFICANCE / max(independence.size, 1)),
        whiteness_p=whiteness,
        independence_p=independence,
        autocorrelation=auto,
        cross_correlation=cross,
        samples=samples,
    )


def _ratio(misfit: Array, spread: Array) -> Array:
    """A constant output is matched exactly, or no better than by its mean."""
    ratio: Array = np.where(spread > 0, misfit / np.where(spread > 0, spread, 1.0), 1.0 * (misfit > 0))
    return ratio


def _standardised(parts: Sequence[Array]) -> list[Array]:
    """Centred, with unit sum of squares over all the experiments, and zero where missing."""
    whole = np.concatenate(parts)
    seen = np.isfinite(whole)
    whole = np.where(seen, whole, 0.0)
    whole = (whole - whole.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)) * seen
    size = np.hypot.reduce(whole, axis=0)
    return np.split(whole / np.where(size > 0, size, 1.0), np.cumsum([len(part) for part in parts])[:-1])


def _correlation(later: Sequence[Array], earlier: Sequence[Array], lags: int) -> Array:
    total = np.zeros((lags + 1, later[0].shape[1], earlier[0].shape[1]))
    for a, b in zip(later, earlier, strict=True):
        for lag in range(min(lags + 1, len(a))):
            total[lag] += a[lag:].T @ b[: len(b) - lag]
    return total


def _independence(cross: Array, auto: Array, among_inputs: Array, samples: Array) -> Array:
    """A chi-squared test on the correlations, whose covariance follows from both signals' colour (Bartlett)."""
    lags = len(cross) - 1
    distance = np.abs(np.subtract.outer(np.arange(lags + 1), np.arange(lags + 1)))
    p_values = np.ones(cross.shape[1:])
    for output, channel in np.ndindex(p_values.shape):
        own = auto[:, output] * np.linspace(1, 0, lags + 1)
        # Within its sampling error the residual is white, and its estimated colour would only add noise.
        own = np.where(np.abs(auto[:, output]) > 3 / np.sqrt(max(int(samples[output]), 1)), own, 0.0)
        other = among_inputs[:, channel, channel]
        padded = np.concatenate([other[:0:-1], other, np.full(lags, other[-1])])
        covariance = np.convolve(padded, np.concatenate([own[:0:-1], own]))[2 * lags : 3 * lags + 1]
        values, vectors = np.linalg.eigh(covariance[distance])
        kept = values > max(1e-3 * values[-1], -3 * values[0], 0.0)
        if kept.any():
            scores = (vectors[:, kept].T @ cross[:, output, channel]) ** 2 / values[kept]
            p_values[output, channel] = special.chdtrc(kept.sum(), samples[output] * scores.sum())
    return p_values
